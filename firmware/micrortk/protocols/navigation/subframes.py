"""What the readers of the four navigation messages share: collecting an ephemeris's parts, and UTC."""

from struct import pack_into, unpack_from

from micrortk.gnss.time import DAY_S, SECOND_NS, WEEK_S, from_week, nearest
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.binary.bits import Buffer

ANY_ISSUE = const(-1)
FIRST_BIT = const(80)  # Of the parts in what `Collector.add` gives.

_HEADER = "<Hii"  # A bit for each part that has come, their issue, and the fingerprint.
_TURN_S = const(120)
_SYSTEMS = const(5)


class Collector:
    """Holds a satellite's parts until they make an ephemeris, and after that only a fingerprint of it.

    Each of the five systems is forgotten every ten minutes. That frees what satellites left behind when they
    set, and gives each ephemeris again to an engine that had no room for it. They take turns, to spare heap.
    """

    def __init__(self) -> None:
        self.known: dict[int, int] = {}  # By satellite: the fingerprint, by which repeats are skipped.
        self._parts: dict[int, bytearray] = {}
        self._turn_ns = 0
        self._turn = -_SYSTEMS  # Nothing goes in the first ten minutes.

    def expire(self, time_ns: int) -> None:
        if abs(time_ns - self._turn_ns) >= _TURN_S * SECOND_NS:
            if self._turn >= 0:
                first = self._turn % _SYSTEMS << 6
                for satellite in range(first, first + 64):
                    self.known.pop(satellite, None)
                    self._parts.pop(satellite, None)
            self._turn += 1
            self._turn_ns = time_ns

    def add(
        self, satellite: int, index: int, count: int, part: "Buffer", issue: int, fingerprint: int, hold: bool
    ) -> bytearray | None:
        """All `count` parts in a row, once they are there. Another issue starts afresh.

        One of the parts brings a fingerprint that is not zero. With `hold`, even a complete set waits.
        """
        self.known.pop(satellite, None)
        size = len(part)
        parts = self._parts.get(satellite) or bytearray(FIRST_BIT // 8 + count * size)
        present, former_issue, former_fingerprint = unpack_from(_HEADER, parts)
        if issue == ANY_ISSUE:
            issue = former_issue if present else issue
        elif former_issue not in (ANY_ISSUE, issue):
            present = 0
        present |= 1 << index
        fingerprint = fingerprint or former_fingerprint
        pack_into(_HEADER, parts, 0, present, issue, fingerprint)
        at = FIRST_BIT // 8 + index * size
        parts[at : at + size] = part
        self._parts[satellite] = parts
        if hold or present != (1 << count) - 1:
            return None
        self.known[satellite] = fingerprint
        return self._parts.pop(satellite)


def leap_count(system: int, time_ns: int, current_s: int, week: int, days: int, future_s: int) -> int:
    """The count in force: `future_s` from `days` into `week`, of which only 8 bits are broadcast."""
    change_ns = nearest(from_week(system, week, days * DAY_S), 256 * WEEK_S * SECOND_NS, time_ns)
    return future_s if time_ns >= change_ns + future_s * SECOND_NS else current_s
