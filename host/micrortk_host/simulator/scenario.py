"""Everything that can be chosen about a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import isfinite

from micrortk.gnss.time import from_calendar
from micrortk_host.simulator.faults import BaseChange, Fault
from micrortk_host.simulator.paths import SHAPES, Path
from micrortk_host.simulator.signals import BAND_PLANS

_LIMITS = {
    "seed": (0, 2**63),
    "start_ns": (from_calendar(1980, 1, 7), from_calendar(2100, 1, 1)),
    "duration_s": (0.01, 7 * 86400),
    "rate_hz": (1 / 3600, 100),
    "base_rate_hz": (1 / 3600, 100),
    "latitude_deg": (-90, 90),
    "longitude_deg": (-180, 360),
    "height_m": (-1000, 100e3),
    "speed_mps": (0, 1000),
    "baseline_m": (0, 2000e3),
    "elevation_mask_deg": (0, 89),
    "rover_clock_s": (-0.02, 0.02),
    "base_clock_s": (-0.02, 0.02),
    "noise": (0, 100),
    "multipath": (0, 100),
    "ionosphere": (0, 100),
    "troposphere": (0, 100),
    "orbit_error": (0, 100),
    "ionosphere_gradient_ppm": (0, 100),
}


@dataclass(frozen=True)
class Scenario:
    """A value out of range is a ValueError. The default place, Tokyo, sees all five systems."""

    seed: int = 1
    start_ns: int = from_calendar(2024, 6, 5, 3, 5)  # GPS time.
    duration_s: float = 60.0
    rate_hz: float = 1.0
    base_rate_hz: float = 1.0

    latitude_deg: float = 35.68
    longitude_deg: float = 139.77
    height_m: float = 60.0  # Above the ellipsoid.
    path: str | Path = "stand"  # A name in paths.SHAPES, or a path of one's own, which brings its place.
    speed_mps: float = 10.0

    baseline_m: float = 1000.0  # A standing base is this far south-west of the start.
    base_height_m: float | None = None  # None: as high as the start.
    moving_base_m: float | None = None  # Instead, the base rides this far behind the rover's antenna.

    systems: str = "GRECJ"
    bands: str = "L1L2"  # A name in signals.BAND_PLANS.
    elevation_mask_deg: float = 7.0
    navigation: Sequence[object] | None = None  # Navigation records in place of the built-in satellites.

    rover_clock_s: float = 0.0003  # Ahead of GPS time at the start. Each receiver samples by its own clock.
    base_clock_s: float = -0.00002
    glonass_bias_m: float = 0.0  # In the rover's phase, for each channel number.

    # Each error as a multiple of its usual size; 0 turns it off.
    noise: float = 1.0
    multipath: float = 1.0
    ionosphere: float = 1.0
    troposphere: float = 1.0
    orbit_error: float = 1.0

    faults: Sequence[Fault] = ()

    # Ripples in the ionosphere, as around noon at low latitudes: the RMS slope of the vertical delay on L1.
    ionosphere_gradient_ppm: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, float) and not isfinite(value):
                raise ValueError(f"{field.name} must be a finite number")
            lowest, highest = _LIMITS.get(field.name, (None, None))
            if lowest is not None and not lowest <= value <= highest:
                if field.name == "start_ns":
                    raise ValueError("the start must lie between 1980-01-07 and 2100")
                raise ValueError(f"{field.name} must be from {lowest:g} to {highest:g}, not {value:g}")
        if isinstance(self.path, str) and self.path not in SHAPES:
            raise ValueError(f"path must be one of: {', '.join(SHAPES)}")
        if self.bands not in BAND_PLANS:
            raise ValueError(f"bands must be one of: {', '.join(BAND_PLANS)}")
        if not self.systems or set(self.systems) - set("GRECJ"):
            raise ValueError("systems must be letters out of GRECJ")
        for fault in self.faults:
            if not 0 <= fault.start_s < self.duration_s:
                raise ValueError(
                    f"a fault at {fault.start_s:g} s lies outside the {self.duration_s:g} s simulated"
                )
            if isinstance(fault, BaseChange) and self.moving_base_m is not None:
                raise ValueError("a moving base cannot be changed for another")
