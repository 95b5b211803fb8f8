"""Cuts an observation file into epochs and events (RINEX 2.11 table A2, RINEX 4.01 table A3)."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from micrortk_host.formats.rinex import text

_MOST_ROWS = 1000  # An epoch's count of satellites has three digits.

# Epoch flags. Those from MOVING to EXTERNAL_EVENT bring header records in place of measurements.
POWER_FAILURE, MOVING, NEW_SITE, HEADER_RECORDS, EXTERNAL_EVENT, REPAIRED_SLIPS = range(1, 7)

_JOINED_HEADER = "RINEX VERSION / TYPE"  # Opens each of several files that were joined end to end.
# The first line of an epoch or event without its ">", as RTKLIB's convbin writes a new site.
_UNMARKED_OPENING = re.compile(r"[^A-Z]? ?\d{4}(?: [ \d]\d){4}[ \d]{3}[.,]\d+ +\d| {20,}[2-5] +\d+$")
_VERSION_2_OPENING = re.compile(r"(?:(?: [ \d]\d){5}[ \d]{3}[.,][ \d]{7}  [ \d]| {28}[2-5])[ \d]{2}\d")
_VERSION_2_VALUES = re.compile(r"[-+., \d]*")
_NAMES_IN_LINE, _VALUES_IN_LINE = 12, 5  # In version 2.


class Record(NamedTuple):
    """An epoch's first line and the lines that follow it."""

    number: int
    opening: str
    body: list[str]
    is_last: bool = False


class Opening(NamedTuple):
    date: str  # An event may leave it blank.
    flag: int
    announced: int | None  # Of satellites or header records; None if it is unreadable.


class Rows(NamedTuple):
    """A row for each satellite, with its name in front as in version 3."""

    texts: list[str]
    numbers: Sequence[int]  # Of their lines.
    lost_number: int | None = None  # The first line of what follows them and belongs to no epoch.


def cut(lines: text.Lines, version: float) -> Iterator[Record]:
    """Cuts at every line that looks like an epoch's first, so that damage never reaches the next."""
    record = Record(lines.number, "", [])
    body, most_lines = record.body, _MOST_ROWS * (4 if version < 3 else 1)
    for line in lines:
        if version < 3:
            opens = bool(_VERSION_2_OPENING.match(line))
        else:
            opens = line < "A" and (line[:1] == ">" or bool(_UNMARKED_OPENING.match(line)))
        if (opens and not line.endswith("COMMENT")) or line.endswith(_JOINED_HEADER):
            if record.opening or any(body):
                yield record
            record = Record(lines.number, line, [])
            body = record.body
        elif len(body) < most_lines:
            body.append(line)
    if record.opening or any(body):
        yield record._replace(is_last=True)


def parse_opening(line: str, version: float) -> Opening:
    if line.endswith(_JOINED_HEADER):
        return Opening("", HEADER_RECORDS, None)
    if version < 3:
        date, flag, count = line[:26], line[26:29], line[29:32]
    elif line[29:31] == "  " and line[31:32].isdigit():
        date, flag, count = line[1:29], line[31], line[32:35]
    else:  # Out of its columns.
        words = line[1:].split()
        date, (flag, count, *_) = " ".join(words[:6]), [*words[6:], "0", ""]
        if 0 < len(words) <= 2:
            date, flag, count = "", words[0], words[-1]
    return Opening(date, int(flag.strip() or 0), int(count) if count.strip().isdecimal() else None)


def version_2_rows(record: Record, type_count: int) -> Rows:
    """Only their order tells whose the lines are, so an epoch that lacks one is a ValueError."""
    numbered = list(enumerate(record.body, record.number + 1))
    names = _version_2_names(record.opening)
    while len(names) >= _NAMES_IN_LINE and (more := _further_names(numbered)):
        names += [] if more == names[-len(more) :] else more
    lines_each = -(-type_count // _VALUES_IN_LINE)
    expected = len(names) * lines_each
    if record.is_last and 0 < expected - len(numbered) < lines_each:
        numbered += [(0, "")] * (expected - len(numbered))  # Editors trim blank lines off a file's end.
    lost_number = None
    if len(numbered) != expected:
        numbered = _without_extra_lines(numbered, expected)
        lost_number = next((number for number, line in numbered[expected:] if line), None)
    groups = [numbered[start : start + lines_each] for start in range(0, expected, lines_each)]
    values = ("".join([_version_2_values(line) for _, line in group]) for group in groups)
    texts = [(name + row).rstrip() for name, row in zip(names, values, strict=True)]
    return Rows(texts, [group[0][0] for group in groups], lost_number)


def _version_2_values(line: str) -> str:
    """Exactly five fields wide. What overflows them spoils the row, unless it is set apart."""
    return line[:80].ljust(80) if line[80:81] in " " else "?" * 80


def _version_2_names(line: str) -> list[str]:
    names = line[32:68].rstrip()
    if len(names) % 3:
        raise ValueError("the satellites' names are out of their columns")
    return [names[start : start + 3] for start in range(0, len(names), 3)]


def _further_names(numbered: list[tuple[int, str]]) -> list[str]:
    """Takes the next line off the list, if it goes on with the satellites' names."""
    index, line = next(((index, line) for index, (_, line) in enumerate(numbered[:2]) if line), (0, ""))
    if not line or line[:32].strip() or "." in line or "," in line:
        return []
    del numbered[: index + 1]
    return _version_2_names(line)


def _without_extra_lines(numbered: list[tuple[int, str]], expected: int) -> list[tuple[int, str]]:
    """Where it is plain which lines were added. A blank line may also be five missing values."""
    pairs = pairwise([(0, ""), *numbered])
    unrepeated = [(number, line) for (_, before), (number, line) in pairs if not line or line != before]
    numeric = [(number, line) for number, line in numbered if _VERSION_2_VALUES.fullmatch(line)]
    for candidate in (unrepeated, numeric):
        if len(candidate) == expected:
            return candidate
    if len(numbered) > expected and not any(line for _, line in numbered[expected:]):
        return numbered
    if len(numbered) >= 2 * expected and not any(line for _, line in numbered[::2]):
        return numbered[1::2]
    if len(filled := [(number, line) for number, line in numbered if line]) == expected:
        return filled
    if 2 * len(numbered) >= 3 * expected + 4:  # Far too many: the next epoch has lost its first line.
        return numbered
    raise ValueError("too few or too many lines")
