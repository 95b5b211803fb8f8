"""Every ephemeris, for a machine with memory to spare. An entry is the record itself."""

from micrortk.gnss.signals import GALILEO
from micrortk.gnss.time import SECOND_NS
from micrortk.models.orbits.stores.validity import is_in_date, is_news

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GALILEO_EARLY_PENALTY = 8  # Its orbits are fitted forwards, so an older one goes before one yet to come.


class Archive:
    def __init__(self) -> None:
        self._by_satellite: dict[int, list[Any]] = {}  # In order of reference time.

    def add(self, ephemeris: "Any", in_view: object, followed: object) -> bool:
        """Whether it was news."""
        kept = self._by_satellite.setdefault(ephemeris.satellite, [])
        end = _count_until(kept, ephemeris.time_ns)
        for index in range(_count_until(kept, ephemeris.time_ns - 1), end):
            if kept[index].issue == ephemeris.issue:
                if not is_news(ephemeris, kept[index]):
                    return False
                del kept[index]
                end -= 1
                break
        kept.insert(end, ephemeris)
        return True

    def entry(self, satellite: int, time_ns: int, issue: int | None) -> "Any":
        """The one in date whose reference time is nearest, healthy or not."""
        kept = self._by_satellite.get(satellite, [])
        if issue is None:
            later = _count_until(kept, time_ns)
            end = _count_until(kept, kept[later].time_ns) if later < len(kept) else later
            kept = kept[max(later - 1, 0) : end]
        best, best_distance_s = None, 1 << 29
        for candidate in kept:
            age_s = (time_ns - candidate.time_ns) // SECOND_NS
            distance_s = max(age_s, -age_s * (_GALILEO_EARLY_PENALTY if satellite >> 6 == GALILEO else 1))
            if (
                distance_s <= best_distance_s
                and issue in (None, candidate.issue)
                and is_in_date(candidate, time_ns, 0)
            ):
                best, best_distance_s = candidate, distance_s
        return best

    def record(self, satellite: int, entry: "Any") -> "Any":
        return entry


def _count_until(kept: "list[Any]", time_ns: int) -> int:
    """How many have a reference time up to this one. MicroPython has no `bisect`."""
    low, high = 0, len(kept)
    while low < high:
        middle = low + high >> 1
        if kept[middle].time_ns <= time_ns:
            low = middle + 1
        else:
            high = middle
    return low
