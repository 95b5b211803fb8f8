"""What a receiver at a given place should measure of a satellite."""

import math

from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.observations import Epoch, Observation
from micrortk.models.orbits.state import SatelliteState
from micrortk.numeric.compiler import light
from micrortk.solve.models import Models

_SPIN_PER_UM = 2.4323880e-19  # The Earth's rotation while light travels a micrometre, in radians.
SCALE_HEIGHT_M = 8400.0  # Over which the troposphere's delay falls to 1/e.


class Sight:
    """The line from a viewpoint to a satellite."""

    def __init__(
        self,
        state: SatelliteState | None,
        direction: tuple[float, float, float],
        gradient: tuple[float, float, float],
        sin_elevation: float,
        predicted_um: int,
        rate_mps: float,
        wet_mapping: float,
    ) -> None:
        self.state = state  # None once the sight has coasted.
        self.direction = direction
        self.gradient = (
            gradient  # Of the prediction, for each metre that the receiver lies off the viewpoint.
        )
        self.sin_elevation = sin_elevation
        self.predicted_um = predicted_um  # The range, with Earth rotation, satellite clock and troposphere.
        self.rate_mps = (
            rate_mps  # What Doppler gives at rest: the same's derivative, but for the troposphere.
        )
        self.wet_mapping = wet_mapping


make_sight = light(Sight, "state direction gradient sin_elevation predicted_um rate_mps wet_mapping")


class Viewpoint:
    """A receiver's assumed position at one epoch. `airless` is for a guess too rough to have a horizon."""

    def __init__(
        self, models: Models, epoch: Epoch, position_um: tuple[int, int, int], airless: bool = False
    ) -> None:
        self.position_um = self._antenna_um = position_um
        self.place = place = Place(position_um)
        self.troposphere = troposphere = None if airless else models.troposphere
        self._located = troposphere.locate(epoch.time_ns, place) if troposphere else ()
        self._spin = position_um[0] * _SPIN_PER_UM, position_um[1] * _SPIN_PER_UM
        self.site = site = None if airless else models.site
        self.station = epoch.station
        if site:
            self._antenna_um = moved(position_um, site.displacement_m(epoch.station, epoch.time_ns, place))

    def sight(self, state: SatelliteState) -> Sight:
        satellite_um, antenna_um = state.position_um, self._antenna_um
        dx, dy, dz = (
            satellite_um[0] - antenna_um[0],
            satellite_um[1] - antenna_um[1],
            satellite_um[2] - antenna_um[2],
        )
        # A float's square root is good to metres; its exact remainder supplies the rest.
        square = dx * dx + dy * dy + dz * dz
        rough = math.sqrt(square)
        rough_um = int(rough)
        x, y, z = dx / rough, dy / rough, dz / rough
        rest_um = 0.5 * (square - rough_um * rough_um) / rough + rough * (
            x * self._spin[1] - y * self._spin[0]
        )

        up_x, up_y, up_z = self.place.up
        sine = x * up_x + y * up_y + z * up_z
        delay_m, wet_mapping = self.troposphere.delay(self._located, sine) if self.troposphere else (0.0, 0.0)
        thinning = delay_m / -SCALE_HEIGHT_M
        gradient = thinning * up_x - x, thinning * up_y - y, thinning * up_z - z
        predicted_um = rough_um - state.clock_um + int(rest_um + 1e6 * delay_m)

        vx, vy, vz = state.velocity_mps
        rate_mps = x * vx + y * vy + z * vz
        # A receding satellite is seen ever earlier, and so a little slower.
        rate_mps += (
            vx * self._spin[1] - vy * self._spin[0] - state.drift_mps - rate_mps * rate_mps * 3.33564e-9
        )
        return make_sight(state, (x, y, z), gradient, sine, predicted_um, rate_mps, wet_mapping)

    def phase_centre_um(self, observation: Observation, sight: Sight) -> int:
        if not self.site:
            return 0
        azimuth_rad, elevation_rad = self.place.azimuth_elevation(sight.direction)
        return round(1e6 * self.site.antenna_m(self.station, observation, azimuth_rad, elevation_rad))
