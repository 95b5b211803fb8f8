"""How a satellite is turned, when that cannot be known, and what turning does to the carrier phase."""

import math

from micrortk.gnss.geodesy import EARTH_ROTATION_RADPS, Place, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    Vector = tuple[float, ...]

# These follow the Sun through the Earth's shadow (Kouba 2009, GPS Solutions 13; Montenbruck et al. 2015).
_STEERED_IN_SHADOW = ("BLOCK IIR", "BLOCK III", "GALILEO", "BEIDOU-3")


def cross(a: "Vector", b: "Vector") -> "Vector":
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def unit(vector: "Vector") -> "Vector":
    x, y, z = vector
    scale = 1 / (math.sqrt(x * x + y * y + z * z) + 1e-20)
    return x * scale, y * scale, z * scale


def nominal_axes(position_m: "Vector", to_sun: "Vector") -> "tuple[Vector, Vector, Vector]":
    """The IGS body axes: z to the Earth, y along the solar panels, x on the sunlit side."""
    z = unit((-position_m[0], -position_m[1], -position_m[2]))
    y = unit(cross(z, to_sun))
    return cross(y, z), y, z


def is_yaw_nominal(position_m: "Vector", velocity_mps: "Vector", to_sun: "Vector", block: str = "") -> bool:
    """False in eclipse, in a noon or midnight turn, and for satellites that do not steer by the Sun.

    `block` is the satellite's type in ANTEX; without it the answer is the cautious one.
    """
    if dot(velocity_mps, velocity_mps) < 1e4:  # Geostationary: held square to the orbit.
        return False
    x, y, _ = position_m
    vx, vy, vz = velocity_mps
    radial = unit(position_m)
    normal = unit(cross(radial, (vx - EARTH_ROTATION_RADPS * y, vy + EARTH_ROTATION_RADPS * x, vz)))
    # The sine of the Sun's height above the orbit's plane.
    beta = abs(dot(normal, to_sun))
    if (block == "QZSS" and beta < 0.35) or (block.startswith("BEIDOU-2") and beta < 0.075):
        return False  # These too, at a low Sun.
    if beta > 0.26:
        return True
    noon = dot(radial, to_sun)
    # The sine of the orbit angle since noon or midnight, whichever is nearer.
    past = dot(cross(normal, radial), to_sun) * (-1 if noon > 0 else 1)
    # Below 4.4 degrees the nominal turn is faster than 0.11 degree a second, and the satellite lags behind.
    if beta < 0.077 and -0.15 < past < 0.26:
        return False
    if noon > 0 or any(block.startswith(name) for name in _STEERED_IN_SHADOW):
        return True
    if block == "BLOCK IIA" and 0 < past < 0.5:  # It needs half an hour to find the Sun again.
        return False
    return dot(position_m, position_m) * (1 - noon * noon) > 6.5e6**2  # The shadow with its half shade.


def wind_up_cycles(axes: "tuple[Vector, ...]", place: Place, direction: "Vector", previous: float) -> float:
    """What the two antennas' turn adds to the phase (Wu et al. 1993), within half a cycle of `previous`.

    `direction` points from the receiver, whose antenna faces north, to the satellite.
    """
    sender = _dipole(axes[0], axes[1], direction)
    receiver = _dipole(place.north, place.east, direction)
    cycles = math.atan2(dot(direction, cross(receiver, sender)), dot(sender, receiver)) / (2 * math.pi)
    return cycles + round(previous - cycles)


def _dipole(x: "Vector", y: "Vector", direction: "Vector") -> "Vector":
    """The one dipole, across the line of sight, that stands for a crossed pair."""
    along = dot(x, direction)
    a, b, c = cross(direction, y)
    return x[0] - along * direction[0] + a, x[1] - along * direction[1] + b, x[2] - along * direction[2] + c
