"""What each of RTK's estimators gives."""

from micrortk.gnss.geodesy import moved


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
