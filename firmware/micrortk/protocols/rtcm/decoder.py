"""RTCM 3 (RTCM 10403.3): sorts messages by type, and gathers those of one instant into an epoch.

An epoch's messages wait undecoded until its last one has come. Only then is it known which of them
carry a wrong time, or repeat a system in a poorer format, and those must leave no trace.
"""

from micrortk.gnss.signals import SYSTEM_LETTERS
from micrortk.gnss.station import Station
from micrortk.gnss.time import nearest
from micrortk.numeric.binary.bits import unsigned
from micrortk.numeric.compiler import const
from micrortk.protocols.lock_times import LockTimes
from micrortk.protocols.rtcm.header import LAST_LEGACY, Message
from micrortk.protocols.rtcm.msm import read_signals
from micrortk.protocols.rtcm.station import located

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from micrortk.protocols.interfaces import Stream

_MOST_MESSAGES = const(24)
_MOST_STATIONS = const(4)
_ROUNDING_MS = const(32)  # Lock times are rounded down, and no receiver regains a lock this fast.
_WILD_MS = const(3600000)


class RtcmDecoder:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._locks = LockTimes(True, _ROUNDING_MS)
        self._time_ms: int | None = None  # Of the latest epoch.
        self._stations: dict[int, Station] = {}
        self._station = Station(-1)  # Of the waiting messages.
        self._messages: list[Message] = []
        self._closer = self._closed_ms = -1  # The type and time of day of the last message to end an epoch.
        self._false_closers: list[int] = []  # Types that did so too early.
        self._ranks = bytearray(6)  # By system, the format in use.
        # Loaded when first needed.
        self._arbiter: Any = None
        self._legacy: Any = None
        self._ephemerides: Any = None

    def decode(self, frame: memoryview) -> "Iterator[Any]":
        payload = frame[3:-3]
        if not payload:
            return  # Casters send empty frames to keep a connection alive.
        stream = self._stream
        kind = unsigned(payload, 0, 12)
        if 1000 < kind < 1005 or 1008 < kind < 1013 or (1070 < kind < 1138 and 0 < kind % 10 < 8):
            yield from self._gather(kind, payload)
        elif 1004 < kind < 1007:
            station = located(self._find_station(payload), kind, payload)
            self._stations[station.identifier] = station
        elif kind in (1007, 1008, 1033, 1230):
            from micrortk.protocols.rtcm.equipment import read_equipment

            read_equipment(self._find_station(payload), kind, payload)
        elif kind == 1013:
            from micrortk.protocols.rtcm.date import date_and_leap

            yield from date_and_leap(payload, stream.context)
        elif kind in (1019, 1020, 1042, 1044, 1045, 1046):
            from micrortk.protocols.rtcm.ephemeris import EphemerisReader

            self._ephemerides = self._ephemerides or EphemerisReader(stream)
            yield from self._ephemerides.read(kind, payload, self._time_ms is not None)
        elif kind == 4072:  # Proprietary to u-blox, whose receivers send no 1033.
            for station in self._stations.values():
                station.receiver = station.receiver or "U-BLOX"
        elif stream.extras and (1056 < kind < 1069 or 1239 < kind < 1271 or kind == 4076):
            from micrortk.protocols.rtcm import ssr

            try:
                if self._is_dated():
                    yield from ssr.decode(payload, stream.context)
            except ValueError:
                self._ignore(kind)
        else:
            self._ignore(kind)

    def flush(self) -> "Iterator[Any]":
        """Ends the epoch that is waiting."""
        messages, self._messages = self._messages, []
        if not messages or not self._is_dated():
            return
        stream = self._stream
        time_ms = self._settle_time(messages)
        if stream.skip_epochs:
            stream.skipped_epochs += 1
            return
        if self._arbiter and self._arbiter.sift(messages, time_ms, self._ranks):
            self._forget_phases()  # Formats differ in their phases' whole cycles, and in their lock times.
        self._locks.begin(time_ms)
        table = stream.table
        former_count, table.count = table.count, 0
        for system in range(6):
            first_row = table.count
            for message in messages:
                if message.system == system and message.payload:
                    self._read_message(message, first_row)
        messages.clear()  # A board's solver needs the heap.
        if table.count:
            yield stream.epoch(time_ms * 1000000, self._station)
        else:
            table.count = former_count

    def _ignore(self, kind: int, reason: str = "") -> None:
        self._stream.ignore("RTCM %d%s" % (kind, reason))

    def _is_dated(self) -> bool:
        self._stream.needs_date = undated = self._stream.context.time_ns is None
        return not undated

    def _find_station(self, payload: memoryview) -> Station:
        identifier = unsigned(payload, 12, 12)
        stations = self._stations
        if identifier not in stations:
            if len(stations) >= _MOST_STATIONS:
                del stations[min(other for other in stations if other != self._station.identifier)]
            stations[identifier] = Station(identifier)
            stations[identifier].protocol = "rtcm"
        return stations[identifier]

    def _gather(self, kind: int, payload: memoryview) -> "Iterator[Any]":
        is_last = not unsigned(payload, 51 if 1008 < kind < 1013 else 54, 1)
        message = self._read_header(kind, payload)
        if message:
            if message.day_ms == self._closed_ms and self._closer not in self._false_closers + [kind]:
                self._false_closers.append(self._closer)
            station = self._find_station(payload)
            if station.identifier != self._station.identifier:
                yield from self.flush()
                self._forget_phases()
                self._ranks, self._arbiter, self._false_closers = bytearray(6), None, []
            for other in self._messages:
                if other.system == message.system and other.day_ms != message.day_ms:
                    yield from self.flush()  # A new time: the message that ended the old one was lost.
                    break
            if not self._messages:
                self._station = station
            self._messages.append(message)
            is_last = is_last and kind not in self._false_closers
            if is_last:
                self._closer, self._closed_ms = kind, message.day_ms
        if is_last or len(self._messages) >= _MOST_MESSAGES:
            yield from self.flush()

    def _read_header(self, kind: int, payload: memoryview) -> Message | None:
        # The odd legacy types and MSM1 to MSM3 lack the whole milliseconds of the range. 113x is NavIC.
        if kind & 1 if kind < 1013 else kind % 10 < 4 or kind > 1130:
            self._ignore(kind)
            return None
        context = self._stream.context
        message = Message(kind, payload, context)
        if not message.is_legal:
            self._ignore(kind, " with a wrong time")
            return None
        if SYSTEM_LETTERS[message.system] in self._stream.systems:
            message.payload = bytes(payload)
            if kind in (1010, 1012):
                from micrortk.protocols.rtcm.legacy import read_channels

                read_channels(kind, message.payload, context.glonass_channels)
        return message

    def _settle_time(self, messages: list[Message]) -> int:
        best, ranks = messages[0], self._ranks
        for message in messages:
            is_odd = (message.time_ms - best.time_ms) % min(message.period_ms, best.period_ms) != 0
            if message.payload and not self._arbiter:
                ranks[message.system] = ranks[message.system] or message.rank
                is_odd |= message.rank != ranks[message.system]
            if is_odd and not self._arbiter:
                from micrortk.protocols.rtcm.arbitration import Arbiter

                self._arbiter = Arbiter(self._stream)
            if message.period_ms > best.period_ms:
                best = message
        if self._arbiter:
            best = self._arbiter.elect(messages)
        context = self._stream.context
        time_ms = nearest(best.time_ms, best.period_ms, (context.time_ns or 0) // 1000000)
        # One wild time must not move the date that all later ones are read against.
        if self._time_ms is None or abs(time_ms - self._time_ms) < _WILD_MS:
            context.time_ns = time_ms * 1000000
        self._time_ms = time_ms
        return time_ms

    def _read_message(self, message: Message, first_row: int) -> None:
        stream, read = self._stream, read_signals
        if message.kind <= LAST_LEGACY:
            from micrortk.protocols.rtcm.legacy import LegacyReader

            self._legacy = self._legacy or LegacyReader()
            read = self._legacy.read_signals
        table = stream.table
        # A system may be split over messages by satellite or by signal, and a message may come twice.
        listed = [table.satellite[row] << 8 | table.signal[row] for row in range(first_row, table.count)]
        try:
            read(stream, self._locks, message.kind, message.system, message.payload, listed)
        except IndexError:
            stream.bad_frames += 1

    def _forget_phases(self) -> None:
        self._locks.forget()
        self._legacy = None
