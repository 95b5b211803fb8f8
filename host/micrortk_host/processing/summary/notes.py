"""What became of a run's input."""

from collections.abc import Iterator

from micrortk.solve.models import Models
from micrortk_host.processing.session import Session
from micrortk_host.processing.summary import reader_lines


def input_notes(session: Session, models: Models, verbose: bool = False) -> Iterator[str]:
    for role, parts in (("rover", session.rover), ("base", session.base)):
        if len(parts) > 1:
            yield f"{role}: {len(parts)} files joined, from {parts[0].file.name} to {parts[-1].file.name}"
    for file in session.other_logs:
        yield f"{file.name}: read for ephemerides and corrections only"
    for role, reader in sorted(session.readers.items()):
        yield from reader_lines(role, reader)
    if models.corrections:
        yield from models.corrections.notes()
