"""The troposphere that SBAS receivers use (RTCA DO-229, A.4.2.4): seasonal weather by latitude."""

import math

from micrortk.gnss.time import DAY_S, SECOND_NS, from_calendar, to_calendar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.geodesy import Place

# At 15, 30, 45, 60 and 75 degrees: pressure (hPa), temperature (K), water vapour pressure (hPa),
# temperature lapse rate (K/m) and water vapour lapse rate. First the means, then the seasonal swings.
_MEANS = (
    (1013.25, 299.65, 26.31, 6.30e-3, 2.77),
    (1017.25, 294.15, 21.79, 6.05e-3, 3.15),
    (1015.75, 283.15, 11.66, 5.58e-3, 2.57),
    (1011.75, 272.15, 6.78, 5.39e-3, 1.81),
    (1013.00, 263.65, 4.11, 4.53e-3, 1.55),
)
_SWINGS = (
    (0.0, 0.0, 0.0, 0.0, 0.0),
    (-3.75, 7.0, 8.85, 0.25e-3, 0.33),
    (-2.25, 11.0, 7.24, 0.32e-3, 0.46),
    (-1.75, 15.0, 5.36, 0.81e-3, 0.74),
    (-0.50, 14.5, 3.39, 0.62e-3, 0.30),
)
_GAS_CONSTANT = 287.054  # Of dry air, J/(kg K).
_COLUMN_GRAVITY_MPS2 = 9.784
_SURFACE_GRAVITY_MPS2 = 9.80665


class MopsTroposphere:
    def locate(self, time_ns: int, place: "Place") -> tuple[float, ...]:
        """The dry and the wet zenith delay in metres."""
        pressure, temperature, vapour, lapse, vapour_lapse = _weather(time_ns, place.latitude_rad)
        dry_m = 77.604e-6 * _GAS_CONSTANT * pressure / _COLUMN_GRAVITY_MPS2
        wet_m = 0.382 * _GAS_CONSTANT * vapour / temperature
        wet_m /= _COLUMN_GRAVITY_MPS2 * (vapour_lapse + 1) - lapse * _GAS_CONSTANT
        # A cold start may be far underground, and above 45 km or so the model's air has run out.
        cooling = max(0.0, 1 - lapse * max(place.height_m, -1000.0) / temperature)
        exponent = _SURFACE_GRAVITY_MPS2 / (_GAS_CONSTANT * lapse)
        return dry_m * cooling**exponent, wet_m * cooling ** ((vapour_lapse + 1) * exponent - 1)

    def delay(self, located: tuple[float, ...], sin_elevation: float) -> tuple[float, float]:
        mapping = 1.001 / math.sqrt(0.002001 + sin_elevation * sin_elevation)
        if sin_elevation < 0.0697565:  # Below 4 degrees.
            mapping *= 1 + 0.015 * (4 - math.degrees(math.asin(max(sin_elevation, 0.0)))) ** 2
        return (located[0] + located[1]) * mapping, mapping


def _weather(time_ns: int, latitude_rad: float) -> list[float]:
    day = 1 + (time_ns - from_calendar(to_calendar(time_ns)[0], 1, 1)) // SECOND_NS / DAY_S
    winter = math.cos(2 * math.pi * (day - (28 if latitude_rad >= 0 else 211)) / 365.25)
    position = min(max(abs(math.degrees(latitude_rad)) / 15 - 1, 0.0), 4.0)
    row = min(int(position), 3)
    low, high = [
        [mean - swing * winter for mean, swing in zip(_MEANS[at], _SWINGS[at])] for at in (row, row + 1)
    ]
    return [south + (north - south) * (position - row) for south, north in zip(low, high)]
