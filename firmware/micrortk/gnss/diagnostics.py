"""What a report shows of each satellite."""


class SatelliteReport:
    """One satellite at one epoch. Residuals are those of its first signal, at the position reported."""

    def __init__(
        self,
        satellite: int,
        azimuth_deg: float,
        elevation_deg: float,
        code_residual_m: float | None = None,
        phase_residual_m: float | None = None,
        strength_dbhz: int | None = None,
        slipped: bool = False,
    ) -> None:
        self.satellite = satellite
        self.azimuth_deg = azimuth_deg
        self.elevation_deg = elevation_deg
        self.code_residual_m = code_residual_m
        self.phase_residual_m = phase_residual_m
        self.strength_dbhz = strength_dbhz
        self.slipped = slipped  # The ambiguity of one of its phases had to start anew.
