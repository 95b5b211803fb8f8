"""A first position from nothing but codes and orbits."""

from micrortk.gnss.geodesy import EQUATOR_UM, moved, norm
from micrortk.gnss.observations import Epoch
from micrortk.numeric.fixed import length
from micrortk.numeric.least_squares import robust_fit
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.tracking import Sky, first_code_um

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Measurement


def rough_position_um(models: Models, epoch: Epoch, sky: Sky) -> tuple[int, int, int] | None:
    """Good to some tens of metres. Starts on the ground below the middle of the satellites."""
    found = [(track, state or track.state(models, time_ns)) for track, time_ns, state in sky.states]
    states = [(track, state) for track, state in found if state]
    x, y, z = (sum(state.position_um[axis] for _, state in states) for axis in range(3))
    size = length(x, y, z) or 1
    position_um = x * EQUATOR_UM // size, y * EQUATOR_UM // size, z * EQUATOR_UM // size
    step_m = 1e6
    for _ in range(8):
        viewpoint = Viewpoint(models, epoch, position_um, airless=True)
        measurements: list[Measurement] = []
        for track, state in states:
            sight = viewpoint.sight(state)
            code_um = first_code_um(track.observations)
            measurements.append((sight.gradient, (code_um - sight.predicted_um) * 1e-6, 1.0, 0, track))
        # The last step's curvature, about step**2 / range, is no fault of any code.
        tolerance_m = 100 + step_m * step_m * 1e-7
        fit = robust_fit(measurements, 3, tolerance_m * tolerance_m)
        if fit.redundancy < 0 or not norm(fit.offset) < 1e8:
            return None
        step_m = norm(fit.offset)
        position_um = moved(position_um, fit.offset)
        if step_m < 5000:
            return position_um
    return None
