"""What each of RTK's estimators gives."""

from micrortk.gnss.geodesy import moved
from micrortk.numeric.symmetric import scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Fit


class Estimate:
    """A position as an offset from a linearisation point, and the slots of the signals behind it."""

    def __init__(
        self,
        quality: int,
        origin_um: tuple[int, int, int],
        offset_m: tuple[float, ...],
        covariance_m2: tuple[float, ...],
        slots: list[int],
    ) -> None:
        self.quality = quality
        self.origin_um = origin_um
        self.offset_m = offset_m
        self.covariance_m2 = covariance_m2
        self.slots = slots

    def position_um(self) -> tuple[int, int, int]:
        return moved(self.origin_um, self.offset_m)


def from_fit(quality: int, origin_um: tuple[int, int, int], fit: "Fit", variance_factor: float) -> Estimate:
    return Estimate(quality, origin_um, fit.offset, scaled(fit.covariance, variance_factor), fit.members)
