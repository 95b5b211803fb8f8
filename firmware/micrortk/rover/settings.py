"""The settings file: `key = value` lines, described in docs/settings.md.

It is not JSON because a board would narrow JSON's numbers to 32 bits, half a metre of a coordinate.
"""

from micrortk.gnss.geodesy import EQUATOR_UM, to_ecef
from micrortk.gnss.time import from_calendar, to_calendar
from micrortk.numeric.fixed import length
from micrortk.solve.config import Config

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT = 1
MOST_BYTES = 16384

_WORDS = {
    "role": ("rover", "base"),
    "receiver": ("ublox", "lc29h", "um980", "other"),
    "receiver_port": ("uart1", "uart2", "usb"),
    "base_input": ("uart", "mavlink", "ntrip", "none"),
    "output": ("nmea", "ubx", "mavlink"),
    "output_port": ("uart", "usb", "both"),
}
_RANGES = {
    "format": (1, 9999),
    "rate_hz": (1, 25),
    "receiver_baud": (4800, 921600),
    "output_baud": (4800, 921600),
    "mavlink_system": (1, 255),
    "gps_id": (0, 255),
    "tcp_port": (0, 65535),
    "survey_s": (1, 86400),
    "status_interval_s": (0, 86400),
    "cpu_mhz": (48, 240),
    "led_pin": (0, 63),
    "bands": (1, 3),
}
_SENTENCE_BYTES = {"GGA": 100, "GST": 65, "HDT": 20, "RMC": 85, "VTG": 45, "GSA": 280}
_EPOCH_BYTES = {"nmea": 550, "ubx": 310, "mavlink": 100}
_UNICORE_RATES_HZ = (1, 2, 5, 10, 20)
# Editors that are meant for prose make these of straight quotes.
_DOUBLE_QUOTES = '"\u201c\u201d\u201e'
_SINGLE_QUOTES = "'\u2018\u2019\u201a"
_SWITCH = {"on": True, "yes": True, "true": True, "off": False, "no": False, "false": False}


class Settings:
    """The attributes are the keys, with their defaults. Every other key is a choice of `Config`."""

    format = FORMAT
    role = "rover"
    receiver = "ublox"
    receiver_port = "uart1"
    receiver_baud = 230400
    rate_hz = 5
    date: int | None = None  # As GPS time.
    base_input = "uart"
    ntrip_url = ""
    ntrip_certificate = ""
    wifi_name = ""
    wifi_password = ""
    output = "nmea"
    output_port = "uart"
    output_baud = 115200
    nmea_sentences = ""  # The usual ones.
    tcp_port = 0
    mavlink_system = 1
    gps_id = 0
    survey_s = 300
    status_interval_s = 0
    watchdog = True
    cpu_mhz: int | None = None  # The highest that the chip is rated for.
    receiver_pins: tuple[int, ...] | None = None
    output_pins: tuple[int, ...] | None = None
    led_pin: int | str | None = None

    def __init__(
        self,
        content: bytes = b"",
        defaults: "dict[str, Any] | None" = None,
        flags: dict[str, str] | None = None,
    ) -> None:
        """The file goes before a board's `defaults`, and a command's `flags`, as text, before the file.

        A mistake is a ValueError that names the key.
        """
        choices: dict[str, Any] = {}
        for name, value in (defaults or {}).items():
            self._keep(name, value, choices)
        given: dict[str, int] = {}  # The line of each attribute; a flag has none.
        for number, key, text in _entries(_decode(content)) + [
            (0, key, text) for key, text in (flags or {}).items()
        ]:
            try:
                name = _attribute(key)
                if number and name in given:
                    raise ValueError("is already set on line %d" % given[name])
                if text:
                    given[name] = number
                    self._keep(
                        name, _value(key, text, getattr(Settings, name, getattr(Config, name, None))), choices
                    )
                if self.format > FORMAT:
                    raise ValueError("%d needs a newer micrortk; this one reads %d" % (self.format, FORMAT))
            except ValueError as error:
                raise ValueError("%s%s %s" % ("line %d: " % number if number else "", key, error))
        if self.role == "base" or (self.base_input == "none" and "mode" not in choices):
            choices["mode"] = "single"
        if (self.role == "base" or self.receiver == "lc29h") and "rate_hz" not in given:
            self.rate_hz = 1
        if self.receiver == "lc29h" and "receiver_baud" not in given:
            self.receiver_baud = 115200
        if choices.get("mode") == "fixed" and "rover_position_um" not in choices:
            raise ValueError("mode = fixed needs rover_position")
        self.config = Config(**choices)
        self._check(given)

    def _keep(self, name: str, value: object, choices: "dict[str, Any]") -> None:
        if hasattr(Settings, name):
            setattr(self, name, value)
        else:
            choices[name] = value

    def _check(self, given: dict[str, int]) -> None:
        if self.base_input == "ntrip" and not self.ntrip_url:
            raise ValueError("base_input = ntrip needs ntrip_url")
        if self.ntrip_url and "base_input" not in given:
            raise ValueError("ntrip_url has no effect without base_input = ntrip")
        if self.ntrip_certificate and not self.ntrip_url.lower().startswith(("ntrips:", "https:")):
            raise ValueError("ntrip_certificate has no effect unless ntrip_url starts with ntrips://")
        if self.receiver == "um980" and self.rate_hz not in _UNICORE_RATES_HZ:
            raise ValueError("rate_hz must be 1, 2, 5, 10 or 20 for a UM980")
        if self.receiver == "other":
            return
        # A RAWX of 40 signals, which is as long as MSM7 of 100; orbits add 1500 bytes a second.
        if self.receiver_port != "usb":
            self._check_baud("receiver_baud", self.rate_hz * (24 + 32 * 40) + 1500)
        if self.role == "rover" and self.output_port != "usb":
            self._check_baud("output_baud", self.rate_hz * self._epoch_bytes())

    def _epoch_bytes(self) -> int:
        if self.output == "nmea" and self.nmea_sentences:
            return sum(size for name, size in _SENTENCE_BYTES.items() if name in self.nmea_sentences)
        return _EPOCH_BYTES[self.output]

    def _check_baud(self, key: str, bytes_per_s: int) -> None:
        if bytes_per_s * 10 > getattr(self, key):
            message = "%s must be %d or more for rate_hz = %d; raise it, or lower the rate"
            raise ValueError(message % (key, bytes_per_s * 10, self.rate_hz))


def _decode(content: bytes) -> str:
    """UTF-8, or UTF-16 as Notepad and PowerShell write it."""
    if len(content) > MOST_BYTES:
        raise ValueError("a settings file has at most %d bytes" % MOST_BYTES)
    if content[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\x00" in content[:2]:
        content = _utf16_to_utf8(content)
    if content[:3] == b"\xef\xbb\xbf":
        content = content[3:]
    lines = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
    return "\n".join(_decode_line(line) for line in lines)


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeError:
        # Some code page. That is harmless in a comment; in a value the mark is refused.
        return "".join(chr(byte if byte < 128 else 0xFFFD) for byte in line)


def _utf16_to_utf8(content: bytes) -> bytes:
    high = 0 if content[0] in (0, 0xFE) else 1
    result = bytearray()
    lead = 0
    for at in range(0, len(content) - 1, 2):
        code = content[at + high] << 8 | content[at + 1 - high]
        if 0xD800 <= code < 0xDC00:
            lead = code
            continue
        if 0xDC00 <= code < 0xE000:
            code = 0x10000 + ((lead & 0x3FF) << 10 | code & 0x3FF) if lead else 0xFFFD
        lead = 0
        result.extend(chr(code).encode())
    return bytes(result)


def _entries(text: str) -> list[tuple[int, str, str]]:
    """Line number, key and value. Messages never quote a line, which may hold a password."""
    entries = []
    for index, line in enumerate(text.split("\n")):
        line = line.replace("\u00a0", " ").strip()
        if not line or line[0] in "#;" or (line[0] == "[" and line[-1] == "]"):
            continue
        key, equals, value = line.partition("=")
        key, value = key.strip().lower(), value.rstrip()
        if not equals or not key or not key.replace("_", "").replace("-", "").isalpha():
            raise ValueError("line %d: expected key = value" % (index + 1))
        quote = value.lstrip()[:1]
        if quote and quote in _DOUBLE_QUOTES + _SINGLE_QUOTES:
            value, closed, rest = _quoted(value.lstrip())
            if not closed or rest.strip()[:1] not in ("", "#", ";"):
                raise ValueError("line %d: %s must end with its closing quote" % (index + 1, key))
        else:
            value = value.strip()
            for mark in (" #", "\t#", " ;", "\t;"):
                value = value.split(mark)[0].rstrip()
        entries.append((index + 1, key, value))
    return entries


def _quoted(text: str) -> tuple[str, str, str]:
    """What follows the opening quote, parted at the closing one, which may be any of its kind."""
    opening, text = text[0], text[1:]
    kind = _DOUBLE_QUOTES if opening in _DOUBLE_QUOTES else _SINGLE_QUOTES
    if opening == kind[0] and opening in text:
        return text.partition(opening)
    for at, letter in enumerate(text):
        # An apostrophe within a name is curly too, so the closing quote is one that ends the value.
        if letter in kind and text[at + 1 :].strip()[:1] in ("", "#", ";"):
            return text[:at], letter, text[at + 1 :]
    return text, "", ""


def _attribute(key: str) -> str:
    name = key.replace("_geodetic", "_position")
    if name.endswith("_position"):
        name += "_um"
    # A method is no setting, and neither is what the class lacks.
    if key[:1] == "_" or key.endswith("_um") or callable(getattr(Settings, name, getattr(Config, name, int))):
        raise ValueError("is not a setting; see docs/settings.md")
    return name


def _value(key: str, text: str, default: object) -> object:
    if "\ufffd" in text:
        raise ValueError("has a letter in an unknown encoding; save the file as UTF-8")
    if key in _WORDS:
        if text.lower() not in _WORDS[key]:
            raise ValueError("must be one of: " + ", ".join(_WORDS[key]))
        return text.lower()
    if key in _RANGES:
        return _whole(text, *_RANGES[key])
    if key.endswith("_position") or key.endswith("_geodetic"):
        return _position_um(_three(text), key.endswith("_geodetic"))
    if key.endswith("_pins"):
        pins = tuple(_whole(word, 0, 63) for word in text.replace(",", " ").split())
        if len(pins) != 2 or pins[0] == pins[1]:
            raise ValueError("must be two GPIO numbers, TX and then RX")
        return pins
    if key == "nmea_sentences":
        names = text.upper().replace(",", " ").split()
        if not names or any(name not in _SENTENCE_BYTES for name in names):
            raise ValueError("must be some of: GGA GST HDT RMC VTG GSA")
        return " ".join(names)
    if key == "date":
        return _date_ns(text)
    if isinstance(default, bool):
        if text.lower() not in _SWITCH:
            raise ValueError("must be on or off")
        return _SWITCH[text.lower()]
    if isinstance(default, str):
        return text if hasattr(Settings, key) else text.upper() if key == "systems" else text.lower()
    if isinstance(default, int):
        return _whole(text, 0, 1000000)
    value = _scaled(text, 6) / 1000000
    if value <= 0 and key in ("max_age_s", "baseline_length_m"):
        raise ValueError("must be more than zero")
    return value


def _whole(text: str, least: int, most: int) -> int:
    if not (_is_digits(text) and least <= int(text) <= most):
        raise ValueError("must be a whole number from %d to %d" % (least, most))
    return int(text)


def _is_digits(text: str) -> bool:
    return 0 < len(text) < 30 and all("0" <= digit <= "9" for digit in text)


def _scaled(text: str, decimals: int) -> int:
    """A decimal number times 10**decimals, without passing through a float."""
    whole, _, fraction = (text[1:] if text[0] in "+-" else text).partition(".")
    if not _is_digits(whole + fraction) or len(whole) > 9:
        raise ValueError("must be written in digits with a decimal point, such as 12.5")
    value = (int(whole + (fraction + "0" * (decimals + 1))[: decimals + 1]) + 5) // 10
    return -value if text[0] == "-" else value


def _three(text: str) -> list[str]:
    words = text.replace(",", " ").split()
    if len(words) != 3:
        raise ValueError("must be three numbers, each with a decimal point and not a comma")
    return words


def _position_um(words: list[str], geodetic: bool) -> tuple[int, int, int]:
    if geodetic:
        latitude, longitude, height_um = _scaled(words[0], 9), _scaled(words[1], 9), _scaled(words[2], 6)
        if abs(latitude) > 90 * 10**9 or abs(longitude) > 360 * 10**9 or abs(height_um) > 10**11:
            raise ValueError("must be latitude and longitude in degrees, then height in metres")
        return to_ecef(latitude, longitude, height_um)
    x, y, z = (_scaled(word, 6) for word in words)
    if abs(length(x, y, z) - EQUATOR_UM) > 10**11:
        raise ValueError("must be ECEF X Y Z in metres; for degrees, use the key that ends in _geodetic")
    return x, y, z


def _date_ns(text: str) -> int:
    words = text.split("-")
    if len(words) == 3 and all(_is_digits(word) for word in words):
        year, month, day = (int(word) for word in words)
        noon_ns = from_calendar(year, month, day, 12)
        if 1980 < year < 2200 and to_calendar(noon_ns)[:3] == (year, month, day):
            return noon_ns
    raise ValueError("must be a day written as YYYY-MM-DD")
