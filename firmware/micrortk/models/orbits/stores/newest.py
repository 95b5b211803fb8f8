"""A board's ephemerides: the newest of each satellite. An entry is the record packed into 96 bytes."""

from struct import pack, unpack_from

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.signals import GLONASS
from micrortk.gnss.time import SECOND_NS
from micrortk.models.orbits.stores.validity import is_fnav, is_in_date, is_news
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Container
    from typing import Any

# Both start with the reference time, and the issue above two flags.
_KEPLER_LAYOUT = "<qHHi2iI17i"  # Then accuracy, clock offset, group delays and elements.
_GLONASS_LAYOUT = "<qHh11i"  # Then channel and elements.
_HEALTHY = const(1)
_FNAV = const(2)

_UPLOAD_STEP_S = const(60)  # A new upload may step the reference time back by seconds.
_LONGEST_USE_S = const(14400)


class Newest:
    """Holds `capacity` satellites, and more only while more are in view."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: dict[int, bytearray] = {}

    def add(self, ephemeris: "Any", in_view: "Collection[int]", followed: "Container[int]") -> bool:
        """Whether it was news, and there was room."""
        satellite = ephemeris.satellite
        if satellite in self._entries:
            other = self.record(satellite, self._entries[satellite])
            lag_s = (other.time_ns - ephemeris.time_ns) // SECOND_NS
            if not lag_s and other.issue == ephemeris.issue and not is_news(ephemeris, other):
                return False
            if ephemeris.healthy and _UPLOAD_STEP_S < lag_s < _LONGEST_USE_S:
                return False  # A base may repeat the last issue.
        elif not self._make_room(ephemeris, in_view, followed):
            return False
        flags = (ephemeris.issue & 0x3FFF) << 2 | ephemeris.healthy * _HEALTHY | is_fnav(ephemeris) * _FNAV
        if satellite >> 6 == GLONASS:
            layout, rest = _GLONASS_LAYOUT, (ephemeris.channel,)
        else:
            accuracy_cm = max(0, min(ephemeris.accuracy_cm(), 65535))
            layout, rest = (
                _KEPLER_LAYOUT,
                (accuracy_cm, ephemeris.clock_offset_s()) + ephemeris.group_delays_ps(),
            )
        self._entries[satellite] = bytearray(
            pack(layout, ephemeris.time_ns, flags, *(rest + ephemeris.elements()))
        )
        return True

    def entry(self, satellite: int, time_ns: int, issue: int | None) -> bytearray | None:
        """If it is in date, healthy or not."""
        entry = self._entries.get(satellite)
        if not entry:
            return None
        ephemeris = self.record(satellite, entry)
        return entry if is_in_date(ephemeris, time_ns, 0) and issue in (None, ephemeris.issue) else None

    def record(self, satellite: int, entry: bytearray) -> "Any":
        values = unpack_from(_GLONASS_LAYOUT if satellite >> 6 == GLONASS else _KEPLER_LAYOUT, entry)
        time_ns, flags, channel = values[:3]
        healthy = flags & _HEALTHY > 0
        if satellite >> 6 == GLONASS:
            return GlonassEphemeris(satellite, flags >> 2, time_ns, channel, values[3:], healthy)
        accuracy_cm, clock_offset_s = values[2:4]
        return KeplerEphemeris(
            satellite,
            flags >> 2,
            time_ns,
            clock_offset_s,
            values[6:],
            values[4:6],
            accuracy_cm,
            healthy,
            flags & _FNAV > 0,
        )

    def _make_room(self, ephemeris: "Any", in_view: "Collection[int]", followed: "Container[int]") -> bool:
        """Only satellites that are out of view go: first those of systems that are not heard, oldest first.

        A caster sends the whole sky. So one out of view displaces only what is stale, and never a
        satellite that is hidden for a moment.
        """
        entries = self._entries
        needed, heard_systems = [], 0
        for satellite in in_view:  # `in` does not find an integer in every kind of sequence on a board.
            needed.append(satellite)
            heard_systems |= 1 << (satellite >> 6)
        is_needed = ephemeris.satellite in needed
        while len(entries) >= self._capacity:
            spare = []
            for satellite, entry in entries.items():
                age_s = (ephemeris.time_ns - unpack_from("<q", entry)[0]) // SECOND_NS
                if (
                    satellite not in needed
                    and satellite not in followed
                    and (is_needed or age_s > _LONGEST_USE_S)
                ):
                    spare.append((heard_systems >> (satellite >> 6) & 1, -age_s, satellite))
            if not spare:
                return is_needed
            del entries[min(spare)[2]]
        return True
