"""From a satellite's centre of mass to its antenna."""

import math
from functools import lru_cache
from typing import Any

from micrortk.gnss.geodesy import dot, moved
from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import satellite_name
from micrortk.gnss.time import SECOND_NS
from micrortk.models.earth.sun_moon import sun
from micrortk.models.orbits.attitude import nominal_axes
from micrortk.models.orbits.state import SatelliteState
from micrortk.solve.ppp.ranges import STREAMED
from micrortk_host.errors import Warn
from micrortk_host.formats.products.antenna import Antenna, Pattern
from micrortk_host.precise.antennas import Antennas
from micrortk_host.precise.biases import clock_carriers_hz
from micrortk_host.precise.orbits import ProductOrbits


class PhaseCentreOrbits:
    """PreciseOrbits around others of the centre of mass, whether from SP3 files or from an SSR stream.

    A state is that of the ionosphere-free phase centre, to which precise clocks refer.
    """

    def __init__(self, orbits: Any, antennas: Antennas, warn: Warn) -> None:
        self._orbits, self._antennas, self._warn = orbits, antennas, warn
        self._products = orbits if isinstance(orbits, ProductOrbits) else None
        self._sun = lru_cache(maxsize=4)(lambda second: sun(second * SECOND_NS)[0])
        self._bands: dict[tuple[int, int], tuple[Pattern, tuple[float, ...]]] = {}
        self._centres_m: dict[int, tuple[float, ...]] = {}

    def __getattr__(self, name: str) -> Any:
        """Biases pass through, as far as the inner source has them."""
        setattr(self, name, found := getattr(self._orbits, name))
        return found

    def state(self, satellite: int, time_ns: int) -> SatelliteState | None:
        state: SatelliteState | None = self._orbits.state(satellite, time_ns)
        if state is None or state.origin is not self._orbits:  # Or a broadcast orbit, which is the antenna's.
            return state
        antenna = self._antennas.satellite(satellite, time_ns)
        if antenna is None:
            name = satellite_name(satellite)
            self._warn(
                f"the ANTEX file has no {name} on this day: PPP leaves it out, and its code is 1 m off"
            )
            return state
        axes = nominal_axes(state.position_um, self._sun(time_ns // SECOND_NS))
        a, b, c = self._centre_m(antenna, satellite)
        offset_m = tuple([a * x + b * y + c * z for x, y, z in zip(*axes, strict=True)])
        rest = state.velocity_mps, state.clock_um, state.drift_mps, state.variance_m2, state.origin
        return SatelliteState(moved(state.position_um, offset_m), *rest)

    def describe(self, satellite: int, time_ns: int) -> tuple[str, float, object] | None:
        antenna = self._antennas.satellite(satellite, time_ns)
        inner = self._products.describe(satellite, time_ns) if self._products else STREAMED
        return (antenna.name, inner[1], inner[2]) if antenna and inner else None

    def antenna_m(self, observation: Observation, time_ns: int, to_receiver: tuple[float, ...]) -> float:
        satellite = observation.satellite
        antenna = self._antennas.satellite(satellite, time_ns)
        if antenna is None:
            return 0.0
        key = id(antenna), observation.carrier_hz
        if key not in self._bands:
            pattern = antenna.patterns[antenna.nearest_hz(observation.carrier_hz)]
            pairs = zip(pattern.offset_m, self._centre_m(antenna, satellite), strict=True)
            self._bands[key] = pattern, tuple(own - common for own, common in pairs)
        pattern, apart_m = self._bands[key]
        x, y, z = to_receiver
        # ANTEX counts a satellite's azimuth from +y toward +x.
        variation_m = pattern.variation_m(math.atan2(x, y), math.atan2(math.hypot(x, y), z))
        if any(apart_m) and (not self._products or self._products.has_antenna_per_band(satellite, time_ns)):
            return variation_m - dot(apart_m, to_receiver)
        return variation_m

    def _centre_m(self, antenna: Antenna, satellite: int) -> tuple[float, ...]:
        if id(antenna) not in self._centres_m:
            first_hz, second_hz = clock_carriers_hz(satellite)
            first, second = (
                antenna.patterns[antenna.nearest_hz(hz)].offset_m for hz in (first_hz, second_hz)
            )
            gain = 1 / ((first_hz / second_hz) ** 2 - 1)
            self._centres_m[id(antenna)] = tuple(
                a + gain * (a - b) for a, b in zip(first, second, strict=True)
            )
        return self._centres_m[id(antenna)]
