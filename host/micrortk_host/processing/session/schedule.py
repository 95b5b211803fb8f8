"""When the ephemerides of a file reach the engine."""

from collections.abc import Iterable
from typing import Any

from micrortk.gnss.signals import system_of
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.encode.schedule import LEAD_S

AT_START = -(1 << 63)

_REPEAT_NS = 60 * SECOND_NS
_EARLY_REPEATS_S = (1, 4, 15)  # After the start, while a board finds out what it has in view.
_ON_AIR_NS = 4 * 3600 * SECOND_NS  # The longest that an ephemeris serves after its reference time.


def is_ephemeris(record: object) -> bool:
    return type(record).__name__.endswith("Ephemeris")


def content(record: object) -> str:
    """Equal for two records exactly if they say the same."""
    return repr(vars(record))


def middle_ns(records: Iterable[Any]) -> int | None:
    """The median time of the ephemerides among `records`, which a stray one does not move."""
    times_ns = sorted(record.time_ns for record in records if is_ephemeris(record))
    return times_ns[len(times_ns) // 2] if times_ns else None


def in_order(ephemerides: Iterable[Any]) -> list[Any]:
    """Without repeats, and in an order that does not depend on the order of files or records."""
    by_content = {(one.time_ns, one.satellite, not one.healthy, content(one)): one for one in ephemerides}
    return [by_content[key] for key in sorted(by_content)]


def parameters(by_file: list[list[Any]], start_ns: int) -> list[Any]:
    """One ionosphere a system and one count of leap seconds, from the file that is nearest in time."""
    candidates = []
    for records in by_file:
        distance_ns = abs((middle_ns(records) or start_ns) - start_ns)
        for index, record in enumerate(record for record in records if not is_ephemeris(record)):
            candidates.append(((distance_ns, index, content(record)), record))
    chosen: dict[tuple[str, int], Any] = {}
    for _, record in sorted(candidates, key=lambda candidate: candidate[0]):
        chosen.setdefault((type(record).__name__, getattr(record, "system", 0)), record)
    return [chosen[key] for key in sorted(chosen)]


def as_broadcast(ephemerides: list[Any], start_ns: int) -> list[tuple[int, Any]]:
    """A board keeps one ephemeris a satellite: the nearest comes at once, later ones as they were sent.

    Each is repeated until the next, as a caster does. A board has no room for the whole sky, and takes
    a satellite's ephemeris once it has that satellite in view.
    """
    nearest_ns: dict[int, int] = {}
    for one in sorted(ephemerides, key=lambda one: abs(one.time_ns - start_ns)):
        nearest_ns.setdefault(one.satellite, one.time_ns)
    by_satellite: dict[int, dict[int, list[Any]]] = {}
    for one in ephemerides:
        if one.time_ns >= nearest_ns[one.satellite]:
            sent_ns = one.time_ns - LEAD_S.get(system_of(one.satellite), 0) * SECOND_NS
            due_ns = AT_START if one.time_ns == nearest_ns[one.satellite] else sent_ns
            by_satellite.setdefault(one.satellite, {}).setdefault(due_ns, []).append(one)
    timed = []
    for by_due in by_satellite.values():
        dues_ns = sorted(by_due)
        for due_ns, next_ns in zip(dues_ns, [*dues_ns[1:], -AT_START], strict=True):
            for one in by_due[due_ns]:
                first_ns = max(due_ns, one.time_ns - _ON_AIR_NS)
                repeats_ns = _repeats_ns(start_ns, first_ns, min(next_ns, one.time_ns + _ON_AIR_NS))
                timed += [(time_ns, one) for time_ns in (due_ns, *repeats_ns)]
    return sorted(timed, key=lambda pair: pair[0])


def _repeats_ns(start_ns: int, after_ns: int, before_ns: int) -> list[int]:
    early_ns = (start_ns + second * SECOND_NS for second in _EARLY_REPEATS_S)
    first_ns = start_ns + (max(after_ns - start_ns, 0) // _REPEAT_NS + 1) * _REPEAT_NS
    return [*(one for one in early_ns if after_ns < one < before_ns), *range(first_ns, before_ns, _REPEAT_NS)]
