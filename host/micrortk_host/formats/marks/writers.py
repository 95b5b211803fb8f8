"""Photo positions as mapping programs import them. Heights are ellipsoidal, and accuracies one sigma."""

import math
from collections.abc import Iterable, Iterator

from micrortk.gnss import time
from micrortk.gnss.geodesy import Place
from micrortk.gnss.solution import QUALITY_NAMES, Solution
from micrortk_host.errors import UserError, printable
from micrortk_host.formats.solutions.writers import Details, geodetic_deg, time_stamp

Positions = Iterable[tuple[str, Solution]]  # Each with its photo's name.

_CSV_COLUMNS = (
    "name,latitude_deg,longitude_deg,height_m,sigma_north_m,sigma_east_m,sigma_up_m,quality,"
    "time_gps,week,second,altitude_m,x_m,y_m,z_m,reason"
)
_NO_ANGLES = ("0", "0", "0")  # Yaw, pitch and roll must stand before the accuracies.


def csv(positions: Positions, details: Details) -> Iterator[str]:
    """A row for every mark; one without a position gives the reason. Metashape asks which columns to use."""
    yield _CSV_COLUMNS + "\n"
    for name, solution in positions:
        week, microsecond = divmod((solution.time_ns + 500) // 1000, time.WEEK_S * 1_000_000)
        when = [time_stamp(solution.time_ns, decimals=6), str(week), f"{microsecond / 1e6:.6f}"]
        where, further = [""] * 6, [""] * 4
        if solution.position_um:
            latitude_deg, longitude_deg, height_m = geodetic_deg(Place(solution.position_um))
            east_m, north_m, up_m = _sigmas_m(solution)
            where = [f"{latitude_deg:.9f}", f"{longitude_deg:.9f}", *_metres(height_m, north_m, east_m, up_m)]
            altitude_m = height_m - details.geoid_m(latitude_deg, longitude_deg)
            further = _metres(altitude_m, *(value_um / 1e6 for value_um in solution.position_um))
        quality = QUALITY_NAMES[solution.quality]
        yield ",".join([_cell(name), *where, quality, *when, *further, solution.reason or ""]) + "\n"


def odm(positions: Positions, details: Details) -> Iterator[str]:
    """OpenDroneMap's geo.txt."""
    yield "EPSG:4326\n"
    for name, (latitude, longitude, *rest) in _short_rows(positions):
        if len(name.split()) > 1:
            raise UserError(f"{name}: OpenDroneMap's file cannot hold a name with a space; rename the photos")
        yield " ".join([printable(name), longitude, latitude, *rest]) + "\n"


def pix4d(positions: Positions, details: Details) -> Iterator[str]:
    """Pix4D's image geolocation file of nine columns, which has no titles."""
    for name, cells in _short_rows(positions):
        yield ",".join([_cell(name), *cells]) + "\n"


FORMATS = {"csv": csv, "odm": odm, "pix4d": pix4d}


def _short_rows(positions: Positions) -> Iterator[tuple[str, list[str]]]:
    for name, solution in positions:
        if solution.position_um:
            latitude_deg, longitude_deg, height_m = geodetic_deg(Place(solution.position_um))
            east_m, north_m, up_m = _sigmas_m(solution)
            position = f"{latitude_deg:.9f}", f"{longitude_deg:.9f}", *_metres(height_m)
            yield name, [*position, *_NO_ANGLES, *_metres(max(east_m, north_m), up_m)]


def _sigmas_m(solution: Solution) -> list[float]:
    assert solution.position_um
    variances_m2 = Place(solution.position_um).enu_variances(solution.covariance_m2 or (0.0,) * 6)
    return [math.sqrt(abs(variance_m2)) for variance_m2 in variances_m2]


def _metres(*values_m: float) -> list[str]:
    return [f"{value_m:.4f}" for value_m in values_m]


def _cell(name: str) -> str:
    name = printable(name)
    return '"' + name.replace('"', '""') + '"' if "," in name or '"' in name else name
