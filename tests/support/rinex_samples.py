"""Small RINEX files with made-up numbers, laid out by the format's tables."""


def header(*records):
    return "".join(f"{content:<60}{label}\n" for content, label in (*records, ("", "END OF HEADER")))


def fields(*values):
    """Each a number, None, or a number and its loss-of-lock digit."""
    pairs = (value if isinstance(value, tuple) else (value, " ") for value in values)
    return "".join(
        (" " * 14 if value is None else f"{value:14.3f}") + f"{lock} " for value, lock in pairs
    ).rstrip()


def header_3(*more, version="3.04", types=("G    4 C1C L1C D1C S1C", "R    2 C1C L1C")):
    return header(
        (f"{version:>9}           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        ("A note", "COMMENT"),
        ("HILL", "MARKER NAME"),
        (f"{'77':20}{'SEPT POLARX5':20}5.4", "REC # / TYPE / VERS"),
        (f"{'78':20}TRM59800.00     SCIS", "ANT # / TYPE"),
        ("  6378137.0000        0.0000        0.0000", "APPROX POSITION XYZ"),
        ("        1.5000        0.0200        0.0300", "ANTENNA: DELTA H/E/N"),
        *((line, "SYS / # / OBS TYPES") for line in types),
        ("  1 R07 -3", "GLONASS SLOT / FRQ #"),
        *more,
    )


def epoch_3(second, *rows, flag=0):
    return f"> 2024 03 01 12 00{second:11.7f}  {flag}{len(rows):3d}\n" + "".join(row + "\n" for row in rows)


def rows_3(second, lock=" "):
    return (
        "G05" + fields(21234567.891 + second, (111588123.456 + second, lock), -1234.567, 44.6),
        "G12" + fields(23456789.012, 123266000.001),
        "R07" + fields(19876543.210, 106102000.999),
    )


OBSERVATIONS_3 = header_3() + "".join(epoch_3(second, *rows_3(second)) for second in range(4))


def header_2(*more):
    return header(
        ("     2.11           OBSERVATION DATA    M (MIXED)", "RINEX VERSION / TYPE"),
        ("A note", "COMMENT"),
        ("     7    C1    L1    P1    P2    L2    S1    S2", "# / TYPES OF OBSERV"),
        *more,
    )


def epoch_2(second, count=13, lock=" "):
    """Satellite 2 has no signal strengths, which leaves a blank line that means something."""
    names = [f"G{number:2d}" for number in range(1, count + 1)]
    text = f" 99  3  1 12  0{second:11.7f}  0{count:3d}{''.join(names[:12])}\n"
    text += f"{'':32}{''.join(names[12:])}\n" if count > 12 else ""
    for number in range(1, count + 1):
        code = 20000000.125 + number
        text += fields(code, 1000.5 * number, code + 0.25, code + 0.5, (-700.25 * number, lock)) + "\n"
        text += ("" if number == 2 else fields(45, 38)) + "\n"
    return text


OBSERVATIONS_2 = header_2() + "".join(map(epoch_2, range(3)))


def navigation_record(opening, values, indent=4):
    numbers = [" " * 19 if value is None else f"{value:19.12E}" for value in values]
    lines = [opening + "".join(numbers[:3])]
    lines += [" " * indent + "".join(numbers[start : start + 4]) for start in range(3, len(numbers), 4)]
    return "".join(line.rstrip() + "\n" for line in lines)


# Broadcast integers in the order of KeplerEphemeris.elements; two angles are at the limits of their fields.
ELEMENTS = (
    2702000123, 85899345, -2147483648, 2147483647, 657000001, -1, 12345, -23456, -789,
    -11364, 3932, 72, -124, 22632, -6286, -3048104, -1536, 2048,
)  # fmt: skip


def kepler_values(toe_s=475200, sources=1, accuracy_m=2.8, health=0):
    """IS-GPS-200 table 20-III gives the scale factors."""
    root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot, cuc, cus, cic, cis, crc, crs, *clock = (
        ELEMENTS
    )
    angle, rate = 3.1415926535898 / 2**31, 3.1415926535898 / 2**43
    return [
        clock[0] / 2**34, clock[1] / 2**50, clock[2] / 2**66,
        61, crs / 64, delta_n * rate, m0 * angle,
        cuc / 2**31, e / 2**33, cus / 2**31, root_a / 2**19,
        toe_s, cic / 2**31, omega0 * angle, cis / 2**31,
        i0 * angle, crc / 64, omega * angle, omega_dot * rate,
        i_dot * rate, sources, 2303, None,
        accuracy_m, health, -5.122274160385e-09, 3.2e-09,
        468018,
    ]  # fmt: skip


GLONASS_VALUES = [
    -70000 / 2**30, 2 / 2**40, 475200,
    30000001 / 2**11, -1500001 / 2**20, 1 / 2**30, 0,
    -25000003 / 2**11, 700001 / 2**20, -2 / 2**30, -3,
    34600005 / 2**11, 1800001 / 2**20, 3 / 2**30, 0,
]  # fmt: skip


def navigation_header(*more, version="3.04", kind="N: GNSS NAV DATA    M"):
    return header((f"{version:>9}           {kind}", "RINEX VERSION / TYPE"), ("A note", "COMMENT"), *more)


NAVIGATION_3 = (
    navigation_header(
        ("GPSA   1.8626E-08  2.2352E-08 -1.1921E-07 -5.9605E-08", "IONOSPHERIC CORR"),
        ("GPSB   1.2902E+05  1.6384E+05 -1.9661E+05 -2.6214E+05", "IONOSPHERIC CORR"),
    )
    + navigation_record("G05 2024 03 01 12 00 00", kepler_values())
    + navigation_record("R07 2024 03 01 12 15 00", GLONASS_VALUES)
    + navigation_record("E11 2024 03 01 12 00 00", kepler_values(sources=517))
)


def content(records):
    """Records as plain data that can be compared."""
    if isinstance(records, list):
        return [content(record) for record in records]
    return (
        {name: content(value) for name, value in vars(records).items()}
        if hasattr(records, "__dict__")
        else records
    )
