"""The records of input files, as the core knows them."""

import importlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
from micrortk_host import errors
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.recognition import LOG, NAVIGATION, OBSERVATIONS, SBAS_LOG, Input
from micrortk_host.formats.rinex import text
from micrortk_host.formats.rinex.navigation import NavigationReader
from micrortk_host.formats.rinex.observation import ObservationReader

_PIECE_BYTES = 1 << 13


def is_epoch(record: object) -> bool:
    # By name, because the 32-bit copy of the core has classes of its own.
    return type(record).__name__ == "Epoch"


def load_core(module: str, float32: bool, arrays: bool = False) -> Any:
    if not float32:
        return importlib.import_module(module)
    from micrortk_host.checking.float32 import load

    return load(module, arrays=arrays)


@dataclass
class Reader:
    """Reads the consecutive files of one source as one, and keeps count of what it passes over."""

    systems: str = "GRECJS"
    time_ns: int | None = None  # Roughly when the data start, for RTCM, which holds no week.
    glonass_channels: dict[int, int] = field(default_factory=dict)
    corrections: bool = False  # Also yield SBAS and SSR records.
    float32: bool = False
    warn: Warn = errors.warn

    bytes_read: int = field(default=0, init=False)
    ignored: Counter[str] = field(default_factory=Counter, init=False)
    decoder: Decoder | None = field(default=None, init=False)  # Once a log has been opened.

    def records(self, parts: Sequence[Input], tail_bytes: int = 0) -> Iterator[Any]:
        """With `tail_bytes`, only about that much from the end of each file."""
        station = None
        for index, part in enumerate(parts):
            start = max(0, part.size() - tail_bytes) if tail_bytes else 0
            if part.kind == LOG:
                yield from self._read_log(part, start)
                # A logger may have cut between two files in the middle of a frame.
                if index + 1 == len(parts) or parts[index + 1].kind != LOG:
                    yield from self.open_decoder().flush()
                continue
            with part.open_text() as stream:
                if part.kind == SBAS_LOG:
                    yield from self._read_sbas(part, stream)
                    continue
                lines = text.Lines(stream, part.name, self.warn)
                if part.kind == NAVIGATION:
                    yield from NavigationReader(lines)
                    continue
                if part.kind != OBSERVATIONS:
                    raise UserError(f"{part.name}: this is a product ({part.kind}), not a recording")
                reader = ObservationReader(lines, self.systems, self.glonass_channels, self.ignored)
                # An unchanged station must stay the same object, or the engine would start afresh.
                if station and vars(station) == vars(reader.header.station):
                    reader.header.station = station
                if start > stream.buffer.tell():
                    stream.seek(start)
                before = self.bytes_read
                for epoch in reader:
                    self.bytes_read = before + stream.buffer.tell()
                    yield epoch
                station = reader.header.station

    def open_decoder(self) -> Decoder:
        if self.decoder is None:
            context = Context(self.time_ns)
            context.glonass_channels = self.glonass_channels
            stream = load_core("micrortk.protocols.stream", self.float32)
            self.decoder = stream.Decoder(context, self.systems, self.corrections)
        assert self.decoder is not None
        return self.decoder

    def _read_log(self, part: Input, start: int) -> Iterator[Any]:
        decoder = self.open_decoder()
        with part.path.open("rb") as stream:
            stream.seek(start)
            while piece := stream.read(_PIECE_BYTES):
                self.bytes_read += len(piece)
                yield from decoder.feed(piece)

    def _read_sbas(self, part: Input, stream: TextIO) -> Iterator[Any]:
        from micrortk_host.formats import sbas_log

        lines = text.Lines(stream, part.name, self.warn)
        return sbas_log.read(lines, lambda message: self.warn(f"{part.name}: {message}"))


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
