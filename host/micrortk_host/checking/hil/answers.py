"""A board's positions, as GGA or as UBX, read by parsers that are not ours."""

import re
from collections.abc import Iterable, Iterator
from math import radians

import pynmeagps
import pyubx2

from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NONE, PPP, SBAS, SINGLE, Solution
from micrortk.gnss.time import SECOND_NS
from micrortk_host.board.capture import Capture
from micrortk_host.simulator.earth import micrometres, to_ecef

_QUALITIES = {1: SINGLE, 2: DGPS, 4: FIXED, 5: FLOAT}
_DAMAGE = (pynmeagps.NMEAMessageError, pynmeagps.NMEAParseError, pynmeagps.NMEATypeError)
_UBX_DAMAGE = (pyubx2.UBXMessageError, pyubx2.UBXParseError, pyubx2.UBXTypeError)
_UBX_OR_LINE = re.compile(rb"\xb5\x62..(..)|[^\xb5\n]*\n", re.DOTALL)
# The least age that each value of NAV-PVT's lastCorrectionAge stands for.
_CORRECTION_AGES_S = (None, 0, 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 120, 120, 120)


def split_output(output: Capture) -> tuple[list[tuple[float, str]], list[tuple[float, bytes]]]:
    """Its lines and its UBX frames, each with the time of its first byte."""
    lines, frames, end = [], [], 0
    while found := _UBX_OR_LINE.search(output.data, end):
        time_s, end = output.times_s[found.start()], found.end()
        if found[1]:
            end += int.from_bytes(found[1], "little") + 2
            frames.append((time_s, bytes(output.data[found.start() : end])))
        else:
            lines.append((time_s, found[0].decode(errors="replace").rstrip("\r\n")))
    return lines, frames


def as_gga_tells(quality: int) -> int:
    return {PPP: FLOAT, SBAS: DGPS}.get(quality, quality)


def read_gga(line: str) -> Solution | None:
    """None for any other or a damaged line. The time is UTC's time of day; satellites are only counted."""
    if line[3:7] != "GGA,":
        return None
    try:
        gga = pynmeagps.NMEAReader.parse(line.encode("ascii"))
        seconds = gga.time.hour * 3600 + gga.time.minute * 60 + gga.time.second
        solution = Solution(seconds * SECOND_NS + gga.time.microsecond * 1000)
        solution.quality = _QUALITIES.get(gga.quality, NONE)
        if solution.quality:
            solution.position_um = micrometres(to_ecef(radians(gga.lat), radians(gga.lon), gga.alt + gga.sep))
            solution.satellites = (0,) * gga.numSV
            solution.age_s = None if gga.diffAge == "" else float(gga.diffAge)
    except (*_DAMAGE, AttributeError, TypeError, ValueError, OverflowError):
        return None
    return solution


def read_ubx(frames: Iterable[tuple[float, bytes]]) -> Iterator[tuple[float, Solution]]:
    """Each NAV-PVT, with the finer position of its NAV-HPPOSLLH. The time is the GPS time of the week."""
    messages = []
    for time_s, frame in frames:
        try:
            messages.append((time_s, pyubx2.UBXReader.parse(frame)))
        except _UBX_DAMAGE:
            continue
    finer = {message.iTOW: message for _, message in messages if message.identity == "NAV-HPPOSLLH"}
    for time_s, message in messages:
        if message.identity != "NAV-PVT":
            continue
        solution = Solution(message.iTOW * SECOND_NS // 1000)
        if message.gnssFixOk:
            solution.quality = {1: FLOAT, 2: FIXED}.get(
                message.carrSoln, DGPS if message.diffSoln else SINGLE
            )
            place = finer.get(message.iTOW, message)
            solution.position_um = micrometres(
                to_ecef(radians(place.lat), radians(place.lon), place.height / 1000)
            )
            solution.satellites = (0,) * message.numSV
            solution.age_s = _CORRECTION_AGES_S[message.lastCorrectionAge]
        yield time_s, solution
