"""Where a satellite is, and what its clock reads."""

from micrortk.numeric.compiler import light


class SatelliteState:
    """In the Earth-fixed frame of the instant of transmission."""

    def __init__(
        self,
        position_um: tuple[int, int, int],
        velocity_mps: tuple[float, float, float],
        clock_um: int,
        drift_mps: float,
        variance_m2: float,
        origin: object = None,
    ) -> None:
        self.position_um = position_um
        self.velocity_mps = velocity_mps
        self.clock_um = clock_um  # Ahead of system time, relativity included, times the speed of light.
        self.drift_mps = drift_mps
        self.variance_m2 = variance_m2  # Of a range, from orbit and clock.
        self.origin = origin  # Stands for the ephemeris behind it. Where this changes, the state may jump.


SatelliteState = light(SatelliteState, "position_um velocity_mps clock_um drift_mps variance_m2 origin")  # type: ignore[misc]
