"""A position as people write it: ECEF metres, or latitude, longitude and ellipsoidal height.

    -3959400.631 3385704.533 3667523.111        35.326681977, 139.466071920, 46.5
    35°19'36.0551"N 139°27'57.8589"E 46.5 m     N 35 19.600919 E 139 27.964315 46.5

What could be read in two ways is a ValueError that says why.
"""

import re

from micrortk.gnss.geodesy import Place, to_ecef

FORMS = "give X Y Z in ECEF metres, or latitude, longitude and ellipsoidal height"

_HEIGHT_RANGE_M = (-1000, 20000)
_LEAST_ECEF_M = 1e5  # No angle or height is this large, and one ECEF coordinate always is.
_MOST_NUMBER = 1e9
_DEGREES, _MINUTES, _SECONDS, _METRES = "°", "'", '"', "m"
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}", _DEGREES)
    | dict.fromkeys("\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{ACUTE ACCENT}", _MINUTES)
    | dict.fromkeys("\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}", _SECONDS)
    | dict.fromkeys(";", ",")
    | dict.fromkeys("()[]", " ")
)
_LETTERED_ANGLE = re.compile(r"(\d)d *([\d.]+)m(?: *([\d.]+)s)?")  # 35d19m36.05s
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>[-+]?(?:\d\.\d*[eE]\+?0?\d(?![\d.])|\d+\.?\d*|\.\d+))"""
    r"""|(?P<unit>[°'"m])|(?P<hemisphere>[NSEWnsew])(?![a-zA-Z])|(?P<comma>,))"""
)


class _Number:
    def __init__(self, text: str) -> None:
        self.text, self.value = text, float(text)
        self.unit = ""
        self.comma_after = False


def position_um(words: str) -> tuple[int, int, int]:
    numbers, hemispheres = _scan(words)
    if any(abs(one.value) > _MOST_NUMBER for one in numbers):
        raise ValueError(f"that is not near the Earth's surface; {FORMS}")
    commas = [one.comma_after for one in numbers[:-1]]
    if len(numbers) > 3 and "." not in words and re.search(r"\d,\d", words) and not all(commas):
        raise ValueError("a comma may be a decimal sign or a separator here; write decimals with a point")
    if any(abs(one.value) >= _LEAST_ECEF_M for one in numbers):
        return _from_ecef(numbers, hemispheres)
    if len(numbers) in (2, 4, 6):
        raise ValueError(f"the height, or one part of an angle, is missing; {FORMS}")
    if len(numbers) not in (3, 5, 7):
        raise ValueError(FORMS)
    return _from_geodetic(numbers, hemispheres)


def could_be_part(word: str) -> bool:
    """Whether a word of a command line may belong to a position."""
    try:
        list(_tokens(word))
    except ValueError:
        return word.lower() in ("ft", "feet")  # To be refused as such, and not as a missing file.
    return bool(word.strip())


def _tokens(words: str) -> list[tuple[str, str]]:
    words = _LETTERED_ANGLE.sub(
        lambda match: f"{match[1]}°{match[2]}'" + (f'{match[3]}"' if match[3] else ""), words
    )
    words = words.translate(_TYPOGRAPHY).replace("''", _SECONDS)
    words = re.sub(r"(?<=\d)[-:](?=\d)", " ", words).strip()  # 35:19:36.05 and 35-19-36.05
    tokens, at = [], 0
    while at < len(words):
        match = _TOKEN.match(words, at)
        if not (match and match.lastgroup):
            rest = words[at:].split()[0]
            hint = "give the height in metres" if rest.lower() in ("ft", "feet") else FORMS
            raise ValueError(f"{rest!r} is not a number or a hemisphere; {hint}")
        tokens.append((match.lastgroup, match[match.lastgroup]))
        at = match.end()
    return tokens


def _scan(words: str) -> tuple[list[_Number], list[tuple[int, str]]]:
    """The numbers, and each hemisphere's letter with the count of numbers before it."""
    numbers: list[_Number] = []
    hemispheres = []
    for kind, text in _tokens(words):
        if kind == "number":
            numbers.append(_Number(text))
        elif kind == "hemisphere":
            hemispheres.append((len(numbers), text.upper()))
        elif not numbers or (kind == "unit" and numbers[-1].unit):
            raise ValueError(f"{text} follows no number; {FORMS}")
        elif kind == "unit":
            numbers[-1].unit = text
        else:
            numbers[-1].comma_after = True
    return numbers, hemispheres


def _from_ecef(numbers: list[_Number], hemispheres: list[tuple[int, str]]) -> tuple[int, int, int]:
    if len(numbers) != 3 or hemispheres or any(one.unit not in ("", _METRES) for one in numbers):
        raise ValueError(f"ECEF takes three numbers, with a point before the decimals; {FORMS}")
    x, y, z = (round(one.value * 1e6) for one in numbers)
    if not _HEIGHT_RANGE_M[0] < Place((x, y, z)).height_m < _HEIGHT_RANGE_M[1]:
        raise ValueError(f"that is not near the Earth's surface, and grid coordinates are not read; {FORMS}")
    return x, y, z


def _from_geodetic(numbers: list[_Number], hemispheres: list[tuple[int, str]]) -> tuple[int, int, int]:
    parts = len(numbers) // 2  # Of each angle.
    units = [*(_DEGREES, _MINUTES, _SECONDS)[:parts] * 2, _METRES]
    places = [place for place, _ in hemispheres]
    if any(one.unit not in ("", unit) for one, unit in zip(numbers, units, strict=True)) or (
        places not in ([], [0, parts], [parts, 2 * parts])
    ):
        raise ValueError(
            "write latitude and longitude in the same form, both with N, S, E or W or both without, "
            "and then the height"
        )
    letters = [letter for _, letter in hemispheres] or ["", ""]
    angles = [(numbers[:parts], letters[0]), (numbers[parts:-1], letters[1])]
    if letters[0] in ("E", "W"):
        angles.reverse()
    if angles[0][1] not in ("", "N", "S") or angles[1][1] not in ("", "E", "W"):
        raise ValueError("one angle must be N or S, and the other E or W")
    if parts < 3 and not hemispheres and "." not in numbers[parts - 1].text and not numbers[0].unit:
        raise ValueError(
            f"{numbers[parts - 1].text} has no decimals, so these may be the degrees, minutes and seconds "
            f"of one angle; {FORMS}"
        )
    latitude_deg, longitude_deg = (_degrees(*angle) for angle in angles)
    height_m = numbers[-1].value
    _check_ranges(latitude_deg, longitude_deg, height_m)
    return to_ecef(round(latitude_deg * 1e9), round(longitude_deg * 1e9), round(height_m * 1e6))


def _degrees(parts: list[_Number], hemisphere: str) -> float:
    if any(not one.value.is_integer() for one in parts[:-1]):
        raise ValueError(f"only the last part of an angle may have decimals; {FORMS}")
    if any(not 0 <= one.value < 60 for one in parts[1:]):
        raise ValueError("minutes and seconds must be from 0 to under 60")
    negative = parts[0].text.startswith("-")  # By its text, for -0 30 0.
    if negative and hemisphere:
        raise ValueError(f"{parts[0].text} has both a minus sign and {hemisphere}; give one of them")
    size_deg: float = sum(abs(one.value) / 60**place for place, one in enumerate(parts))
    return -size_deg if negative or hemisphere in ("S", "W") else size_deg


def _check_ranges(latitude_deg: float, longitude_deg: float, height_m: float) -> None:
    if max(abs(latitude_deg), abs(longitude_deg)) > 360:
        raise ValueError(
            "an angle is over 360 degrees; if it is NMEA's ddmm.mmm, put a space after the degrees"
        )
    if abs(latitude_deg) > 90:
        raise ValueError(f"{latitude_deg:g} degrees is no latitude; give the latitude before the longitude")
    if not _HEIGHT_RANGE_M[0] < height_m < _HEIGHT_RANGE_M[1]:
        raise ValueError(f"a height of {height_m:g} m is not near the Earth's surface")
