"""The records of input files, as the core knows them."""

import importlib
import mmap
import re
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from micrortk.numeric.binary.checksums import crc24q
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
from micrortk_host import errors
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.recognition import LOG, NAVIGATION, OBSERVATIONS, SBAS_LOG, Input
from micrortk_host.formats.rinex import text
from micrortk_host.formats.rinex.navigation import NavigationReader
from micrortk_host.formats.rinex.observation import ObservationReader

_PIECE_BYTES = 1 << 13
# The preamble, the length and the type, then the rest of the frame.
_POSITION_FRAME = re.compile(rb"\xd3\0(?:\x13\x3e[\xd0-\xdf].{20}|\x15\x3e[\xe0-\xef].{22})", re.DOTALL)


def is_epoch(record: object) -> bool:
    # By name, because the 32-bit copy of the core has classes of its own.
    return type(record).__name__ == "Epoch"


def load_core(module: str, float32: bool, arrays: bool = False) -> Any:
    if not float32:
        return importlib.import_module(module)
    from micrortk_host.float32 import load

    return load(module, arrays=arrays)


class Reader:
    """Reads the consecutive files of one source as one, and keeps count of what it passes over."""

    def __init__(
        self,
        systems: str = "GRECJS",
        time_ns: int | None = None,
        glonass_channels: dict[int, int] | None = None,
        corrections: bool = False,
        float32: bool = False,
        warn: Warn = errors.warn,
    ) -> None:
        self.systems = systems
        self.time_ns = time_ns  # Roughly when the data start, for RTCM, which holds no week.
        self.glonass_channels = {} if glonass_channels is None else glonass_channels
        self.corrections = corrections  # Also yield SBAS and SSR records.
        self.float32 = float32
        self.warn = warn
        self.navigation_between_ns: tuple[int, int] | None = None  # See NavigationReader.
        self.most_undated_frames: int | None = None  # Give up on a log that has no date after so many.

        self.bytes_read = 0
        self.ignored: Counter[str] = Counter()
        self.new_sites_ns: set[int] = set()  # See ObservationReader.
        self.decoder: Decoder | None = None  # Once a log has been opened.

    def records(self, parts: Sequence[Input], start_byte: int = 0) -> Generator[Any, None, None]:
        for index, part in enumerate(parts):
            if part.kind != LOG:
                yield from self._read_text(part, start_byte)
                continue
            yield from self._read_log(part, start_byte)
            # A logger may have cut between two files in the middle of a frame.
            if index + 1 == len(parts) or parts[index + 1].kind != LOG:
                yield from self.open_decoder().flush()

    def open_decoder(self) -> Decoder:
        if self.decoder is None:
            context = Context(self.time_ns)
            context.glonass_channels = self.glonass_channels
            stream = load_core("micrortk.protocols.stream", self.float32)
            self.decoder = stream.Decoder(context, self.systems, self.corrections)
        assert self.decoder is not None
        return self.decoder

    def _read_log(self, part: Input, start_byte: int) -> Iterator[Any]:
        decoder = self.open_decoder()
        if part.start_ns is not None and not start_byte:
            decoder.context.time_ns = part.start_ns
        with part.path.open("rb") as stream:
            stream.seek(start_byte)
            while piece := stream.read(_PIECE_BYTES):
                self.bytes_read += len(piece)
                yield from decoder.feed(piece)
                if decoder.needs_date and decoder.frames > (self.most_undated_frames or decoder.frames):
                    return

    def _read_text(self, part: Input, start_byte: int) -> Iterator[Any]:
        with part.open_text() as stream:
            lines = text.Lines(stream, part.name, self.warn)
            try:
                if part.kind == OBSERVATIONS:
                    yield from self._read_observations(lines, stream, start_byte)
                elif part.kind == NAVIGATION:
                    yield from NavigationReader(lines, self.navigation_between_ns)
                elif part.kind == SBAS_LOG:
                    from micrortk_host.formats import sbas_log

                    yield from sbas_log.read(lines, lambda message: self.warn(f"{part.name}: {message}"))
                else:
                    raise UserError(f"{part.name}: this file holds {part.kind}, not a recording")
            finally:
                lines.report_total()

    def _read_observations(self, lines: text.Lines, stream: TextIO, start_byte: int) -> Iterator[Any]:
        reader = ObservationReader(lines, self.systems, self.glonass_channels, self.ignored)
        reader.new_sites_ns = self.new_sites_ns
        if start_byte > stream.buffer.tell():
            stream.seek(start_byte)
        before = self.bytes_read
        for epoch in reader:
            self.bytes_read = before + stream.buffer.tell()
            yield epoch


def read_records(
    path: str | Path,
    systems: str = "GRECJS",
    time_ns: int | None = None,
    corrections: bool = False,
    float32: bool = False,
    warn: Warn = errors.warn,
) -> Iterator[Any]:
    """The epochs, ephemerides and other records of one RINEX file or log, compressed or not."""
    return Reader(systems, time_ns, {}, corrections, float32, warn).records([Input(path, warn)])


def stated_station_numbers(log: Input) -> set[int]:
    """Those that a log gives a position for, in RTCM 1005 or 1006."""
    with log.path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        frames = {match[0] for match in _POSITION_FRAME.finditer(data)}
    return {int.from_bytes(frame[4:6]) & 0xFFF for frame in frames if not crc24q(frame, 0, len(frame))}
