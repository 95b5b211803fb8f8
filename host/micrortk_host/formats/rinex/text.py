"""What all RINEX files share: lines, labelled header records and dates."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TextIO

from micrortk.gnss import time
from micrortk_host.errors import UserError, Warn

# The format's longest line holds 999 observations of 16 characters; real ones stay under 1,000.
MAX_LINE_LENGTH = 16384
MAX_HEADER_LINES = 10000
_MOST_WARNINGS = 5
_DAYS_IN_MONTH = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_FIRST_LINE = re.compile(r"\s*(\d(?:[.,]\d*)?)\s+([A-Za-z].{0,39})")


class Lines:
    """The lines of a file without their trailing blanks, and messages that say where we are in it."""

    def __init__(self, stream: TextIO, name: str, warn: Warn) -> None:
        self.name = name
        self.number = 0
        self.damaged = 0
        self._warn = warn
        self._reported: set[str] = set()
        self._last_damaged = 0
        self._lines = self._read(stream)

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def error(self, message: str) -> UserError:
        return UserError(f"{self.name}, line {self.number}: {message}")

    def report_damage(self, number: int, message: str) -> None:
        """Warns of the first few faults that differ. `report_total` counts the rest."""
        self.damaged += 1
        self._last_damaged = max(number, self._last_damaged)
        if message not in self._reported and len(self._reported) < _MOST_WARNINGS:
            self._reported.add(message)
            self._warn(f"{self.name}, line {number}: {message}")

    def report_total(self) -> None:
        if self.damaged > len(self._reported):
            self._warn(
                f"{self.name}: {self.damaged} places are damaged, the last on line {self._last_damaged}"
            )

    def _read(self, stream: TextIO) -> Iterator[str]:
        read_line = stream.readline
        while line := read_line(MAX_LINE_LENGTH):
            self.number += 1
            if len(line) == MAX_LINE_LENGTH and line[-1] != "\n":
                line = self._read_on(line, stream)
            # A power cut leaves runs of zeros on a memory card.
            yield line.rstrip(" \t\n\0\x1a").lstrip("\0")

    def _read_on(self, piece: str, stream: TextIO) -> str:
        """Reads to the end of an overlong line, and gives what is worth having of it."""
        line = piece.replace("\0", "")
        while piece and piece[-1] != "\n":
            piece = stream.readline(MAX_LINE_LENGTH)
            line = line[:MAX_LINE_LENGTH] + piece.replace("\0", "")
        if len(line.rstrip()) < MAX_LINE_LENGTH:
            return line
        self.report_damage(self.number, f"a line longer than {MAX_LINE_LENGTH} characters was skipped")
        return ""


def read_version(lines: Lines) -> tuple[float, str, str]:
    """The version, and the letters of the file's type and satellite system."""
    line = next((line for line in lines if line), "")
    match = _FIRST_LINE.match(line)
    if not match or "RINEX VERSION" not in line.upper():
        raise lines.error("RINEX VERSION / TYPE is unreadable; convert the recording again")
    version = parse_number(match[1])
    if not 2 <= version < 5:
        raise lines.error(f"RINEX {match[1]} is not supported; convert it to version 2, 3 or 4")
    return version, match[2][0].upper(), match[2][20:21].strip().upper()


def header_lines(lines: Lines) -> Iterator[str]:
    for line in islice(lines, MAX_HEADER_LINES):
        if line.upper().endswith("END OF HEADER"):
            return
        yield line
    raise UserError(
        f"{lines.name}: the header has no END OF HEADER line; the file is cut short or was edited"
    )


def split_label(line: str, labels: Iterable[str]) -> tuple[str, str]:
    """The label, if it is one of `labels`, and the 60 columns before it."""
    # Looked for at the end: in column 61 it would be missed after a character of several bytes.
    upper = line[50:].upper()
    label = next((label for label in labels if upper.endswith(label)), "")
    return label, line[: len(line) - len(label)].replace("\0", " ").ljust(60)


def parse_number(field: str) -> float:
    """Blanks are zero. Programs write decimal commas on a computer that is set to a language with them."""
    return float(field.replace(",", ".").strip() or 0)


def parse_time(text: str) -> int:
    """Year, month, day, hour, minute and second, as nanoseconds in the file's own time scale."""
    *words, second = text.split()
    year, month, day, hour, minute = map(int, words)
    if 0 <= year < 100:
        year += 1900 if year >= 80 else 2000
    seconds = parse_number(second)
    date_exists = 1980 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= _DAYS_IN_MONTH[month - 1]
    if not (date_exists and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= seconds < 61):
        raise ValueError("no such time")
    return time.from_calendar(year, month, day, hour, minute) + round(seconds * 1e9)


def parse_leap_seconds(content: str) -> int:
    """GPS time minus UTC, from a LEAP SECONDS record."""
    return int(content[:6]) + (time.BEIDOU_BEHIND_GPS_S if content[24:27] in ("BDS", "BDT") else 0)


def leap_seconds_at(utc_ns: int, stated: int | None) -> int:
    """A header's count is often stale, so it is believed only about leaps after the table's last."""
    by_table = (time.from_utc(utc_ns) - utc_ns) // time.SECOND_NS
    table_has_ended = by_table == time.leap_seconds(1 << 63)
    return stated if stated and table_has_ended and by_table < stated < by_table + 10 else by_table
