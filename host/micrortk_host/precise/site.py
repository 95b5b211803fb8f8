"""What moves a station and its antenna's phase centre by centimetres."""

import math
from functools import cache, lru_cache

import numpy as np

from micrortk.gnss.geodesy import Place
from micrortk.gnss.observations import Observation, Station
from micrortk.gnss.time import SECOND_NS
from micrortk_host.errors import Warn
from micrortk_host.formats.products.blq import LoadingBlock
from micrortk_host.precise.antennas import Antennas
from micrortk_host.precise.earth.astronomy import modified_julian_date, sun_and_moon_m
from micrortk_host.precise.earth.ocean_loading import OceanLoading
from micrortk_host.precise.earth.pole_tide import pole_tide_m
from micrortk_host.precise.earth.solid_tide import solid_tide_m

# Tides are computed every five minutes and for cells of a kilometre. Each shortcut costs under 0.1 mm.
_STEP_NS = 300 * SECOND_NS
_CELL_BITS = 30
_LOADING_REACH_KM = 10.0
_POLE_REACH_DAYS = 5.0  # In which the pole tide changes by half a millimetre.


class ProductSite:
    """A Site. Loading and the pole tide apply where their files were given."""

    def __init__(
        self,
        antennas: Antennas | None,
        loading: list[LoadingBlock],
        poles: dict[float, tuple[float, float]],
        warn: Warn,
    ) -> None:
        self._antennas, self._loading, self._warn = antennas, loading, warn
        self._poles = np.array([(mjd, *pole) for mjd, pole in sorted(poles.items())])
        self._tides_m = lru_cache(maxsize=16)(self._compute_tides_m)
        self._loading_of = cache(self._find_loading)

    def displacement_m(self, station: Station, time_ns: int, place: Place) -> tuple[float, ...]:
        step, since_ns = divmod(time_ns, _STEP_NS)
        cell = tuple(axis_um >> _CELL_BITS for axis_um in place.position_um)
        before, after = self._tides_m(station.name, cell, step), self._tides_m(station.name, cell, step + 1)
        return tuple(a + (b - a) * since_ns / _STEP_NS for a, b in zip(before, after, strict=True))

    def antenna_m(
        self, station: Station, observation: Observation, azimuth_rad: float, elevation_rad: float
    ) -> float:
        antennas = self._antennas
        pattern = antennas.receiver_pattern(station.antenna, observation.carrier_hz) if antennas else None
        if pattern is None:
            return 0.0
        north_m, east_m, up_m = pattern.offset_m
        level_m = north_m * math.cos(azimuth_rad) + east_m * math.sin(azimuth_rad)
        nearer_m = level_m * math.cos(elevation_rad) + up_m * math.sin(elevation_rad)
        return pattern.variation_m(azimuth_rad, math.pi / 2 - elevation_rad) - nearer_m

    def _compute_tides_m(self, name: str, cell: tuple[int, ...], step: int) -> list[float]:
        x_um, y_um, z_um = (2 * index + 1 << _CELL_BITS - 1 for index in cell)
        place, time_ns = Place((x_um, y_um, z_um)), step * _STEP_NS
        total_m = solid_tide_m(time_ns, np.array(place.position_um) * 1e-6, *sun_and_moon_m(time_ns))
        if self._loading and (loading := self._loading_of(name, cell)):
            total_m += place.from_enu(loading.displacement_m(time_ns))
        if len(self._poles):
            mjd, (dates, xs, ys) = modified_julian_date(time_ns), self._poles.T
            if np.abs(dates - mjd).min() <= _POLE_REACH_DAYS:
                pole = float(np.interp(mjd, dates, xs)), float(np.interp(mjd, dates, ys))
                total_m += place.from_enu(pole_tide_m(mjd, pole, place))
            else:
                self._warn("the ERP file is of other days: no pole tide, up to 2 cm in height")
        return list(total_m.tolist())

    def _find_loading(self, name: str, cell: tuple[int, ...]) -> OceanLoading | None:
        """The nearest block within reach, or one of that name that does not say where it is."""
        x_um, y_um, z_um = (index << _CELL_BITS for index in cell)
        place = Place((x_um, y_um, z_um))
        block = min(self._loading, key=lambda block: _distance_km(block, name, place))
        if _distance_km(block, name, place) > _LOADING_REACH_KM:
            self._warn(
                f"the BLQ file has no station within {_LOADING_REACH_KM:.0f} km of {name or 'the receiver'}: "
                "no ocean loading, up to 5 cm near a coast"
            )
            return None
        return OceanLoading(np.array(block.rows[:3]), np.array(block.rows[3:]))


def _distance_km(block: LoadingBlock, name: str, place: Place) -> float:
    if block.longitude_latitude_deg is None:
        return 0.0 if block.name[:4] == name[:4].upper() else math.inf
    longitude, latitude = map(math.radians, block.longitude_latitude_deg)
    up = (
        math.cos(latitude) * math.cos(longitude),
        math.cos(latitude) * math.sin(longitude),
        math.sin(latitude),
    )
    return 6371 * math.dist(up, place.up)
