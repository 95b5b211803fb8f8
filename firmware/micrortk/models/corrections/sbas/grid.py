"""The SBAS ionosphere: vertical delays at grid points 350 km up (RTCA DO-229, A.4.4.9 and A.4.4.10).

Messages are kept as they came, and a point is read out when it is needed: a continent costs 3 KB.
"""

import math

from micrortk.models.atmosphere.pierce_point import pierce_point
from micrortk.numeric.binary.bits import unsigned
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.geodesy import Place

    Delay = tuple[float, float]  # In metres on L1, and its variance.

_MASK_TIMEOUT_S = const(1200)
_DELAY_TIMEOUT_S = const(600)
_NOT_MONITORED = const(15)  # A GIVEI.
_DO_NOT_USE = const(511)  # A delay.
_RADIUS_RATIO = 6378.1363 / (6378.1363 + 350)
# By GIVEI. The table goes on to 187 m**2, but those are bounds on storms that the service might not
# see, not the usual error; as weights they would throw sound satellites away. So it ends at (0.5 m)**2.
_VARIANCES_M2 = (0.0084, 0.0333, 0.0749, 0.1331, 0.2079, 0.25)


class _DoNotUseError(Exception):
    """A point of the cell is flagged, which rules out larger cells too."""


class IonosphereGrid:
    def __init__(self) -> None:
        # By band: time, issue, and for each bit its rank among those set, from 1; 0 if it is not set.
        self._masks: dict[int, tuple[int, int, bytearray]] = {}
        self._blocks: dict[int, tuple[int, bytes]] = {}  # By band * 16 + block: time and message.

    def add_mask(self, data: bytes, time_s: int) -> None:
        ranks = bytearray(201)
        rank = 0
        for bit in range(201):
            if unsigned(data, 24 + bit, 1):
                ranks[bit] = rank = rank + 1
        self._masks[unsigned(data, 18, 4)] = (time_s, unsigned(data, 22, 2), ranks)

    def add_delays(self, data: bytes, time_s: int) -> None:
        # Kept even before its mask comes, which saves a new receiver up to five minutes.
        self._blocks[unsigned(data, 14, 8)] = (time_s, data)

    def slant(self, time_s: int, place: "Place", azimuth_rad: float, elevation_rad: float) -> "Delay | None":
        latitude_rad, longitude_rad, obliquity = pierce_point(
            place, azimuth_rad, elevation_rad, _RADIUS_RATIO
        )
        vertical = self.vertical(time_s, math.degrees(latitude_rad), math.degrees(longitude_rad))
        return vertical and (vertical[0] * obliquity, vertical[1] * obliquity * obliquity)

    def vertical(self, time_s: int, latitude_deg: float, longitude_deg: float) -> "Delay | None":
        """From the smallest cell with four usable corners, or three that enclose the point."""
        try:
            if abs(latitude_deg) > 75:
                return self._polar(time_s, latitude_deg, longitude_deg)
            for south, west, height, width in _cells(latitude_deg, longitude_deg):
                corners = [
                    self._point(time_s, south + up, west + on) for up in (0, height) for on in (0, width)
                ]
                delay = _interpolate(corners, (longitude_deg - west) / width, (latitude_deg - south) / height)
                if delay:
                    return delay
        except _DoNotUseError:
            pass
        return None

    def _polar(self, time_s: int, latitude_deg: float, longitude_deg: float) -> "Delay | None":
        sign = 1 if latitude_deg > 0 else -1
        first = 0 if sign > 0 else 40  # A meridian with a point at 85 degrees.
        y = (abs(latitude_deg) - 75) / 10
        if y > 1:
            # The four points round the pole make one cell.
            west = _floor(longitude_deg, 90, first)
            corners = [self._point(time_s, 85 * sign, west + on) for on in (0, 90, 270, 180)]
            x = (longitude_deg - west) / 90 * (3 - 2 * y) + y - 1
            return _interpolate(corners, x, y - 1) if all(corners) else None
        west = _floor(longitude_deg, 10, 0)
        corners = [self._point(time_s, 75 * sign, west + on) for on in (0, 10)]
        for step in (30, 90):
            # The points at 85 degrees are far apart: make two between them, above those at 75.
            start = _floor(longitude_deg, step, first)
            ends = [self._point(time_s, 85 * sign, start + on) for on in (0, step)]
            if all(corners + ends):
                made = [_interpolate(ends + ends, (west + on - start) / step, 0.0) for on in (0, 10)]
                return _interpolate(corners + made, (longitude_deg - west) / 10, y)
        return None

    def _point(self, time_s: int, latitude: int, longitude: int) -> "Delay | None":
        for band, bit in mask_bits(latitude, longitude):
            if band not in self._masks:
                continue
            mask_s, issue, ranks = self._masks[band]
            if not ranks[bit] or abs(time_s - mask_s) > _MASK_TIMEOUT_S:
                continue
            block, index = divmod(ranks[bit] - 1, 15)
            received_s, data = self._blocks.get(band * 16 + block, (0, b""))
            if not data or abs(time_s - received_s) > _DELAY_TIMEOUT_S or unsigned(data, 217, 2) != issue:
                continue
            eighths, indicator = divmod(unsigned(data, 22 + 13 * index, 13), 16)
            if eighths == _DO_NOT_USE:
                raise _DoNotUseError
            if indicator != _NOT_MONITORED:
                return eighths / 8, _VARIANCES_M2[min(indicator, 5)]
        return None


def mask_bits(latitude: int, longitude: int) -> list[tuple[int, int]]:
    """Each band that has a point at these multiples of 5 degrees, and its bit there, from 0."""
    found = []
    east = (longitude + 180) % 360
    height = abs(latitude)
    # Bands 0 to 8 are eight meridians each, listed from south to north. Every meridian has points to
    # 55 degrees, every second one at 65 and 75 too, and eight have one at 85 north or south.
    band, column = divmod(east // 5, 8)
    before = 25 * column + 2 * (column & 1) + sum(at % 90 in (0, 40) for at in range(40 * band, east, 5))
    has_south_pole = east % 90 == 40
    if height <= 55:
        found.append((band, before + (latitude + 55) // 5 + (0 if column & 1 else 2 + has_south_pole)))
    elif height in (65, 75) and not column & 1:
        found.append((band, before + has_south_pole + {-75: 0, -65: 1, 65: 25, 75: 26}[latitude]))
    elif height == 85 and east % 90 == (0 if latitude > 0 else 40):
        found.append((band, before + (27 if latitude > 0 else 0)))
    # Bands 9 and 10 are the parallels from 60 degrees on, listed from west to east.
    band = 9 if latitude > 0 else 10
    if height == 60:
        found.append((band, east // 5))
    elif height in (65, 70, 75) and east % 10 == 0:
        found.append((band, 72 + (height - 65) // 5 * 36 + east // 10))
    elif height == 85 and east % 30 == (0 if latitude > 0 else 10):
        found.append((band, 180 + east // 30))
    return found


def _floor(value: float, step: int, origin: int) -> int:
    return math.floor((value - origin) / step) * step + origin


def _cells(latitude_deg: float, longitude_deg: float) -> list[tuple[int, int, int, int]]:
    """South, west, height and width of the cells round a point, in the order to try them."""
    south, west = min(_floor(latitude_deg, 5, 0), 70), _floor(longitude_deg, 5, 0)
    if abs(latitude_deg) <= 60:
        smallest, wests = (south, west, 5, 5), [west, west - 5]
    else:
        west = _floor(longitude_deg, 10, 0)
        smallest, wests = (south, west, 5, 10), [west]
    larger = [(low, left, 10, 10) for low in (south, south - 5) for left in wests if -75 <= low <= 65]
    larger.sort(key=lambda cell: abs(cell[0] + 5 - latitude_deg) + abs(cell[1] + 5 - longitude_deg))
    return [smallest] + larger


def _interpolate(corners: "list[Delay | None]", x: float, y: float) -> "Delay | None":
    """`corners` are south-west, south-east, north-west, north-east; x and y run from 0 to 1."""
    weights = [(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y]
    missing = [index for index in range(4) if corners[index] is None]
    if len(missing) > 1:
        return None
    if missing:
        # The plane through three corners gives the fourth as its neighbours less its opposite.
        gap = missing[0]
        weights[gap ^ 1] += weights[gap]
        weights[gap ^ 2] += weights[gap]
        weights[gap ^ 3] -= weights[gap]
        if weights[gap ^ 3] < 0:
            return None  # Outside the triangle.
    delay_m = variance_m2 = 0.0
    for weight, corner in zip(weights, corners):
        if corner:
            delay_m += weight * corner[0]
            variance_m2 += weight * corner[1]
    return delay_m, variance_m2
