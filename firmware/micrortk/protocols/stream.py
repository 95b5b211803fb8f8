"""Finds UBX, RTCM 3 and NovAtel frames in one stream of bytes, and hands each to its decoder."""

import sys

from micrortk.gnss.table import ObservationTable
from micrortk.numeric.binary.checksums import crc24q, crc32_novatel, fletcher
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from micrortk.gnss.station import Station
    from micrortk.numeric.binary.bits import Buffer
    from micrortk.protocols.context import Context

# A protocol is known by the first byte of its frames.
UBX = const(0xB5)
RTCM = const(0xD3)
NOVATEL = const(0xAA)

# Enough to know the length of any frame. Only an empty RTCM frame and a UBX poll are shorter than 10.
_HEADER_BYTES = const(6)
_NOVATEL_HEADER_BYTES = const(10)
_SPARE_BYTES = const(128)  # A buffer that must grow takes room for four more signals of RAWX.

_ON_MICROPYTHON = sys.implementation.name == "micropython"


class Decoder:
    """Turns bytes, in pieces of any size, into epochs and navigation records.

    `capacity` is the longest frame: by default a RAWX of 128 signals on MicroPython, and any RAWX or a
    RANGE of 371 signals on a PC. The only buffer grows to the longest frame that comes.

    With `tables`, each epoch is `table` itself, which stays as it is until the next epoch is given.
    """

    def __init__(
        self,
        context: "Context",
        systems: str = "GRECJ",
        extras: bool = False,
        capacity: int = 0,
        tables: bool = False,
    ) -> None:
        self.context = context
        self.systems = systems
        self.extras = extras  # Also yield SBAS and SSR records.
        self.table = ObservationTable()
        self.wanted: bytearray | None = None  # By satellite: nonzero if its measurements are needed.
        self.skip_epochs = False  # While set, observation messages are only counted.
        self.on_frame: Callable[[int, memoryview], None] | None = None  # Gets what is not decoded.
        self.needs_date = False  # A message came that cannot be dated without `context.time_ns`.
        self.frames = 0
        self.bad_frames = 0  # Wrong checksum, too long, or with impossible content.
        self.skipped_bytes = 0  # Outside every good frame: NMEA, noise, damage.
        self.skipped_epochs = 0
        self.ignored: dict[str, int] = {}
        self._capacity = capacity or (4120 if _ON_MICROPYTHON else 16384)
        self._buffer = bytearray(_SPARE_BYTES if _ON_MICROPYTHON else self._capacity)
        self._view = memoryview(self._buffer)
        self._start = self._end = 0  # The bytes that wait in the buffer.
        self._needed = _HEADER_BYTES  # With fewer waiting there is nothing to do.
        self._decoders: dict[int, Any] = {}
        self._frame_ignored = False
        self._tables = tables

    def feed(self, data: "Buffer") -> "Iterator[Any]":
        """The records that `data` completes. Bytes are taken only as the generator is run."""
        taken = 0
        while taken < len(data):
            view = self._view
            if self._start:
                waiting = self._end - self._start
                if waiting:
                    view[:waiting] = view[self._start : self._end]
                self._start, self._end = 0, waiting
            end = self._end
            count = min(len(data) - taken, len(view) - end)
            view[end : end + count] = data if count == len(data) else memoryview(data)[taken : taken + count]
            taken += count
            self._end = end + count
            if end + count >= self._needed:
                yield from self._scan()

    def flush(self) -> "Iterator[Any]":
        """At the end of the stream: frames that a cut-off one was hiding, and the last epoch."""
        while self._start < self._end:
            self._skip()
            yield from self._scan()
        self._needed = _HEADER_BYTES
        for decoder in self._decoders.values():
            yield from decoder.flush()

    def ignore(self, name: str) -> None:
        """Counts a message or signal that is not used."""
        ignored = self.ignored
        if name not in ignored and len(ignored) >= (24 if _ON_MICROPYTHON else 256):
            name = "other"
        ignored[name] = ignored.get(name, 0) + 1
        self._frame_ignored = True

    def epoch(self, time_ns: int, station: "Station") -> "Any":
        """The record for the rows that a protocol's decoder has just put into `table`."""
        table = self.table
        table.time_ns, table.station = time_ns, station
        if self._tables:
            return table
        from micrortk.gnss.observations import to_epoch

        return to_epoch(table, self.wanted)

    def _scan(self) -> "Iterator[Any]":
        self._needed = _HEADER_BYTES
        while self._end - self._start >= _HEADER_BYTES:
            start = self._start
            length = self._frame_length()
            if not length:
                self._skip()
                continue
            fits = length <= len(self._buffer) or (
                length <= self._capacity and self.reserve(min(length + _SPARE_BYTES, self._capacity))
            )
            if fits and start + length > self._end:
                self._needed = length
                return
            frame = self._view[start : start + length]
            if not (fits and _checksum_holds(frame)):
                # The length may be the damaged part, so a good frame can begin at any later byte.
                self.bad_frames += 1
                self._skip()
                continue
            self._start += length
            self.frames += 1
            self._frame_ignored = False
            protocol = frame[0]
            try:
                yield from (self._decoders.get(protocol) or self.load(protocol)).decode(frame)
            except IndexError:
                self.bad_frames += 1
            if self._frame_ignored and self.on_frame:
                self.on_frame(protocol, frame)

    def _frame_length(self) -> int:
        """Of the frame that the waiting bytes begin, or of as much as tells that; zero if they begin none."""
        buffer, start = self._buffer, self._start
        first, second = buffer[start], buffer[start + 1]
        if first == UBX and second == 0x62:
            return 8 + (buffer[start + 4] | buffer[start + 5] << 8)
        if first == RTCM and second < 4:
            return 6 + (second << 8 | buffer[start + 2])
        if first == NOVATEL and second == 0x44 and buffer[start + 2] == 0x12 and buffer[start + 3] >= 28:
            if self._end - start < _NOVATEL_HEADER_BYTES:
                return _NOVATEL_HEADER_BYTES
            return buffer[start + 3] + (buffer[start + 8] | buffer[start + 9] << 8) + 4
        return 0

    def reserve(self, length: int) -> bool:
        """Makes room for a frame of that length, if it is allowed and there is memory."""
        if not len(self._buffer) < length <= self._capacity:
            return length <= self._capacity
        try:
            buffer = bytearray(length)
        except MemoryError:
            return False
        buffer[: self._end] = self._view[: self._end]
        self._buffer, self._view = buffer, memoryview(buffer)
        return True

    def _skip(self) -> None:
        """Drops one byte, and all after it that cannot begin a frame."""
        stop = self._end
        for first_byte in (b"\xb5", b"\xd3", b"\xaa"):
            found = self._buffer.find(first_byte, self._start + 1, stop)
            if found >= 0:
                stop = found
        self.skipped_bytes += stop - self._start
        self._start = stop

    def load(self, protocol: int) -> "Any":
        """A protocol's code takes memory once a good frame of it has come, or when this is called before."""
        decoder: Any
        if protocol == UBX:
            from micrortk.protocols.ubx.decoder import UbxDecoder

            decoder = UbxDecoder(self)
        elif protocol == RTCM:
            from micrortk.protocols.rtcm.decoder import RtcmDecoder

            decoder = RtcmDecoder(self)
        else:
            from micrortk.protocols.novatel.decoder import NovatelDecoder

            decoder = NovatelDecoder(self)
        self._decoders[protocol] = decoder
        return decoder


def _checksum_holds(frame: memoryview) -> bool:
    length = len(frame)
    if frame[0] == UBX:
        return fletcher(frame, 2, length - 2) == frame[-2] | frame[-1] << 8
    return not (crc24q if frame[0] == RTCM else crc32_novatel)(frame, 0, length)
