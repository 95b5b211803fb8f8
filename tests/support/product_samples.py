"""Writers of small product files, column by column as the formats' descriptions give them."""

import io
import math

from micrortk.gnss.signals import satellite_name
from micrortk.gnss.time import SECOND_NS, from_calendar, to_calendar
from micrortk.solve.config import Config
from micrortk.solve.models import Models
from micrortk_host.formats.products import recognise
from micrortk_host.precise.catalogue import Catalogue

DAY_NS = from_calendar(2018, 1, 1)
ORBIT_RADIUS_M = 26560e3


def at(seconds):
    return DAY_NS + round(seconds * SECOND_NS)


def install(*texts, models=None, config=None):
    """The models with these products in them, and the list that their warnings go to."""
    config = config or Config(mode="single")
    models, warnings = models or Models(config), []
    catalogue = Catalogue(config.systems, warnings.append)
    for text in texts:
        catalogue.read(recognise(text.encode("latin-1")), io.StringIO(text, newline=None), "sample")
    catalogue.install(models, config)
    return models, warnings


def labelled(*rows):
    return "".join(f"{content:60}{label}\n" for content, label in rows)


def circle(seconds, phase=0.0):
    """A circular orbit, inclined by 55 degrees, seen from the turning Earth."""
    angle, turn = phase + seconds * math.sqrt(3.986004418e14 / ORBIT_RADIUS_M**3), seconds * 7.2921151467e-5
    x, y, z = math.cos(angle), math.sin(angle) * math.cos(0.96), math.sin(angle) * math.sin(0.96)
    turned = x * math.cos(turn) + y * math.sin(turn), y * math.cos(turn) - x * math.sin(turn), z
    return tuple(ORBIT_RADIUS_M * axis for axis in turned)


def sp3(epochs, version="d", scale="GPS"):
    """`epochs` maps a time to rows of a satellite's name, its position in metres and its clock in seconds."""
    first = "{:4} {:2} {:2} {:2} {:2} {:11.8f}".format(*to_calendar(min(epochs)))
    lines = [
        f"#{version}P{first} {len(epochs):7} ORBIT IGS20 FIT TEST",
        f"%c M  cc {scale} ccc",
        "%c cc cc ccc",
    ]
    for time_ns, rows in epochs.items():
        lines.append("*  {:4} {:2} {:2} {:2} {:2} {:11.8f}".format(*to_calendar(time_ns)))
        for name, position_m, clock_s, *flags in rows:
            numbers = "".join(
                f"{value:14.6f}" for value in (*(axis / 1000 for axis in position_m), clock_s * 1e6)
            )
            lines.append(f"P{name}{numbers}{''.join(flags)}")
    return "\n".join([*lines, "EOF\n"])


def circling(names=("G01",), seconds=range(0, 14401, 900), clock_s=1e-4, **options):
    rows = {at(s): [(name, circle(s, index), clock_s) for index, name in enumerate(names)] for s in seconds}
    return sp3(rows, **options)


def clock(epochs, wide_lanes=(), version=3.0):
    """`epochs` maps a time to rows of a satellite's name and its clock in seconds."""
    width, pad = (9, "     ") if version >= 3.04 else (4, "")
    first = f"{version:<4.2f}{'':17}C{'':20}M" if pad else f"{version:9.2f}{'':11}CLOCK DATA"
    header = [(first, pad + "RINEX VERSION / TYPE"), ("   GPS", pad + "TIME SYSTEM ID")]
    header += [
        (f"WL {name}  2018  1  1 12  0  0.000000  1   {value:+.6E}  0102", "COMMENT")
        for name, value in wide_lanes
    ]
    lines = []
    for time_ns, rows in epochs.items():
        stamp = "{:4} {:2} {:2} {:2} {:2} {:9.6f}".format(*to_calendar(time_ns))
        lines.append(f"AR {'BRUX':{width}} {stamp}  1   {0:19.12E}\n")
        lines += [f"AS {name:{width}} {stamp}  2   {value:19.12E} {1e-11:19.12E}\n" for name, value in rows]
    return labelled(*header, ("", pad + "END OF HEADER")) + "".join(lines)


def antenna(name, serial, frequencies, valid=(), last_deg=90, azimuth_step=0):
    """`frequencies` maps "G01" to an offset and a function of azimuth and angle off the axis, all in mm."""
    angles = range(0, last_deg + 1, 5)
    text = labelled(
        ("", "START OF ANTENNA"),
        (f"{name:20}{serial:20}", "TYPE / SERIAL NO"),
        (f"  {azimuth_step:6.1f}", "DAZI"),
        (f"  {0:6.1f}{last_deg:6.1f}{5:6.1f}", "ZEN1 / ZEN2 / DZEN"),
        *(
            (f"{year:6}{1:6}{1:6}{0:6}{0:6}{0:13.7f}", label)
            for year, label in zip(valid, ("VALID FROM", "VALID UNTIL"), strict=False)
        ),
    )
    for code, (offset, variation) in frequencies.items():
        text += labelled(
            (f"   {code}", "START OF FREQUENCY"), ("".join(f"{v:10.2f}" for v in offset), "NORTH / EAST / UP")
        )
        text += "   NOAZI" + "".join(f"{variation(180, angle):8.2f}" for angle in angles) + "\n"
        for azimuth in range(0, 361, azimuth_step) if azimuth_step else ():
            text += (
                f"{azimuth:8.1f}" + "".join(f"{variation(azimuth, angle):8.2f}" for angle in angles) + "\n"
            )
        text += labelled((f"   {code}", "END OF FREQUENCY"))
    return text + labelled(("", "END OF ANTENNA"))


def antex(*antennas, kind="A"):
    header = (
        ("     1.4            M", "ANTEX VERSION / SYST"),
        (kind, "PCV TYPE / REFANT"),
        ("", "END OF HEADER"),
    )
    return labelled(*header) + "".join(antennas)


def flat(azimuth, angle):
    return 0.0


def ngs(name="TEST_ANT        SCIS", slope=1.0):
    text = f"<ant_info.003>\n\n{name:62}NGS (  3) 05/04/15\n"
    for up in (70.0, 90.0):
        values = [f"{slope * index if index < 17 else 0:6.1f}" for index in range(19)]
        text += f"{1:10.1f}{-2:10.1f}{up:10.1f}\n{''.join(values[:10])}\n{''.join(values[10:])}\n"
    return text


def bias_sinex(rows, span="2018:001:00000 2018:002:00000", description=""):
    """Rows of a satellite, one observable or two, and nanoseconds."""
    lines = ["%=BIA 1.00 TST", "+BIAS/DESCRIPTION", f" {'TIME_SYSTEM':39} G", description, "+BIAS/SOLUTION"]
    for satellite, names, value_ns in rows:
        kind, name = "DSB" if " " in names else "OSB", satellite_name(satellite)
        subject = f"{name[0]}000 {name} {'':9} {names.replace(' ', '  '):9}"
        lines.append(f" {kind}  {subject} {span} ns   {value_ns:21.5f} {0:11.4f}")
    lines.append(f" OSB  G    G   BRUX00BEL C1C       {span} ns   {99:21.5f} {0:11.4f}")
    return "\n".join([*lines, "-BIAS/SOLUTION\n"])


def dcb(pair, value_ns, year=2018):
    return (
        f"CODE'S MONTHLY GPS {pair} DCB SOLUTION, YEAR {year}, MONTH 01\n\n"
        f"DIFFERENTIAL ({pair}) CODE BIASES FOR SATELLITES AND RECEIVERS:\n\n"
        f"G01{'':23}{value_ns:9.3f}   {0.01:9.3f}\nG     BRUX 13101M010      {5:9.3f}   {0.01:9.3f}\n"
    )


def ionex(content, hours=(0, 2), comment=""):
    """`content` gives TEC units for an hour, a latitude and a longitude."""
    text = labelled(
        ("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
        (comment, "DESCRIPTION"),
        ("  6371.0", "BASE RADIUS"),
        ("     2", "MAP DIMENSION"),
        ("   450.0 450.0   0.0", "HGT1 / HGT2 / DHGT"),
        ("    80.0 -80.0 -40.0", "LAT1 / LAT2 / DLAT"),
        ("  -180.0 180.0  15.0", "LON1 / LON2 / DLON"),
        ("    -1", "EXPONENT"),
        ("   G01    -7.000     0.056", "PRN / BIAS / RMS"),
        ("", "END OF HEADER"),
    )
    for hour in hours:
        text += labelled(
            ("     1", "START OF TEC MAP"),
            (f"  2018     1     1{hour:6}     0     0", "EPOCH OF CURRENT MAP"),
        )
        for latitude in range(80, -81, -40):
            text += labelled((f"  {latitude:6.1f}-180.0 180.0  15.0 450.0", "LAT/LON1/LON2/DLON/H"))
            values = [
                f"{round(10 * content(hour, latitude, longitude)):5}" for longitude in range(-180, 181, 15)
            ]
            text += "".join(values[:16]) + "\n" + "".join(values[16:]) + "\n"
        text += labelled(("     1", "END OF TEC MAP"))
    return text


def blq(where="0.3400   50.8700"):
    """The waves M2 and K1 alone."""
    rows = zip((0.02, 0.004, 0.003, 30, 100, -60), (0.01, 0.002, 0.001, -50, 10, 140), strict=True)
    table = "".join(
        "  " + " ".join(f"{v:.5f}" for v in (m2, 0, 0, 0, k1, *[0] * 6)) + "\n" for m2, k1 in rows
    )
    return f"$$ Ocean loading displacement\n  TEST\n$$ TEST, lon/lat:  {where}  76.0\n{table}$$ END TABLE\n"


def erp(mjd=58119.5, x=58331, y=248069):
    return f"version 2\n  MJD   X   Y   UT1-UTC   LOD\n{mjd:8.2f} {x:8} {y:8}   2159582   7766\n"


def one_of_each():
    patterns = {"G01": ((1, 2, 90), flat), "G02": ((1, 2, 120), flat)}
    return {
        "SP3": circling(seconds=range(0, 10000, 900)),
        "clock": clock({at(s): [("G01", 1e-4 + s * 1e-12)] for s in range(3540, 3700, 30)}, [("G01", -1.1)]),
        "ANTEX": antex(
            antenna("BLOCK IIF", "G01", patterns, (2010,), 15),
            antenna("TEST_ANT        SCIS", "", patterns, azimuth_step=180),
        ),
        "NGS": ngs(),
        "Bias-SINEX": bias_sinex([(1, "C1C", 2.0), (1, "L1C", 0.5), (1, "C1W C2W", -4.0)]),
        "DCB": dcb("P1-C1", 1.5),
        "IONEX": ionex(lambda hour, latitude, longitude: 20),
        "BLQ": blq(),
        "ERP": erp(),
    }
