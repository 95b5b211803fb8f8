"""Solutions as files: RTKLIB's two .pos layouts, CSV, NMEA, UBX, GPX, KML and GeoJSON."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from micrortk.gnss import time
from micrortk.gnss.geodesy import Place, dot
from micrortk.gnss.solution import NONE, QUALITY_NAMES, Solution
from micrortk_host import __version__
from micrortk_host.errors import printable

Geoid = Callable[[float, float], float]  # Metres above the ellipsoid, at a latitude and longitude in degrees.

PROGRAM = f"micrortk {__version__}"

_ECEF_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_POS_LEGEND = "Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites"
_CSV_COLUMNS = (
    "time_gps,week,second,quality,latitude_deg,longitude_deg,height_m,altitude_m,x_m,y_m,z_m,"
    "sigma_east_m,sigma_north_m,sigma_up_m,east_mps,north_mps,up_mps,satellites,hdop,age_s,ratio,"
    "heading_deg,pitch_deg,reason"
)
_GPX_FIXES = ("none", "dgps", "dgps", "dgps", "dgps", "3d", "dgps")  # By quality; GPX has no word for RTK.
# By quality, as alpha, blue, green and red: green for fixed, yellow for float and red for single.
_KML_COLOURS = ("ffffffff", "ff00b000", "ff00c8ff", "ffff00ff", "ffff4000", "ff0000ff", "ffc0c000")
_UBX_NOTICE = b"\xb5\x62\x04\x02"  # UBX-INF-NOTICE.


class Details(NamedTuple):
    """What a file says besides its solutions."""

    inputs: tuple[str, ...] = ()
    geoid: Geoid | None = None  # None: the built-in EGM96.
    facts: tuple[tuple[str, str], ...] = ()  # How the solutions were made: each a label and a text.
    base_position_um: tuple[int, int, int] | None = None

    def geoid_m(self, latitude_deg: float, longitude_deg: float) -> float:
        if self.geoid:
            return self.geoid(latitude_deg, longitude_deg)
        from micrortk.models.earth.geoid import separation_mm

        return separation_mm(round(latitude_deg * 1e9), round(longitude_deg * 1e9)) / 1000

    def title(self) -> str:
        return printable(self.inputs[0]) if self.inputs else "micrortk"

    def description(self) -> str:
        return printable("; ".join([PROGRAM, *(f"{label}: {text}" for label, text in self.facts)]))


def pos(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    yield from _pos_comments(details, "lat/lon/height=WGS84/ellipsoidal", _pos_geodetic)
    yield _pos_titles(f"{'latitude(deg)':>15}{'longitude(deg)':>15}{'height(m)':>11}", "neu")
    for solution in solutions:
        if solution.position_um and solution.quality:
            place = Place(solution.position_um)
            yield _pos_line(solution, _pos_geodetic(place), (place.north, place.east, place.up))


def pos_xyz(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    yield from _pos_comments(details, "x/y/z-ecef=WGS84", lambda place: _pos_ecef(place.position_um))
    yield _pos_titles("".join(f"{axis + '-ecef(m)':>15}" for axis in "xyz"), "xyz")
    for solution in solutions:
        if solution.position_um and solution.quality:
            yield _pos_line(solution, _pos_ecef(solution.position_um), _ECEF_AXES)


def nmea(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    from micrortk.protocols.nmea import sentences

    for solution in solutions:
        yield b"".join(sentences(solution, _own_geoid_mm(solution, details))).decode("ascii")


def ubx(solutions: Iterable[Solution], details: Details) -> Iterator[bytes]:
    """What the board sends, after a notice that says how it was made."""
    from micrortk.numeric.binary.checksums import fletcher
    from micrortk.protocols.ubx.solution import messages

    text = details.description().encode("ascii", "replace")[:1000]
    notice = _UBX_NOTICE + len(text).to_bytes(2, "little") + text
    yield notice + fletcher(notice, 2, len(notice)).to_bytes(2, "little")
    for solution in solutions:
        yield from map(bytes, messages(solution, _own_geoid_mm(solution, details)))


def is_own_ubx(path: Path) -> bool:
    """Whether `ubx` wrote this file, which is then a result and not a recording."""
    with path.open("rb") as stream:
        head = stream.read(32)
    return head.startswith(_UBX_NOTICE) and head[6:].startswith(b"micrortk ")


def csv(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    """A row for every epoch; one without a position gives the reason. No cell comes from a file."""
    yield _CSV_COLUMNS + "\n"
    for solution in solutions:
        week, millisecond = divmod((solution.time_ns + 500_000) // 1_000_000, time.WEEK_S * 1000)
        cells = [time_stamp(solution.time_ns), str(week), f"{millisecond / 1000:.3f}"]
        cells.append(QUALITY_NAMES[solution.quality])
        if solution.position_um and solution.quality:
            cells += _csv_position(solution, Place(solution.position_um), details.geoid_m)
        else:
            cells += [""] * 19
        yield ",".join([*cells, solution.reason or ""]) + "\n"


def gpx(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    from html import escape

    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="micrortk" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><name>{escape(details.title())}</name><desc>{escape(details.description())}</desc><trkseg>\n"
    )
    for solution in solutions:
        if not (solution.position_um and solution.quality):
            continue
        latitude_deg, longitude_deg, height_m = geodetic_deg(Place(solution.position_um))
        geoid_m = details.geoid_m(latitude_deg, longitude_deg)
        utc = _utc_stamp(solution)
        yield (
            f'<trkpt lat="{latitude_deg:.9f}" lon="{longitude_deg if longitude_deg < 180 else -180:.9f}">'
            f"<ele>{height_m - geoid_m:.4f}</ele><time>{utc}</time><geoidheight>{geoid_m:.4f}</geoidheight>"
            f"<type>{QUALITY_NAMES[solution.quality]}</type><fix>{_GPX_FIXES[solution.quality]}</fix>"
            f"<sat>{len(solution.satellites)}</sat></trkpt>\n"
        )
    yield "</trkseg></trk>\n</gpx>\n"


def kml(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    """A line for each stretch of one quality, in that quality's colour. KML's heights are above sea level."""
    from html import escape

    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
        f"<name>{escape(details.title())}</name><description>{escape(details.description())}</description>\n"
    )
    for name, colour in zip(QUALITY_NAMES[1:], _KML_COLOURS[1:], strict=True):
        yield f'<Style id="{name}"><LineStyle><color>{colour}</color><width>3</width></LineStyle></Style>\n'
    last_point = None
    for quality, stretch in groupby(solutions, lambda one: one.quality if one.position_um else NONE):
        if quality == NONE:
            last_point = None
            continue
        points = iter(stretch)
        first = next(points)
        name, point = QUALITY_NAMES[quality], _kml_point(first, details)
        yield (
            f"<Placemark><name>{name} from {_utc_stamp(first)}</name><styleUrl>#{name}</styleUrl>"
            "<LineString><altitudeMode>absolute</altitudeMode><coordinates>\n"
        )
        yield (last_point or point) + point  # It starts where the last ended, and a line needs two points.
        for solution in points:
            yield (point := _kml_point(solution, details))
        last_point = point
        yield "</coordinates></LineString></Placemark>\n"
    yield "</Document></kml>\n"


def geojson(solutions: Iterable[Solution], details: Details) -> Iterator[str]:
    """A point for each position, with its quality and accuracy. RFC 7946 has ellipsoidal heights."""
    import json

    heading = {"type": "FeatureCollection", "name": details.title(), "description": details.description()}
    yield json.dumps(heading)[:-1] + ', "features": ['
    separator = "\n"
    for solution in solutions:
        if not (solution.position_um and solution.quality):
            continue
        place = Place(solution.position_um)
        latitude_deg, longitude_deg, height_m = geodetic_deg(place)
        east_m, north_m, up_m = _deviations(solution.covariance_m2, (place.east, place.north, place.up))[:3]
        properties = {
            "time": _utc_stamp(solution),
            "quality": QUALITY_NAMES[solution.quality],
            "satellites": len(solution.satellites),
            "sigma_east_m": round(east_m, 4),
            "sigma_north_m": round(north_m, 4),
            "sigma_up_m": round(up_m, 4),
        }
        point = {"type": "Point", "coordinates": [longitude_deg, latitude_deg, round(height_m, 4)]}
        yield separator + json.dumps({"type": "Feature", "geometry": point, "properties": properties})
        separator = ",\n"
    yield "\n]}\n"


FORMATS: dict[str, Callable[[Iterable[Solution], Details], Iterator[Any]]] = {
    "pos": pos, "pos-xyz": pos_xyz, "csv": csv, "nmea": nmea, "ubx": ubx,
    "gpx": gpx, "kml": kml, "geojson": geojson,
}  # fmt: skip
ENDINGS = {f".{name}": name for name in FORMATS} | {".json": "geojson"}


def _own_geoid_mm(solution: Solution, details: Details) -> int | None:
    """None leaves the board's encoders to their own geoid."""
    if not (details.geoid and solution.position_um):
        return None
    return round(details.geoid(*geodetic_deg(Place(solution.position_um))[:2]) * 1000)


def _kml_point(solution: Solution, details: Details) -> str:
    assert solution.position_um
    latitude_deg, longitude_deg, height_m = geodetic_deg(Place(solution.position_um))
    altitude_m = height_m - details.geoid_m(latitude_deg, longitude_deg)
    return f"{longitude_deg:.9f},{latitude_deg:.9f},{altitude_m:.4f}\n"


def _pos_comments(details: Details, coordinates: str, position: Callable[[Place], str]) -> Iterator[str]:
    inputs = (("inp file", name) for name in details.inputs)
    for label, text in (("program", PROGRAM), *inputs, *details.facts):
        yield f"% {label:<9} : {printable(text)}\n"
    if details.base_position_um:
        yield f"% ref pos   :{position(Place(details.base_position_um))}\n"
    yield f"%\n% ({coordinates},{_POS_LEGEND})\n"


def _pos_geodetic(place: Place) -> str:
    return "{:14.9f} {:14.9f} {:10.4f}".format(*geodetic_deg(place))


def _pos_ecef(position_um: tuple[int, int, int]) -> str:
    return " ".join(f"{value_um / 1e6:14.4f}" for value_um in position_um)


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
        time_stamp(solution.time_ns, "/", " ")
        + f" {position} {solution.quality:3d} {len(solution.satellites):3d}"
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

    latitude_deg, longitude_deg, height_m = geodetic_deg(place)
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


def geodetic_deg(place: Place) -> tuple[float, float, float]:
    latitude_nanodeg, longitude_nanodeg, height_um = place.geodetic()
    return latitude_nanodeg / 1e9, longitude_nanodeg / 1e9, height_um / 1e6


def time_stamp(time_ns: int, dash: str = "-", gap: str = "T", decimals: int = 3) -> str:
    # Rounded before it is split, so that 59.9996 s never prints as 60.000.
    step_ns = 10 ** (9 - decimals)
    year, month, day, hour, minute, second, nanosecond = time.to_calendar(time_ns + step_ns // 2)
    clock = f"{hour:02d}:{minute:02d}:{second:02d}.{nanosecond // step_ns:0{decimals}d}"
    return f"{year}{dash}{month:02d}{dash}{day:02d}{gap}{clock}"


def _utc_stamp(solution: Solution) -> str:
    return time_stamp(solution.time_ns - solution.leap_s * time.SECOND_NS) + "Z"
