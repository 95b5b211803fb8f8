"""The engine's answer to one rover epoch."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.diagnostics import SatelliteReport

# Solution.quality, numbered as in RTKLIB's .pos files.
NONE, FIXED, FLOAT, SBAS, DGPS, SINGLE, PPP = range(7)
QUALITY_NAMES = ("none", "fixed", "float", "sbas", "dgps", "single", "ppp")

# Solution.reason.
TOO_FEW_SATELLITES = "too few satellites"
NO_EPHEMERIS = "no ephemeris"
POOR_GEOMETRY = "poor geometry"
FAILED_TEST = "failed residual test"
NO_BASE = "no base"
NO_BASE_POSITION = "no base position"
BASE_MOVED = "base has moved from its stated position"
WRONG_BASE_POSITION = "base position disagrees with its own ranges"


class Solution:
    """Vectors are ECEF. A covariance is (xx, yy, zz, xy, yz, zx). What is unknown is None."""

    # Why there is no position, or why a relative mode fell back to a single one.
    reason: str | None = None
    warning: str | None = None  # What the user should know of the base, although it is used.
    quality = NONE
    position_um: tuple[int, int, int] | None = None
    covariance_m2: tuple[float, ...] | None = None
    velocity_mps: tuple[float, float, float] | None = None
    velocity_covariance_m2ps2: tuple[float, ...] | None = None
    clock_drift_mps: float | None = None
    satellites: "tuple[int, ...] | list[int]" = ()
    dop: tuple[float, float, float, float] | None = None  # Geometric, position, horizontal, vertical.
    leap_s = 0

    # Relative modes.
    age_s: float | None = None
    base_identifier = 0
    ratio = 0.0  # Of the integer search; in PPP, not zero only while integers are applied.
    baseline_m: tuple[float, float, float] | None = None  # Moving base: from the base to the rover.
    # Moving base: the baseline's heading and pitch, then the standard deviation of each.
    attitude_deg: tuple[float, float, float, float] | None = None

    sky: "list[SatelliteReport] | None" = None  # With Config.diagnostics.

    def __init__(self, tag_ns: int) -> None:
        self.tag_ns = tag_ns  # The epoch's time by the receiver's clock.
        self.time_ns = tag_ns  # The same in GPS time, once the clock is solved.
