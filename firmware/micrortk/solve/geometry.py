"""What a receiver at a given place should measure of a satellite."""

import math

from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.observations import Epoch, Observation
from micrortk.models.state import SatelliteState
from micrortk.solve.models import Models

_SPIN_PER_METRE = 2.4323880e-13  # The Earth's rotation while light travels a metre, in radians.
_SCALE_HEIGHT_M = 8400.0


class Viewpoint:
    """A receiver's assumed position at one epoch. `airless` is for a guess too rough to have a horizon."""

    def __init__(
        self, models: Models, epoch: Epoch, position_um: tuple[int, int, int], airless: bool = False
    ) -> None:
        self.position_um = position_um
        self.place = place = Place(position_um)
        self.troposphere = troposphere = None if airless else models.troposphere
        self.located = troposphere.locate(epoch.time_ns, place) if troposphere else ()
        self.spin = position_um[0] * 1e-6 * _SPIN_PER_METRE, position_um[1] * 1e-6 * _SPIN_PER_METRE
        self.site = site = None if airless else models.site
        self.station = epoch.station
        self.antenna_um = position_um
        if site:
            self.antenna_um = moved(position_um, site.displacement_m(epoch.station, epoch.time_ns, place))

    def phase_centre_um(self, observation: Observation, sight: "Sight") -> int:
        if not self.site:
            return 0
        azimuth_rad, elevation_rad = self.place.azimuth_elevation(sight.direction)
        return round(1e6 * self.site.antenna_m(self.station, observation, azimuth_rad, elevation_rad))


class Sight:
    """The line from a viewpoint to a satellite.

    `predicted_um` is the range with the Earth's rotation, the satellite's clock and the troposphere.
    `gradient` is how it changes for each metre that the receiver lies off the viewpoint.
    """

    def __init__(self, viewpoint: Viewpoint, state: SatelliteState) -> None:
        self.state = state
        satellite_um, antenna_um = state.position_um, viewpoint.antenna_um
        dx, dy, dz = (
            satellite_um[0] - antenna_um[0],
            satellite_um[1] - antenna_um[1],
            satellite_um[2] - antenna_um[2],
        )
        x, y, z = float(dx), float(dy), float(dz)
        # A float's square root is good to metres; its exact remainder supplies the rest.
        rough = math.sqrt(x * x + y * y + z * z)
        rough_um = int(rough)
        rest_um = 0.5 * (dx * dx + dy * dy + dz * dz - rough_um * rough_um) / rough
        self.direction = x, y, z = x / rough, y / rough, z / rough
        spin_x, spin_y = viewpoint.spin
        rest_um += rough * (x * spin_y - y * spin_x)

        up_x, up_y, up_z = viewpoint.place.up
        self.sin_elevation = sine = x * up_x + y * up_y + z * up_z
        delay_m, self.wet_mapping = 0.0, 0.0
        if viewpoint.troposphere:
            delay_m, self.wet_mapping = viewpoint.troposphere.delay(viewpoint.located, sine)
        self.predicted_um = rough_um - state.clock_um + int(rest_um + 1e6 * delay_m)
        thinning = delay_m / -_SCALE_HEIGHT_M
        self.gradient = thinning * up_x - x, thinning * up_y - y, thinning * up_z - z

    def range_rate_mps(self, viewpoint: Viewpoint) -> float:
        """For a receiver at rest: the derivative of `predicted_um`, but for the troposphere."""
        x, y, z = self.direction
        vx, vy, vz = self.state.velocity_mps
        spin_x, spin_y = viewpoint.spin
        rate_mps = x * vx + y * vy + z * vz
        # A receding satellite is seen ever earlier, and so a little slower.
        return rate_mps - rate_mps * rate_mps * 3.33564e-9 + vx * spin_y - vy * spin_x - self.state.drift_mps
