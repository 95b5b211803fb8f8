"""The ionosphere's delay from IONEX maps."""

import math
from bisect import bisect_right
from collections.abc import Iterable

from micrortk.gnss.geodesy import Place
from micrortk.gnss.signals import L1_KHZ
from micrortk.gnss.time import DAY_S, SECOND_NS
from micrortk.models.atmosphere.pierce_point import pierce_point
from micrortk.models.interfaces import Ionosphere
from micrortk_host.errors import Warn
from micrortk_host.formats.products.ionex import Grid, IonexFile

_L1_METRES_A_UNIT = 40.3e16 / (L1_KHZ * 1000) ** 2
_MARGIN_NS = 60 * SECOND_NS  # Maps start at midnight UTC, and observations at midnight GPS time.
_LONGEST_STEP_NS = 6 * 3600 * SECOND_NS
_USUAL_ERROR_UNITS = 3.0


class MappedIonosphere:
    """An Ionosphere. Where the maps have no answer, `fallback` gives it."""

    def __init__(self, files: Iterable[IonexFile], fallback: Ionosphere, warn: Warn) -> None:
        ranked = sorted(files, key=lambda file: (min(file.content), len(file.content)))
        self._files = {time_ns: file for file in ranked for time_ns in file.content}
        self._times_ns = sorted(self._files)
        self._fallback, self._warn = fallback, warn

    def delay(
        self, time_ns: int, place: Place, azimuth_rad: float, elevation_rad: float
    ) -> tuple[float, float]:
        slants = [
            (weight, self._slant_units(map_ns, time_ns, place, azimuth_rad, elevation_rad))
            for map_ns, weight in self._weights(time_ns)
        ]
        known = [(weight * slant[0], weight * slant[1]) for weight, slant in slants if slant]
        if not slants or len(known) < len(slants):
            self._warn(
                "the IONEX maps miss some of these times or places; using the broadcast ionosphere there"
            )
            return self._fallback.delay(time_ns, place, azimuth_rad, elevation_rad)
        delay_m, error_m = (sum(column) * _L1_METRES_A_UNIT for column in zip(*known, strict=True))
        return delay_m, error_m**2

    def _weights(self, time_ns: int) -> list[tuple[int, float]]:
        index = bisect_right(self._times_ns, time_ns)
        around_ns = self._times_ns[max(index - 1, 0) : index + 1]
        if len(around_ns) == 2 and around_ns[1] - around_ns[0] <= _LONGEST_STEP_NS:
            share = (time_ns - around_ns[0]) / (around_ns[1] - around_ns[0])
            return [(around_ns[0], 1 - share), (around_ns[1], share)]
        return [(map_ns, 1.0) for map_ns in around_ns if abs(map_ns - time_ns) <= _MARGIN_NS]

    def _slant_units(
        self, map_ns: int, time_ns: int, place: Place, azimuth_rad: float, elevation_rad: float
    ) -> tuple[float, float] | None:
        file = self._files[map_ns]
        ratio = file.radius_km / (file.radius_km + file.height_km)
        latitude_rad, longitude_rad, mapping = pierce_point(place, azimuth_rad, elevation_rad, ratio)
        if file.modified_mapping:
            mapping = modified_mapping(elevation_rad)
        # The ionosphere keeps its place under the Sun, so each map is turned to the time asked for.
        turned_deg = math.degrees(longitude_rad) + 360 * (time_ns - map_ns) / (DAY_S * SECOND_NS)
        where = math.degrees(latitude_rad), turned_deg
        units = _interpolate(file, file.content[map_ns], *where)
        error = _interpolate(file, file.errors[map_ns], *where) if map_ns in file.errors else None
        return None if units is None else (units * mapping, (error or _USUAL_ERROR_UNITS) * mapping)


def modified_mapping(elevation_rad: float) -> float:
    """CODE's fit of a single layer to JPL's thick slab."""
    return 1 / math.cos(math.asin(6371 / (6371 + 506.7) * math.sin(0.9782 * (math.pi / 2 - elevation_rad))))


def _interpolate(file: IonexFile, grid: Grid, latitude_deg: float, longitude_deg: float) -> float | None:
    latitudes, longitudes = file.latitudes, file.longitudes
    row = (latitude_deg - latitudes.first_deg) / latitudes.step_deg
    turn = 360 / abs(longitudes.step_deg)
    column = (longitude_deg - longitudes.first_deg) / longitudes.step_deg % turn
    # A global map stops one row short of each pole, and may not repeat its first column at its end.
    if not -1 <= row <= latitudes.count or (column > longitudes.count - 1 and longitudes.count < turn):
        return None
    row = max(0.0, min(row, latitudes.count - 1 - 1e-9))
    total = 0.0
    for values, row_weight in zip(grid[int(row) :], (1 - row % 1, row % 1), strict=False):
        for step, weight in enumerate((1 - column % 1, column % 1)):
            value = values[(int(column) + step) % longitudes.count]
            if value is None:
                return None
            total += value * weight * row_weight
    return total
