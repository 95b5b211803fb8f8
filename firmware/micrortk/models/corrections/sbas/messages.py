"""What one SBAS satellite has said so far, and for how long each part holds.

The layouts are those of RTCA DO-229 appendix A. The time-outs are its longer ones, for all but
precision approaches. Times are whole seconds of GPS time.
"""

from micrortk.gnss.signals import GPS, SBAS, satellite_id
from micrortk.gnss.time import DAY_S, nearest
from micrortk.models.corrections.sbas.grid import IonosphereGrid
from micrortk.numeric.binary.bits import signed, unsigned
from micrortk.numeric.compiler import const

_SLOTS = const(51)
_NOT_MONITORED = const(14)  # A UDREI; 15 is "do not use".
_ALARM_S = const(60)
_MASK_TIMEOUT_S = const(600)
_UDRE_TIMEOUT_S = const(18)
_SLOW_TIMEOUT_S = const(360)  # Long-term corrections, degradation factors and the GEO's ephemeris.

# By UDREI.
_UDRE_VARIANCES_M2 = (
    0.052, 0.0924, 0.1444, 0.283, 0.4678, 0.8315, 1.2992,
    1.8709, 2.5465, 3.326, 5.1968, 20.787, 230.9661, 2078.695,
)  # fmt: skip
# By the degradation indicator of message 7: how fast a fast correction goes stale, and when it has.
_DEGRADATIONS_UMPS2 = (0, 50, 90, 120, 150, 200, 300, 450, 600, 900, 1500, 2100, 2700, 3300, 4600, 5800)
_FAST_TIMEOUTS_S = (180, 180, 153, 135, 135, 117, 99, 81, 63, 45, 45, 27, 27, 27, 18, 18)


class LongTermCorrection:
    """To be added to the broadcast orbit and clock of one ephemeris issue: x, y, z and clock."""

    def __init__(self, issue: int, received_s: int) -> None:
        self.issue = issue
        self.received_s = self.reference_s = received_s
        self.offsets: tuple[int, ...] = ()  # In 1/8 m, and 2**-31 s.
        self.rates: tuple[int, ...] = (0, 0, 0, 0)  # In 2**-11 m/s, and 2**-39.


class _Corrections:
    """Of one satellite. A time of zero is long past, so what has not come yet counts as timed out."""

    fast_s = udre_s = degradation_s = 0
    fast_issue = fast_eighths = 0
    udre = _NOT_MONITORED
    degradation = 15
    # The newest, then the last for another issue: the service changes over minutes after the satellite.
    long_term: tuple[LongTermCorrection, ...] = ()


class Channel:
    """The messages of one satellite. Those of two must not be mixed: their clocks and masks differ."""

    def __init__(self) -> None:
        self.heard_s = 0
        self._alarm_s = -_ALARM_S
        self._forget()

    def _forget(self) -> None:
        self.grid = IonosphereGrid()
        self._mask: list[int | None] = []  # The satellite in each slot; None for one of another system.
        self._mask_issue: int | None = None
        self._mask_s = self._latency_s = 0
        self._satellites: dict[int, _Corrections] = {}
        self._navigation: tuple[int, bytes] | None = None

    def add(self, data: bytes, time_s: int) -> None:
        if time_s < self.heard_s - 1:
            self._forget()  # Time went back: what is held would seem fresh for too long.
        self.heard_s = time_s
        kind = data[1] >> 2
        if kind == 0:
            # "Do not use": a fault, or a service under test.
            self._alarm_s = time_s
            self._forget()
        elif 0 <= time_s - self._alarm_s < _ALARM_S:
            return
        elif kind == 1:
            self._read_mask(data)
        elif kind <= 5:
            if unsigned(data, 16, 2) == self._mask_issue:
                self._read_fast(data, 18, 13, kind - 2, unsigned(data, 14, 2))
        elif kind == 6:
            self._read_integrity(data)
        elif kind == 7:
            self._read_degradation(data)
        elif kind == 9:
            self._navigation = (time_s, data)
        elif kind == 18:
            self.grid.add_mask(data, time_s)
        elif kind == 24:
            if unsigned(data, 110, 2) == self._mask_issue:
                self._read_fast(data, 14, 6, unsigned(data, 112, 2), unsigned(data, 114, 2))
            self._read_long_term(data, 120)
        elif kind == 25:
            self._read_long_term(data, 14)
            self._read_long_term(data, 120)
        elif kind == 26:
            self.grid.add_delays(data, time_s)

    def fast(self, satellite: int, time_s: int) -> tuple[float, float] | None:
        """What to add to the satellite's clock in metres, and the variance of the range."""
        held = self._satellites.get(satellite)
        if held is None or held.udre >= _NOT_MONITORED:
            return None
        # Without a current degradation factor, assume the worst.
        indicator = held.degradation if time_s - held.degradation_s <= _SLOW_TIMEOUT_S else 15
        age_s = time_s - held.fast_s
        if (
            abs(age_s) > _FAST_TIMEOUTS_S[indicator]
            or time_s - held.udre_s > _UDRE_TIMEOUT_S
            or time_s - self._mask_s > _MASK_TIMEOUT_S
        ):
            return None
        stale_m = 0.5e-6 * _DEGRADATIONS_UMPS2[indicator] * (age_s + self._latency_s) ** 2
        variance_m2 = _UDRE_VARIANCES_M2[held.udre] + stale_m * stale_m
        # No range rate: since Selective Availability ended, it only magnifies the rounding to 1/8 m.
        return held.fast_eighths / 8, variance_m2

    def forbids(self, satellite: int, time_s: int) -> bool:
        """Whether the service has marked the satellite "do not use", even without corrections."""
        held = self._satellites.get(satellite)
        return held is not None and held.udre > _NOT_MONITORED and time_s - held.udre_s <= _MASK_TIMEOUT_S

    def long_term(self, satellite: int, time_s: int) -> list[LongTermCorrection]:
        """Those still valid, the newest first."""
        held = self._satellites.get(satellite)
        return [one for one in held.long_term if time_s - one.received_s <= _SLOW_TIMEOUT_S] if held else []

    def navigation(self, time_s: int) -> tuple[int, bytes] | None:
        """The time and the bits of the last message 9, while it is valid."""
        held = self._navigation
        return held if held and abs(time_s - held[0]) <= _SLOW_TIMEOUT_S else None

    def _slot(self, index: int) -> _Corrections | None:
        satellite = self._mask[index] if 0 <= index < len(self._mask) else None
        return None if satellite is None else self._satellites[satellite]

    def _read_mask(self, data: bytes) -> None:
        numbers = [number for number in range(1, 211) if unsigned(data, 13 + number, 1)]
        if len(numbers) > _SLOTS:
            return
        self._mask = [_satellite_in_mask(number) for number in numbers]
        self._mask_issue, self._mask_s = unsigned(data, 224, 2), self.heard_s
        # Corrections belong to a satellite, not to its slot, and outlive a change of the mask.
        self._satellites = {
            satellite: self._satellites.get(satellite) or _Corrections()
            for satellite in self._mask
            if satellite is not None
        }

    def _read_fast(self, data: bytes, start: int, count: int, block: int, issue: int) -> None:
        for index in range(count):
            held = self._slot(13 * block + index)
            if held is None:
                continue
            held.fast_eighths = signed(data, start + 12 * index, 12)
            held.udre = unsigned(data, start + 12 * count + 4 * index, 4)
            held.fast_issue = issue
            held.udre_s = self.heard_s
            held.fast_s = self.heard_s if held.udre < _NOT_MONITORED else 0

    def _read_integrity(self, data: bytes) -> None:
        for index in range(_SLOTS):
            held = self._slot(index)
            # An issue of 3 is an alert: it holds whichever fast corrections the receiver has.
            if held and unsigned(data, 14 + index // 13 * 2, 2) in (3, held.fast_issue):
                held.udre, held.udre_s = unsigned(data, 22 + 4 * index, 4), self.heard_s
                if held.udre >= _NOT_MONITORED:
                    held.fast_s = 0

    def _read_degradation(self, data: bytes) -> None:
        if unsigned(data, 18, 2) != self._mask_issue:
            return
        self._latency_s = unsigned(data, 14, 4)
        for index in range(_SLOTS):
            held = self._slot(index)
            if held:
                held.degradation, held.degradation_s = unsigned(data, 22 + 4 * index, 4), self.heard_s

    def _read_long_term(self, data: bytes, start: int) -> None:
        """Half a message: one satellite with rates, or two without."""
        has_rates = unsigned(data, start, 1)
        if unsigned(data, start + 103 + has_rates, 2) != self._mask_issue:
            return
        for at in (start + 1,) if has_rates else (start + 1, start + 52):
            held = self._slot(unsigned(data, at, 6) - 1)
            if held is None:
                continue
            new = LongTermCorrection(unsigned(data, at + 6, 8), self.heard_s)
            if has_rates:
                new.offsets = tuple(signed(data, at + 14 + 11 * axis, 11) for axis in range(4))
                new.rates = tuple(signed(data, at + 58 + 8 * axis, 8) for axis in range(4))
                new.reference_s = nearest(16 * unsigned(data, at + 90, 13), DAY_S, self.heard_s)
            else:
                new.offsets = tuple(signed(data, at + 14 + 9 * axis, 9 + axis // 3) for axis in range(4))
            held.long_term = (new,) + tuple(old for old in held.long_term if old.issue != new.issue)[:1]


def _satellite_in_mask(number: int) -> int | None:
    if number <= 37:
        return satellite_id(GPS, number)
    return satellite_id(SBAS, number - 100) if 120 <= number <= 158 else None
