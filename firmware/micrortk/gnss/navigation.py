"""What satellites broadcast. Orbits stay the broadcast integers, which are exact."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def _check_32_bits(values: tuple[int, ...]) -> None:
    if max(~min(values), max(values)) >> 31:
        raise OverflowError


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
    OverflowError for a value that does not fit 32 bits, which is more than any broadcast holds.
    """

    def __init__(
        self,
        satellite: int,
        issue: int,
        time_ns: int,
        clock_offset_s: int,
        elements: "Sequence[int]",
        group_delays_ps: "Sequence[int]",
        accuracy_cm: int,
        healthy: bool = True,
        fnav: bool = False,
    ) -> None:
        self.satellite = satellite
        self.issue = issue  # IODE, IODnav or AODE.
        self.time_ns = time_ns  # toe, in GPS time for every system.
        self.healthy = healthy
        self._elements = tuple(elements)
        self._group_delays_ps = tuple(group_delays_ps)
        self._clock_offset_s = clock_offset_s
        self._accuracy_cm = accuracy_cm
        self._fnav = bool(fnav)
        _check_32_bits(
            (elements[0] - (1 << 31), clock_offset_s, accuracy_cm)
            + self._elements[1:]
            + self._group_delays_ps
        )

    def elements(self) -> tuple[int, ...]:
        return self._elements

    def group_delays_ps(self) -> tuple[int, ...]:
        return self._group_delays_ps

    def clock_offset_s(self) -> int:
        """toc minus toe."""
        return self._clock_offset_s

    def accuracy_cm(self) -> int:
        return self._accuracy_cm

    def is_fnav(self) -> bool:
        """Galileo: the clock is that of E1 with E5a, not of E1 with E5b."""
        return self._fnav

    def is_plausible(self) -> bool:
        """Navigation satellites fly between 25,000 and 43,000 km from the Earth's centre."""
        return 4900 <= self._elements[0] >> 19 < 6700 and not self._elements[1] >> 31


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
        elements: "Sequence[int]",
        healthy: bool = True,
    ) -> None:
        self.satellite = satellite
        self.issue = issue  # tb, in quarter hours of the Moscow day.
        self.time_ns = time_ns  # tb, in GPS time.
        self.channel = channel
        self.healthy = healthy
        self._elements = tuple(elements)
        _check_32_bits(self._elements)

    def elements(self) -> tuple[int, ...]:
        return self._elements

    def is_plausible(self) -> bool:
        """The satellites fly 25,500 km from the Earth's centre."""
        x, y, z = self._elements[:3]
        return 24000**2 < x * x + y * y + z * z >> 22 < 27000**2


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
