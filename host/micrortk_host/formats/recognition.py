"""What an input file holds, judged by its content."""

import io
from pathlib import Path
from typing import BinaryIO, TextIO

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

MOST_NOISE_BYTES = 4 << 20  # Before a log's first frame. Text, such as NMEA, is not counted.
_MOST_FALSE_FRAMES = 1000  # Each costs a checksum. Noise has about 300 in the bytes that are searched.
_HEAD_BYTES = 1 << 14
_PIECE_BYTES = 256


class UnknownContentError(UserError):
    """The file is readable, but holds nothing that can be solved from."""


class Input:
    """`name` is for the user; `path` holds the bare content for as long as this object lives."""

    def __init__(self, given: str | Path | PlainFile, warn: Warn = errors.warn) -> None:
        self._file = file = given if isinstance(given, PlainFile) else PlainFile(given, warn)
        self.name, self.path, self.origin, self.member = file.name, file.path, file.origin, file.member
        self.size, self.head = file.size, file.head
        self.kind = self._recognise()
        self.collection: str | None = None  # The folder, archive or wildcard that it was found in.
        self.start_ns: int | None = None  # Once it is known of a log that holds no date.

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
        if _holds_frames(io.BytesIO(head)):
            return LOG
        from micrortk_host.formats import products, sbas_log
        from micrortk_host.formats.marks import dji

        if kind := products.recognise(head):
            return kind
        if sbas_log.recognise(head):
            return SBAS_LOG
        if dji.recognise(head):
            return MARKS
        with self.path.open("rb") as stream:
            if _holds_frames(stream):
                return LOG
        raise UnknownContentError(f"{self.name}: {_describe_unknown(head)}")


def _holds_frames(stream: BinaryIO) -> bool:
    decoder = Decoder(Context())
    decoder.skip_epochs = True
    noise_bytes = 0
    while noise_bytes < MOST_NOISE_BYTES and (block := stream.read(_HEAD_BYTES)):
        if block.isascii():  # Every frame starts with a byte that is not.
            continue
        noise_bytes += len(block)
        for start in range(0, len(block), _PIECE_BYTES):
            list(decoder.feed(block[start : start + _PIECE_BYTES]))
            if decoder.frames or decoder.bad_frames > _MOST_FALSE_FRAMES:
                return decoder.frames > 0
    list(decoder.flush())
    return decoder.frames > 0


def _describe_unknown(head: bytes) -> str:
    if b"RINEX VERSION" in head[:100]:
        return "this RINEX file holds neither observations nor navigation data; leave it out"
    if b"GGA," in head or b"RMC," in head:
        return f"no raw measurements (only NMEA); {RAW_REMEDY}"
    if head.startswith(b"% ") and b"GPST" in head:
        return "a solution, not measurements; `micrortk report` reads it"
    if b"<html" in head.lower():
        return "a web page, not GNSS data; download it again, after logging in if the site asks for that"
    if head.count(b"$@") > 10:
        return "Septentrio SBF is not read; convert it to RINEX first"
    return "not RINEX, a UBX, RTCM 3 or NovAtel log, or a known product; convert it to RINEX first"
