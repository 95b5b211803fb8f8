"""A recording's epochs as an engine that runs backward needs them."""

from collections.abc import Iterable, Iterator

from micrortk.gnss.observations import SLIP, Epoch
from micrortk_host.processing.window import TAG_SLACK_NS


def events(rover: Iterable[Epoch], base: Iterable[Epoch]) -> Iterator[tuple[str, Epoch]]:
    """Both come last first. Each rover epoch follows the base's epochs of the same time and later."""
    base_epochs = with_slips_moved(base)
    waiting = next(base_epochs, None)
    for epoch in with_slips_moved(rover):
        while waiting and waiting.time_ns >= epoch.time_ns - TAG_SLACK_NS:
            yield "base", waiting
            waiting = next(base_epochs, None)
        yield "rover", epoch


def with_slips_moved(epochs: Iterable[Epoch]) -> Iterator[Epoch]:
    """A receiver flags the phase after a slip. Backward, the first to differ is the phase before it."""
    # By protocol, as a log may hold the same signal in two.
    slipped: dict[str, set[tuple[int, str]]] = {}
    for epoch in epochs:
        pending = slipped.setdefault(epoch.station.protocol, set())
        for observation in epoch.observations:
            signal = observation.satellite, observation.signal
            flagged = observation.flags & SLIP
            if signal in pending:
                observation.flags |= SLIP
                if not flagged and observation.phase_um is not None:
                    pending.remove(signal)
            elif flagged:
                observation.flags &= ~SLIP
                pending.add(signal)
        yield epoch
