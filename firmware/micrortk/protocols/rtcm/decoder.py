"""RTCM 3 (RTCM 10403.3): sorts messages by type, and gathers those of one instant into an epoch.

An epoch's messages wait undecoded until its last one has come. Only then is it known which of them
carry a wrong time, or repeat a system in a poorer format, and those must leave no trace.
"""

from micrortk.gnss.signals import BEIDOU, GLONASS, SYSTEM_LETTERS
from micrortk.gnss.station import Station
from micrortk.gnss.time import nearest
from micrortk.numeric.bits import unsigned
from micrortk.numeric.compiler import const
from micrortk.protocols.lock_times import LockTimes
from micrortk.protocols.rtcm.station import located

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from micrortk.protocols.interfaces import Stream

_DAY_MS = const(86400000)
_WEEK_MS = const(604800000)
_MOST_MESSAGES = const(24)
_MOST_STATIONS = const(4)
# A system falls back to a poorer format after so many epochs without the better one.
_PATIENCE_EPOCHS = const(5)
_ROUNDING_MS = const(32)  # Lock times are rounded down, and no receiver regains a lock this fast.
_WILD_MS = const(3600000)

_MSM_SYSTEMS = b"\0\1\2\5\4\3"  # Of the types 107x, 108x, ... 112x.


class _Message:
    """Observations that wait. `time_ms` is GPS time modulo `period_ms`; `payload` is empty if not needed."""

    def __init__(self, kind: int, system: int, time_ms: int, period_ms: int, payload: bytes) -> None:
        self.kind = kind
        self.system = system
        self.time_ms = time_ms
        self.period_ms = period_ms
        self.payload = payload
        self.day_ms = time_ms % _DAY_MS
        # 1 for legacy L1, 2 for legacy L1 and L2, 4 to 7 for MSM.
        self.rank = kind % 10 if kind > 1013 else 1 if kind & 2 else 2


class RtcmDecoder:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._locks = LockTimes(True, _ROUNDING_MS)
        self._time_ms: int | None = None  # Of the latest epoch.
        self._stations: dict[int, Station] = {}
        self._station = Station(-1)  # Of the waiting messages.
        self._messages: list[_Message] = []
        self._closer = self._closed_ms = -1  # The type and time of day of the last message to end an epoch.
        self._false_closers: list[int] = []  # Types that did so too early.
        self._ranks = bytearray(6)  # By system, the format in use,
        self._misses = bytearray(6)  # and for how many epochs it has been missing.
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
        time_ms = self._elect_time(messages)
        if stream.skip_epochs:
            stream.skipped_epochs += 1
            return
        table = stream.table
        former_count, table.count = table.count, 0
        self._read_signals(messages, time_ms)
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
                self._ranks = bytearray(6)
                self._false_closers = []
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

    def _read_header(self, kind: int, payload: memoryview) -> _Message | None:
        # The odd legacy types and MSM1 to MSM3 lack the whole milliseconds of the range. 113x is NavIC.
        if kind & 1 if kind < 1013 else kind % 10 < 4 or kind > 1130:
            self._ignore(kind)
            return None
        context = self._stream.context
        system = int(kind > 1008) if kind < 1013 else _MSM_SYSTEMS[kind // 10 - 107]
        if system == GLONASS:
            weekday = 7 if kind < 1013 else unsigned(payload, 24, 3)  # 7: not known.
            time_ms = unsigned(payload, 24 if kind < 1013 else 27, 27)
            is_legal = time_ms < _DAY_MS + 1000  # A day may have a leap second.
            period_ms = _DAY_MS if weekday == 7 else _WEEK_MS
            time_ms += weekday * _DAY_MS + (context.leap_count() - 10800) * 1000  # From Moscow time.
        else:
            time_ms, period_ms = unsigned(payload, 24, 30), _WEEK_MS
            is_legal = time_ms < _WEEK_MS
            time_ms += 14000 if system == BEIDOU else 0
        if not is_legal:
            self._ignore(kind, " with a wrong time")
            return None
        kept = bytes(payload) if SYSTEM_LETTERS[system] in self._stream.systems else b""
        if kept and kind in (1010, 1012):
            from micrortk.protocols.rtcm.legacy import read_channels

            read_channels(kind, kept, context.glonass_channels)
        return _Message(kind, system, time_ms % period_ms, period_ms, kept)

    def _elect_time(self, messages: list[_Message]) -> int:
        """The time that most systems agree on. Those that need no conversion break a tie."""
        best_score = -1
        for message in messages:
            score = 4 * len({other.system for other in messages if other.day_ms == message.day_ms})
            score += (message.system not in (GLONASS, BEIDOU)) * 2 + (message.period_ms == _WEEK_MS)
            if score > best_score:
                best_score, best = score, message
        context = self._stream.context
        time_ms = nearest(best.time_ms, best.period_ms, (context.time_ns or 0) // 1000000)
        # One wild time must not move the date that all later ones are read against.
        if self._time_ms is None or abs(time_ms - self._time_ms) < _WILD_MS:
            context.time_ns = time_ms * 1000000
        self._time_ms = time_ms
        return time_ms

    def _read_signals(self, messages: list[_Message], time_ms: int) -> None:
        offered = bytearray(6)  # By system, the best rank.
        for message in messages:
            if message.day_ms != time_ms % _DAY_MS:
                self._ignore(message.kind, " with a wrong time")
                message.payload = b""
            elif message.payload:
                offered[message.system] = max(offered[message.system], message.rank)
        for system in range(6):
            if offered[system]:
                self._choose_format(system, offered[system])
        self._locks.begin(time_ms)
        for system in range(6):
            first_row = self._stream.table.count
            for message in messages:
                if message.system == system and message.payload:
                    self._read_message(message, first_row)

    def _read_message(self, message: _Message, first_row: int) -> None:
        if message.rank != self._ranks[message.system]:
            self._ignore(message.kind, " beside a better format")
            return
        if message.kind < 1013:
            from micrortk.protocols.rtcm.legacy import LegacyReader

            self._legacy = self._legacy or LegacyReader()
            read_signals = self._legacy.read_signals
        else:
            from micrortk.protocols.rtcm.msm import read_signals
        stream = self._stream
        table = stream.table
        # A system may be split over messages by satellite or by signal, and a message may come twice.
        listed = [table.satellite[row] << 8 | table.signal[row] for row in range(first_row, table.count)]
        try:
            read_signals(stream, self._locks, message.kind, message.system, message.payload, listed)
        except IndexError:
            stream.bad_frames += 1

    def _choose_format(self, system: int, rank: int) -> None:
        if rank < self._ranks[system] and self._misses[system] < _PATIENCE_EPOCHS:
            self._misses[system] += 1
            return
        if self._ranks[system] not in (0, rank):
            self._forget_phases()  # Formats differ in their phases' whole cycles, and in their lock times.
        self._ranks[system] = rank
        self._misses[system] = 0

    def _forget_phases(self) -> None:
        self._locks.forget()
        self._legacy = None
