"""Logs of SBAS messages, one a line: RTKLIB's .sbs files and those of the EGNOS Message Server (EMS)."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator

from micrortk.gnss.sbas import SbasMessage
from micrortk.gnss.signals import GPS, SBAS, satellite_id
from micrortk.gnss.time import WEEK_S, from_calendar, from_week
from micrortk.numeric.binary.checksums import crc24q

# Week, second, PRN, type, and 226 bits without the parity.
_RTKLIB = re.compile(r"(\d{1,4})\s+(\d{1,6})\s+(\d{1,3})\s+(\d{1,2})\s*:\s*([0-9A-Fa-f]{58})", re.ASCII)
# PRN, year, month, day, hour, minute and second of GPS time, type, and all 250 bits.
_EMS = re.compile(r"(\d{3})" + r"\s+(\d{1,2})" * 7 + r"\s+([0-9A-Fa-f]{64})", re.ASCII)
_PREAMBLES = (0x53, 0x9A, 0xC6)
_BYTE_ORDER_MARKS = "\ufeff\xef\xbb\xbf"  # Decoded as UTF-8, or as Latin-1.
_MOST_WARNINGS = 5


def recognise(head: bytes) -> bool:
    lines = (_trimmed(line) for line in re.split(r"[\r\n]", head.decode("latin-1")))
    return any(_RTKLIB.fullmatch(line) or _EMS.fullmatch(line) for line in lines)


def read(lines: Iterable[str], warn: Callable[[str], None] | None = None) -> Iterator[SbasMessage]:
    """A damaged line is skipped, and `warn` is told. QZSS's L1S, which shares these logs, is no SBAS."""
    damaged = 0
    for number, line in enumerate(map(_trimmed, lines), 1):
        if not line or line.startswith(("#", "%")):
            continue
        try:
            message = _parse(line)
        except ValueError as error:
            damaged += 1
            if warn and damaged <= _MOST_WARNINGS:
                warn(f"line {number}: {error}; skipped")
            continue
        if message:
            yield message
    if warn and damaged > _MOST_WARNINGS:
        warn(f"{damaged - _MOST_WARNINGS} more damaged lines skipped")


def _trimmed(line: str) -> str:
    return line.lstrip(_BYTE_ORDER_MARKS).strip()


def _parse(line: str) -> SbasMessage | None:
    if match := _RTKLIB.fullmatch(line):
        week, second, prn, kind = map(int, match.groups()[:4])
        if second >= WEEK_S:
            raise ValueError(f"a week has no second {second}")
        time_ns = from_week(GPS, week, second)
        data = bytes.fromhex(match[5]) + bytes(3)
    elif match := _EMS.fullmatch(line):
        prn, year, month, day, hour, minute, second, kind = map(int, match.groups()[:8])
        datetime.datetime(2000 + year, month, day, hour, minute, second)  # Refuses an impossible date.
        time_ns = from_calendar(2000 + year, month, day, hour, minute, second)
        data = bytes.fromhex(match[9])
        # The parity of a right-aligned message, its own included, is zero.
        if crc24q((int.from_bytes(data) >> 6).to_bytes(32), 0, 32):
            raise ValueError("the SBAS message fails its parity check")
    else:
        raise ValueError("not an SBAS message in the RTKLIB or EMS layout")
    if not 120 <= prn <= 158:
        return None
    if data[0] not in _PREAMBLES or data[1] >> 2 != kind:
        raise ValueError("the SBAS message has a wrong preamble or type")
    return SbasMessage(satellite_id(SBAS, prn - 100), time_ns, data)
