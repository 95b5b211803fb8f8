"""A satellite at one epoch, as PPP needs it: with all its observations, and its orbit."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.observations import Observation
    from micrortk.models.orbits.state import SatelliteState
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight


class Track:
    """`LinesOfSight` describes the attributes."""

    def __init__(
        self, lines: "LinesOfSight", slot: int, state: "SatelliteState", observations: "list[Observation]"
    ) -> None:
        self.slot, self.state, self.observations = slot, state, observations
        self.satellite: int = lines.satellites.satellite[slot]
        self.predicted_um: int = lines.predicted_um[slot] + lines.satellites.jump_um[slot]
        self.direction = lines.direction(slot)
        self.gradient = [gradient[slot] for gradient in lines.gradients]
        self.sin_elevation: float = lines.sin_elevation[slot]
        self.wet_mapping: float = lines.wet_mapping[slot]
        self.noise: float = lines.noise[slot]
