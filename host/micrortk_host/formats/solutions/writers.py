"""Solutions as text: RTKLIB's two .pos layouts, NMEA, CSV and GPX."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from micrortk.gnss import time
from micrortk.gnss.geodesy import Place, dot
from micrortk.gnss.solution import QUALITY_NAMES, Solution
from micrortk_host.errors import printable

Geoid = Callable[[float, float], float]  # Metres above the ellipsoid, at a latitude and longitude in degrees.

_ECEF_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_POS_LEGEND = "Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites"
_CSV_COLUMNS = (
    "time_gps,week,second,quality,latitude_deg,longitude_deg,height_m,altitude_m,x_m,y_m,z_m,"
    "sigma_east_m,sigma_north_m,sigma_up_m,east_mps,north_mps,up_mps,satellites,hdop,age_s,ratio,"
    "heading_deg,pitch_deg,reason"
)
_GPX_FIXES = ("none", "dgps", "dgps", "dgps", "dgps", "3d", "dgps")  # By quality; GPX has no word for RTK.


def _egm96_m(latitude_deg: float, longitude_deg: float) -> float:
    from micrortk.models.earth.geoid import separation_mm

    return separation_mm(round(latitude_deg * 1e9), round(longitude_deg * 1e9)) / 1000


class Details(NamedTuple):
    """What a file says besides its solutions."""

    inputs: tuple[str, ...] = ()
    geoid: Geoid | None = None  # None: the built-in EGM96.


def pos(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    yield from _pos_comments(details, "lat/lon/height=WGS84/ellipsoidal")
    yield _pos_titles(f"{'latitude(deg)':>15}{'longitude(deg)':>15}{'height(m)':>11}", "neu")
    for solution in solutions:
        if solution.position_um and solution.quality:
            place = Place(solution.position_um)
            latitude_deg, longitude_deg, height_m = _geodetic(place)
            position = f"{latitude_deg:14.9f} {longitude_deg:14.9f} {height_m:10.4f}"
            yield _pos_line(solution, position, (place.north, place.east, place.up))


def pos_xyz(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    yield from _pos_comments(details, "x/y/z-ecef=WGS84")
    yield _pos_titles("".join(f"{axis + '-ecef(m)':>15}" for axis in "xyz"), "xyz")
    for solution in solutions:
        if solution.position_um and solution.quality:
            position = " ".join(f"{value_um / 1e6:14.4f}" for value_um in solution.position_um)
            yield _pos_line(solution, position, _ECEF_AXES)


def nmea(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    from micrortk.protocols.nmea import sentences

    for solution in solutions:
        geoid_mm = None
        if details.geoid and solution.position_um:
            geoid_mm = round(details.geoid(*_geodetic(Place(solution.position_um))[:2]) * 1000)
        burst = sentences(solution) if geoid_mm is None else sentences(solution, geoid_mm)
        yield b"".join(burst).decode("ascii")


def csv(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    """A row for every epoch; one without a position gives the reason. No cell comes from a file."""
    yield _CSV_COLUMNS + "\n"
    for solution in solutions:
        week, millisecond = divmod((solution.time_ns + 500_000) // 1_000_000, time.WEEK_S * 1000)
        cells = [_stamp(solution.time_ns, "-", "T"), str(week), f"{millisecond / 1000:.3f}"]
        cells.append(QUALITY_NAMES[solution.quality])
        if solution.position_um and solution.quality:
            cells += _csv_position(solution, Place(solution.position_um), details.geoid or _egm96_m)
        else:
            cells += [""] * 19
        yield ",".join([*cells, solution.reason or ""]) + "\n"


def gpx(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    from html import escape

    name = escape(printable(details.inputs[0])) if details.inputs else "micrortk"
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="micrortk" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><name>{name}</name><trkseg>\n"
    )
    for solution in solutions:
        if not (solution.position_um and solution.quality):
            continue
        latitude_deg, longitude_deg, height_m = _geodetic(Place(solution.position_um))
        geoid_m = (details.geoid or _egm96_m)(latitude_deg, longitude_deg)
        utc = _stamp(solution.time_ns - solution.leap_s * time.SECOND_NS, "-", "T")
        yield (
            f'<trkpt lat="{latitude_deg:.9f}" lon="{longitude_deg if longitude_deg < 180 else -180:.9f}">'
            f"<ele>{height_m - geoid_m:.4f}</ele><time>{utc}Z</time><geoidheight>{geoid_m:.4f}</geoidheight>"
            f"<type>{QUALITY_NAMES[solution.quality]}</type><fix>{_GPX_FIXES[solution.quality]}</fix>"
            f"<sat>{len(solution.satellites)}</sat></trkpt>\n"
        )
    yield "</trkseg></trk>\n</gpx>\n"


FORMATS = {"pos": pos, "pos-xyz": pos_xyz, "nmea": nmea, "csv": csv, "gpx": gpx}


def _pos_comments(details: Details, coordinates: str) -> Iterator[str]:
    yield "% program   : micrortk\n"
    for name in details.inputs:
        yield f"% inp file  : {printable(name)}\n"
    yield f"%\n% ({coordinates},{_POS_LEGEND})\n"


def _pos_titles(position: str, axes: str) -> str:
    pairs = (*list(axes), axes[:2], axes[1:], axes[2] + axes[0])
    return (
        f"{'%  GPST':23}{position}   Q  ns"
        + "".join(f"sd{pair}(m)".rjust(9) for pair in pairs)
        + " age(s)  ratio"
        + "".join(f"v{axis}(m/s)".rjust(11) for axis in axes)
        + "".join(f"sdv{pair}".rjust(9) for pair in pairs)
        + "\n"
    )


def _pos_line(solution: Solution, position: str, axes: tuple[tuple[float, ...], ...]) -> str:
    velocity_mps = [dot(axis, solution.velocity_mps or (0.0, 0.0, 0.0)) for axis in axes]
    return (
        f"{_stamp(solution.time_ns, '/', ' ')} {position} {solution.quality:3d} {len(solution.satellites):3d}"
        + "".join(f" {value:8.4f}" for value in _deviations(solution.covariance_m2, axes))
        + f" {solution.age_s or 0:6.2f} {min(solution.ratio, 999.9):6.1f}"
        + "".join(f" {value:10.5f}" for value in velocity_mps)
        + "".join(f" {value:8.5f}" for value in _deviations(solution.velocity_covariance_m2ps2, axes))
        + "\n"
    )


def _deviations(covariance: tuple[float, ...] | None, axes: tuple[tuple[float, ...], ...]) -> list[float]:
    """The signed square roots of the covariance along three axes, in the order 11, 22, 33, 12, 23, 31."""
    xx, yy, zz, xy, yz, zx = covariance or (0.0,) * 6
    turned = [(dot((xx, xy, zx), axis), dot((xy, yy, yz), axis), dot((zx, yz, zz), axis)) for axis in axes]
    terms = [dot(turned[i], axes[j]) for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0))]
    return [math.copysign(math.sqrt(abs(term)), term) for term in terms]


def _csv_position(solution: Solution, place: Place, geoid: Geoid) -> list[str]:
    def cells(values: Iterable[float] | None, count: int, decimals: int) -> list[str]:
        return [f"{value:.{decimals}f}" for value in values] if values else [""] * count

    latitude_deg, longitude_deg, height_m = _geodetic(place)
    covariance = solution.covariance_m2
    return [
        *cells((latitude_deg, longitude_deg), 2, 9),
        *cells((height_m, height_m - geoid(latitude_deg, longitude_deg)), 2, 4),
        *cells([value_um / 1e6 for value_um in place.position_um], 3, 4),
        *cells(covariance and _deviations(covariance, (place.east, place.north, place.up))[:3], 3, 4),
        *cells(solution.velocity_mps and place.to_enu(solution.velocity_mps), 3, 4),
        str(len(solution.satellites)),
        *cells(solution.dop and solution.dop[2:3], 1, 2),
        *cells(None if solution.age_s is None else [solution.age_s], 1, 2),
        *cells([min(solution.ratio, 999.9)], 1, 1),
        *cells(solution.attitude_deg and solution.attitude_deg[:2], 2, 3),
    ]


def _geodetic(place: Place) -> tuple[float, float, float]:
    latitude_nanodeg, longitude_nanodeg, height_um = place.geodetic()
    return latitude_nanodeg / 1e9, longitude_nanodeg / 1e9, height_um / 1e6


def _stamp(time_ns: int, dash: str, gap: str) -> str:
    # Rounded before it is split, so that 59.9996 s never prints as 60.000.
    year, month, day, hour, minute, second, nanosecond = time.to_calendar(time_ns + 500_000)
    clock = f"{hour:02d}:{minute:02d}:{second:02d}.{nanosecond // 1_000_000:03d}"
    return f"{year}{dash}{month:02d}{dash}{day:02d}{gap}{clock}"
