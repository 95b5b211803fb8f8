"""What satellites broadcast. Orbits stay the broadcast integers, packed: exact, and small on a board."""

import struct

_KEPLER_LAYOUT = "<I17i"
_GLONASS_LAYOUT = "<11i"


class KeplerEphemeris:
    """An orbit and clock of GPS, Galileo, BeiDou or QZSS.

    `elements` are 18 integers, each in the finest unit that any of these systems uses:

        root_a                                  2**-19 m**0.5
        e                                       2**-33
        m0, omega0, i0, omega                   2**-31 semicircles
        delta_n, omega_dot, i_dot               2**-43 semicircles/s
        cuc, cus, cic, cis                      2**-31 rad
        crc, crs                                2**-6 m
        af0, af1, af2                           2**-34 s, 2**-50, 2**-66 1/s

    `group_delays_ps` are GPS and QZSS (TGD, 0), Galileo (BGD E5a, BGD E5b), BeiDou (TGD1, TGD2).
    A value that does not fit 32 bits is the caller's to refuse.
    """

    def __init__(
        self,
        satellite: int,
        issue: int,
        time_ns: int,
        clock_offset_s: int,
        elements: "tuple[int, ...] | list[int]",
        group_delays_ps: tuple[int, int],
        accuracy_cm: int,
        healthy: bool = True,
        fnav: bool = False,
    ) -> None:
        self.satellite = satellite
        self.issue = issue  # IODE, IODnav or AODE.
        self.time_ns = time_ns  # toe, in GPS time for every system.
        self.healthy = healthy
        self._packed = struct.pack(
            _KEPLER_LAYOUT + "5i", *(tuple(elements) + group_delays_ps + (clock_offset_s, accuracy_cm, fnav))
        )

    def elements(self) -> tuple[int, ...]:
        return struct.unpack_from(_KEPLER_LAYOUT, self._packed)

    def group_delays_ps(self) -> tuple[int, ...]:
        return struct.unpack_from("<2i", self._packed, 72)

    def clock_offset_s(self) -> int:
        """toc minus toe."""
        return self._field(80)

    def accuracy_cm(self) -> int:
        return self._field(84)

    def is_fnav(self) -> bool:
        """Galileo: the clock is that of E1 with E5a, not of E1 with E5b."""
        return self._field(88) != 0

    def _field(self, offset: int) -> int:
        value: int = struct.unpack_from("<i", self._packed, offset)[0]
        return value


class GlonassEphemeris:
    """A state vector in PZ-90 and a clock.

    `elements` are 11 integers:

        x, y, z                                 2**-11 km
        their velocities                        2**-20 km/s
        their lunisolar accelerations           2**-30 km/s**2
        tau (minus the clock offset), gamma     2**-30 s, 2**-40
    """

    def __init__(
        self,
        satellite: int,
        issue: int,
        time_ns: int,
        channel: int,
        elements: "tuple[int, ...] | list[int]",
        healthy: bool = True,
    ) -> None:
        self.satellite = satellite
        self.issue = issue  # tb, in quarter hours of the Moscow day.
        self.time_ns = time_ns  # tb, in GPS time.
        self.channel = channel
        self.healthy = healthy
        self._packed = struct.pack(_GLONASS_LAYOUT, *elements)

    def elements(self) -> tuple[int, ...]:
        return struct.unpack(_GLONASS_LAYOUT, self._packed)


class KlobucharParameters:
    """The broadcast ionosphere of GPS or QZSS, in seconds and semicircles (IS-GPS-200 20.3.3.5.1.7)."""

    def __init__(self, system: int, alpha: tuple[float, ...], beta: tuple[float, ...]) -> None:
        self.system = system
        self.alpha = alpha
        self.beta = beta


class LeapSeconds:
    """GPS time minus UTC, as the data state it."""

    def __init__(self, count: int) -> None:
        self.count = count
