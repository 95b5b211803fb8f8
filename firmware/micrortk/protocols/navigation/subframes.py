"""What the readers of the four navigation messages share: collecting parts, and cutting them into fields."""

from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.time import SECOND_NS, WEEK_S, from_week, nearest
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MEMORY_S = const(600)


class Collector:
    """Holds a satellite's parts until they make an ephemeris, and after that only a fingerprint of it.

    Every ten minutes all is forgotten. That frees what satellites left behind when they set, and gives
    each ephemeris again to an engine that had no room for it.
    """

    def __init__(self) -> None:
        self.known: dict[int, int] = {}  # By satellite: the fingerprint, by which repeats are skipped.
        self._parts: dict[int, list[Any]] = {}
        self._expiry_ns = self._start_ns = 0

    def expire(self, time_ns: int) -> None:
        if not self._start_ns <= time_ns < self._expiry_ns:
            if self._expiry_ns:
                self.known, self._parts = {}, {}
            self._start_ns = time_ns - _MEMORY_S * SECOND_NS
            self._expiry_ns = time_ns + _MEMORY_S * SECOND_NS

    def add(
        self,
        satellite: int,
        index: int,
        count: int,
        bits: int,
        issue: int | None,
        fingerprint: int | None,
        hold: bool = False,
    ) -> "list[Any] | None":
        """All `count` parts and then their issue, once they are there. Another issue starts afresh.

        One of the parts brings the fingerprint; a part that does not tell its issue goes with any.
        With `hold`, even a complete set waits for the next part.
        """
        self.known.pop(satellite, None)
        parts = self._parts.get(satellite)
        if parts is None or (issue is not None and parts[count] not in (None, issue)):
            parts = self._parts[satellite] = [None] * (count + 2)
        parts[index] = bits
        if issue is not None:
            parts[count] = issue
        if fingerprint is not None:
            parts[-1] = fingerprint
        if hold or None in parts:
            return None
        self.known[satellite] = parts.pop()
        return self._parts.pop(satellite)


def fields(bits: int, *widths: int) -> list[int]:
    """Cuts the low end of `bits` into fields, in the order of broadcast. A negative width means signed."""
    values = list(widths)
    for index in range(len(widths) - 1, -1, -1):
        width = abs(widths[index])
        value = bits & (1 << width) - 1
        bits >>= width
        values[index] = value - (1 << width) if widths[index] < 0 and value >> (width - 1) else value
    return values


def picoseconds(count: int, fraction_bits: int) -> int:
    return (count * 2000000000000 >> fraction_bits) + 1 >> 1


def ura_cm(index: int) -> int:
    """The nominal accuracy of a URA index (IS-GPS-200 20.3.3.3.1.3; BeiDou's is the same)."""
    return (200, 280, 400, 570, 800, 1130)[index] if index < 6 else 25 << index


def sisa_cm(index: int) -> int:
    """Galileo OS SIS ICD 5.1.12: steps of 1, 2, 4 and 16 cm from the indices 0, 50, 75 and 100."""
    return max(index, 2 * index - 50, 4 * index - 200, 16 * index - 1400)


def leap_count(system: int, time_ns: int, current_s: int, week: int, days: int, future_s: int) -> int:
    """The count in force: `future_s` from `days` into `week`, of which only 8 bits are broadcast."""
    change_ns = nearest(from_week(system, week, days * 86400), 256 * WEEK_S * SECOND_NS, time_ns)
    return future_s if time_ns >= change_ns + future_s * SECOND_NS else current_s


def kepler_ephemeris(
    satellite: int,
    issue: int,
    sent_ns: int,
    times_s: tuple[int, int],
    elements: "Any",
    group_delays_ps: "Any",
    accuracy_cm: int,
    healthy: bool,
    fnav: bool = False,
) -> KeplerEphemeris | None:
    """None for an impossible orbit. `times_s` are toe and toc, in seconds of the system's own week."""
    toe_s, toc_s = times_s
    if not (0 <= toe_s < WEEK_S and 0 <= toc_s < WEEK_S):
        return None
    if not fit_32_bits(tuple(elements[1:]) + group_delays_ps + (accuracy_cm,)):
        return None
    # Navigation satellites fly between 25,000 and 43,000 km from the Earth's centre.
    if elements[0] is None or not 4900 <= elements[0] >> 19 < 6700 or elements[1] < 0:
        return None
    time_ns = nearest(from_week(satellite >> 6, 0, toe_s), WEEK_S * SECOND_NS, sent_ns)
    clock_offset_s = nearest(toc_s - toe_s, WEEK_S, 0)
    return KeplerEphemeris(
        satellite, issue, time_ns, clock_offset_s, elements, group_delays_ps, accuracy_cm, healthy, fnav
    )


def fit_32_bits(values: "Any") -> bool:
    return all(value is not None and value >> 31 in (0, -1) for value in values)
