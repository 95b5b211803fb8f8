"""How the rover is doing, as values and as one line of text. A board loads this only when it is asked."""

import gc

from micrortk.gnss.solution import QUALITY_NAMES
from micrortk.rover.loop import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.rover.loop import Rover


def gather(rover: "Rover") -> "dict[str, Any]":
    """Counts run from the start; load and latency from the previous call."""
    values: dict[str, Any] = {}
    for name, value in _fields(rover, _heap()):
        values[name] = value
    return values


def line(rover: "Rover", heap: tuple[int, int] | None = None) -> str:
    """`# fix=fixed satellites=12 ...`: no NMEA reader takes it for a sentence.

    `heap` is the free and live bytes, if they were counted before this module took its share.
    """
    return "# " + " ".join("%s=%s" % (name, _text(value)) for name, value in _fields(rover, heap or _heap()))


def _fields(rover: "Any", heap: tuple[int | None, int | None]) -> "list[tuple[str, Any]]":
    solution = rover.solution
    receiver = rover.engine.rover_decoder
    base = rover.engine.base_decoder if rover.base else None
    age_s = solution.age_s if solution else None
    load_percent, latency_ms = _measure(rover)
    free_heap, live_heap = heap
    outputs = [rover.output] if hasattr(rover, "station") else rover.outputs
    fields: list[tuple[str, Any]] = [
        ("fix", QUALITY_NAMES[rover.quality]),
        ("satellites", len(solution.satellites) if solution else 0),
        ("age_s", age_s),
        ("load_percent", load_percent),
        ("latency_ms", latency_ms),
        ("free_heap", free_heap),
        ("live_heap", live_heap),
        ("epochs", rover.epochs),
        ("skipped_epochs", receiver.skipped_epochs),
        ("dropped_frames", receiver.bad_frames + (base.bad_frames if base else 0)),
        ("base_frames", base.frames if base else 0),
        ("lost_output", sum(getattr(output, "lost_bytes", 0) for output in outputs)),
        ("faults", rover.faults),
    ]
    # What follows is shown only where it has something to say.
    reason = solution.reason if solution else "no raw measurements from the receiver"
    notes = (
        ("reason", "RTCM carries no week: set date" if receiver.needs_date and not solution else reason),
        ("warning", solution and solution.warning),
        ("receiver", getattr(rover.receiver, "status", "")),
        ("receiver_sends", "" if solution else ",".join(sorted(receiver.ignored))),
        ("base", getattr(getattr(rover, "station", rover.base), "status", "")),
        ("base_sends", ",".join(sorted(base.ignored)) if base and age_s is None else ""),
        ("server", _server(outputs)),
        ("last_fault", rover.last_fault),
    )
    return fields + [note for note in notes if note[1]]


def _measure(rover: "Rover") -> tuple[int, int]:
    """The load in percent and the longest latency in milliseconds, since the last call."""
    now_ms = rover.clock_ms()
    figures = 100 * rover.busy_ms // max(1, elapsed_ms(now_ms, rover.measured_ms)), rover.latency_ms
    rover.measured_ms, rover.busy_ms, rover.latency_ms = now_ms, 0, 0
    return figures


def _server(outputs: "list[Any]") -> str:
    for output in outputs:
        for stream in getattr(output, "streams", ()):
            if hasattr(stream, "clients"):
                wifi = stream.wifi
                if wifi and wifi.status:
                    return str(wifi.status)
                address = wifi.station.ifconfig()[0] + ", " if wifi else ""
                return "%s%d connected" % (address, len(stream.clients))
    return ""


def _heap() -> tuple[int | None, int | None]:
    """Free and live bytes after a collection. CPython has no such figures."""
    if not hasattr(gc, "mem_free"):
        return None, None
    gc.collect()
    return gc.mem_free(), gc.mem_alloc()  # type: ignore[attr-defined]


def _text(value: "Any") -> str:
    if isinstance(value, float):
        return "%.1f" % value
    if isinstance(value, str) and not value.isalpha():
        # Some of this text comes from a caster or a receiver; it must stay one field of one line.
        return '"%s"' % "".join(
            letter if " " <= letter <= "~" and letter not in '"\\' else "'" for letter in value
        )
    return "-" if value is None else str(value)
