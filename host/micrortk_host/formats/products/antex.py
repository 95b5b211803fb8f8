"""ANTEX 1.3 and 1.4 antenna files (Rothacher and Schmid 2010)."""

import re
from collections.abc import Iterator

from micrortk.gnss.signals import SYSTEM_LETTERS, frequency_hz
from micrortk_host.formats.products import fields
from micrortk_host.formats.products.antenna import Antenna, Pattern, receiver_type
from micrortk_host.formats.rinex.text import Lines, header_lines, parse_time

_MAX_BLOCK_LINES = 20000  # 25 frequencies at every degree of azimuth, with their errors.


class AntexBlock:
    """One antenna, kept as text until it is asked for: a whole IGS file holds three million numbers."""

    def __init__(self, text: list[str], lines: Lines) -> None:
        self._text, self._lines, self._number = text, lines, lines.number - len(text)
        name, serial = text[0][:20].strip(), text[0][20:40].strip()
        is_satellite = re.fullmatch(r"[A-Z][0-9][0-9]", serial) is not None
        self.satellite = fields.satellite(serial) if is_satellite else None
        self.name = name if is_satellite else receiver_type(name)
        self.serial = serial

    def parse(self) -> Antenna | None:
        try:
            return self._parse()
        except (ValueError, StopIteration):
            self._lines.report_damage(self._number, f"skipped the damaged antenna {self.name}")
            return None

    def _parse(self) -> Antenna:
        antenna = Antenna(self.name, self.satellite, self.serial)
        azimuth_step_deg, angles_deg = 0.0, [0.0, 0.0, 0.0]
        text = iter(self._text)
        for line in text:
            if line.endswith("DAZI"):
                azimuth_step_deg = fields.number(line[:8], 360)
            elif line.endswith("DZEN"):
                angles_deg = [fields.number(line[start : start + 6], 180) for start in (2, 8, 14)]
            elif line.endswith("VALID FROM"):
                antenna.start_ns = _valid_time(line)
            elif line.endswith("VALID UNTIL"):
                antenna.end_ns = _valid_time(line)
            elif line.endswith("START OF FREQUENCY"):
                pattern = _read_pattern(text, azimuth_step_deg, *angles_deg)
                system = SYSTEM_LETTERS.find(line[3].strip() or "G")
                carrier_hz = frequency_hz(system, line[5], 0) if system >= 0 else None
                if carrier_hz:
                    antenna.patterns.setdefault(carrier_hz, pattern)
        if not antenna.patterns:
            raise ValueError("no frequency")
        return antenna


def read_antex(lines: Lines) -> list[AntexBlock]:
    for line in header_lines(lines):
        if line.endswith("PCV TYPE / REFANT") and not line.startswith("A"):
            raise lines.error("these calibrations are relative; use an absolute file, such as igs20.atx")
    blocks, text = [], []
    for line in lines:
        if line.endswith("TYPE / SERIAL NO"):
            text = [line]
        elif line.endswith("END OF ANTENNA") and text:
            blocks.append(AntexBlock(text, lines))
            text = []
        elif text and line and len(text) < _MAX_BLOCK_LINES and not line.endswith("COMMENT"):
            text.append(line)
    if not blocks:
        raise lines.error("no antenna in this ANTEX file; get a complete copy")
    if text:
        lines.report_damage(lines.number, "the file ends within an antenna, which is skipped")
    return blocks


def _valid_time(line: str) -> int:
    """The first satellites were launched before GPS time began."""
    return 0 if 1900 < int(line[:6]) < 1980 else parse_time(line[:43])


def _read_pattern(
    text: Iterator[str], azimuth_step_deg: float, first_deg: float, last_deg: float, step_deg: float
) -> Pattern:
    if step_deg < 0.1 or last_deg < first_deg + step_deg or 0 < azimuth_step_deg < 0.1:
        raise ValueError("no grid")
    line = next(text)
    offset_m = tuple(fields.number(line[start : start + 10], 1e4) / 1000 for start in (0, 10, 20))
    columns = range(8, 16 + 8 * round((last_deg - first_deg) / step_deg), 8)
    rows = []
    while not (line := next(text)).endswith("END OF FREQUENCY"):
        rows.append([fields.number(line[start : start + 8], 1e3) / 1000 for start in columns])
    if len(rows) != (2 + round(360 / azimuth_step_deg) if azimuth_step_deg > 0 else 1):
        raise ValueError("rows are missing")
    # The first row is the mean over all azimuths.
    return Pattern(offset_m, first_deg, step_deg, rows[1:] or rows)
