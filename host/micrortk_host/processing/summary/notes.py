"""What became of a run's input."""

from collections import Counter
from collections.abc import Iterator

from micrortk.solve.models import Models
from micrortk_host.formats import message_names
from micrortk_host.formats.inputs import Reader
from micrortk_host.formats.recognition import Input
from micrortk_host.processing.session import Session, dating
from micrortk_host.processing.session.survey import Recording, format_day
from micrortk_host.processing.summary import listing
from micrortk_host.processing.summary.dropped import Dropped

_MOST_FILE_NAMES = 4


def input_notes(session: Session, models: Models, verbose: bool = False) -> Iterator[str]:
    """With `verbose`, also what was passed over without loss."""
    yield from Dropped(session, models).lines()
    for role, parts in (("rover", session.rover), ("base", session.base)):
        yield from (f"{role}: {line}" for line in _about_parts(parts))
    if len(changes_m := session.base_changes_m) > 1:
        yield f"base: its stated position changed {len(changes_m)} times, by up to {max(changes_m):.3f} m"
    if session.other_logs:
        yield f"read for ephemerides and corrections only: {_names(session.other_logs)}"
    if session.unused_files:
        yield f"not needed: {_names(session.unused_files)}"
    for role, reader in sorted(session.readers.items()):
        yield from (f"{role}: {line}" for line in passed_over(reader, verbose))
    if models.corrections:
        yield from models.corrections.notes()


def _about_parts(parts: list[Recording]) -> Iterator[str]:
    if len(parts) > 1:
        yield f"{len(parts)} files joined, from {parts[0].file.name} to {parts[-1].file.name}"
    elif parts and parts[0].file.collection:
        yield parts[0].file.name
    guessed = next((one for one in parts if one.dated_by not in ("", dating.BY_OPTION)), None)
    if guessed and guessed.span:
        yield (
            f"RTCM 3 holds no date, so its start on {format_day(guessed.span.first_ns)} is a guess "
            f"from {guessed.dated_by}; --date sets it"
        )


def passed_over(reader: Reader, verbose: bool) -> Iterator[str]:
    """What one source held that was not used."""
    counts: Counter[str] = Counter()
    for name, count in (reader.ignored + Counter(reader.decoder.ignored if reader.decoder else {})).items():
        if verbose or not message_names.is_harmless(name):
            counts[message_names.describe(name).words] += count
    if counts:
        yield f"not used: {listing(counts)}"
    if reader.decoder and (damaged := reader.decoder.bad_frames):
        yield f"{damaged} damaged message{'s' * (damaged > 1)} skipped, {reader.decoder.frames} read"


def _names(files: list[Input]) -> str:
    more = len(files) - _MOST_FILE_NAMES
    return ", ".join(file.name for file in files[:_MOST_FILE_NAMES]) + (
        f" and {more} more" if more > 0 else ""
    )
