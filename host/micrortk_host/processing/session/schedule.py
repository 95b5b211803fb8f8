"""When the ephemerides of a file reach the engine."""

from collections.abc import Iterable
from typing import Any

from micrortk.gnss.signals import system_of
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.encode.schedule import LEAD_S

AT_START = -(1 << 63)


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
    """A board keeps one ephemeris a satellite: the nearest comes at once, later ones as they were sent."""
    nearest_ns: dict[int, int] = {}
    for one in sorted(ephemerides, key=lambda one: abs(one.time_ns - start_ns)):
        nearest_ns.setdefault(one.satellite, one.time_ns)
    timed = []
    for one in ephemerides:
        if one.time_ns == nearest_ns[one.satellite]:
            timed.append((AT_START, one))
        elif one.time_ns > nearest_ns[one.satellite]:
            timed.append((one.time_ns - LEAD_S.get(system_of(one.satellite), 0) * SECOND_NS, one))
    return sorted(timed, key=lambda pair: pair[0])
