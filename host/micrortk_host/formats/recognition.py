"""What an input file holds, judged by its content."""

import io
from pathlib import Path
from typing import TextIO

from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
from micrortk_host import errors
from micrortk_host.errors import UserError, Warn, ignore
from micrortk_host.formats.rinex import text
from micrortk_host.formats.unpack import PlainFile

# Input.kind; a precise product's kind is the name that `products.recognise` gives it.
OBSERVATIONS = "RINEX observations"
NAVIGATION = "RINEX navigation data"
LOG = "a receiver's log"
SBAS_LOG = "SBAS messages"
MARKS = "camera marks"

RAW_REMEDY = "turn on RAWX, MSM or RANGE (`micrortk receiver`) and record again"

MAX_BYTES_BEFORE_FIRST_FRAME = 4 << 20
_MOST_FALSE_FRAMES = 1000  # Each costs a checksum. Noise has about 300 in the bytes that are searched.
_HEAD_BYTES = 1 << 14


class Input(PlainFile):
    def __init__(self, given: str | Path, warn: Warn = errors.warn) -> None:
        super().__init__(given, warn)
        self.kind = self._recognise()

    def open_text(self) -> TextIO:
        # Latin-1 keeps one character a byte, so columns hold whatever a comment is written in.
        return self.path.open(encoding="latin-1")

    def _recognise(self) -> str:
        head = self.head(_HEAD_BYTES)
        if b"RINEX VERSION" in head.lstrip()[:100].upper():
            _, letter, _ = text.read_version(
                text.Lines(io.StringIO(head.decode("latin-1"), None), self.name, ignore)
            )
            if letter in "ONGHELJ":
                return OBSERVATIONS if letter == "O" else NAVIGATION
        if _holds_frames(head):
            return LOG
        from micrortk_host.formats import products, sbas_log

        if kind := products.recognise(head):
            return kind
        if sbas_log.recognise(head):
            return SBAS_LOG
        if _holds_frames(self.head(MAX_BYTES_BEFORE_FIRST_FRAME)):
            return LOG
        raise UserError(f"{self.name}: {_describe_unknown(head)}")


def _holds_frames(data: bytes) -> bool:
    decoder = Decoder(Context())
    decoder.skip_epochs = True
    for start in range(0, len(data), 256):
        list(decoder.feed(data[start : start + 256]))
        if decoder.frames or decoder.bad_frames > _MOST_FALSE_FRAMES:
            return decoder.frames > 0
    list(decoder.flush())
    return decoder.frames > 0


def _describe_unknown(head: bytes) -> str:
    if b"GGA," in head or b"RMC," in head:
        return f"no raw measurements (only NMEA); {RAW_REMEDY}"
    if b"<html" in head.lower():
        return "a web page, not GNSS data; download it again, after logging in if the site asks for that"
    if head.count(b"$@") > 10:
        return "Septentrio SBF is not read; convert it to RINEX first"
    return "not RINEX, a UBX, RTCM 3 or NovAtel log, or a known product; convert it to RINEX first"
