"""RTCM 3 (RTCM 10403.3): sorts messages by type, and gathers those of one instant into an epoch.

An epoch's messages wait undecoded until its last one has come. Only then is it known which of them
carry a wrong time, or repeat a system in a poorer format, and those must leave no trace.
"""

from micrortk.gnss.observations import Epoch, Station
from micrortk.gnss.signals import BEIDOU, GLONASS, SYSTEM_LETTERS
from micrortk.gnss.time import leap_seconds, nearest
from micrortk.numeric.bits import unsigned
from micrortk.numeric.compiler import const
from micrortk.protocols.rtcm import station as rtcm_station
from micrortk.protocols.rtcm.lock import LockTimes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from micrortk.gnss.observations import Observation
    from micrortk.protocols.stream import Decoder

    # Type, system, GPS milliseconds, the period that they repeat with, and the payload if it is wanted.
    Message = tuple[int, int, int, int, bytes | None]

_DAY_MS = const(86400000)
_WEEK_MS = const(604800000)
_MOST_MESSAGES = const(24)
_MOST_STATIONS = const(4)
# A system falls back to a poorer format after so many epochs without the better one.
_PATIENCE_EPOCHS = const(5)

_MSM_SYSTEMS = b"\0\1\2\5\4\3"  # Of the types 107x, 108x, ... 112x.


class RtcmDecoder:
    def __init__(self, stream: "Decoder") -> None:
        self.stream = stream
        self.locks = LockTimes()
        self.time_ms: int | None = None  # Of the latest epoch.
        self.date_clue: tuple[int, int] | None = None  # A satellite and its toe, while there is no date.
        self._stations: dict[int, Station] = {}
        self._station = Station(-1)  # Of the waiting messages.
        self._messages: list[Message] = []
        self._closer = (0, -1)  # The type and time of day of the message that last declared an epoch ended.
        self._false_closers: list[int] = []  # Types that said so too early.
        self._ranks = bytearray(6)  # By system, the format in use,
        self._misses = bytearray(6)  # and for how many epochs it has been missing.

    def decode(self, frame: memoryview) -> "Iterator[Any]":
        payload = frame[3:-3]
        if not payload:
            return  # Casters send empty frames to keep a connection alive.
        stream = self.stream
        kind = unsigned(payload, 0, 12)
        if 1000 < kind < 1005 or 1008 < kind < 1013 or (1070 < kind < 1138 and 0 < kind % 10 < 8):
            yield from self._gather(kind, payload)
        elif kind in (1005, 1006, 1007, 1008, 1033, 1230):
            station = rtcm_station.updated(self._find_station(payload), kind, payload)
            self._stations[station.identifier] = station
        elif kind == 1013:
            from micrortk.protocols.rtcm.date import date_and_leap

            yield from date_and_leap(payload, stream.context)
        elif kind in (1019, 1020, 1042, 1044, 1045, 1046):
            from micrortk.protocols.rtcm.ephemeris import decode_ephemeris

            yield from decode_ephemeris(self, kind, payload)
        elif kind == 4072:  # Proprietary to u-blox, whose receivers send no 1033.
            for station in self._stations.values():
                station.receiver = station.receiver or "U-BLOX"
        elif stream.extras and (1056 < kind < 1069 or 1239 < kind < 1271 or kind == 4076):
            from micrortk.protocols.rtcm import ssr

            try:
                if self.is_dated():
                    yield from ssr.decode(payload, stream.context)
            except ValueError:
                self.ignore(kind)
        else:
            self.ignore(kind)

    def flush(self) -> "Iterator[Epoch]":
        """Ends the epoch that is waiting."""
        messages, self._messages = self._messages, []
        if not messages or not self.is_dated():
            return
        stream = self.stream
        time_ms = self._elect_time(messages)
        if stream.skip_epochs:
            stream.skipped_epochs += 1
            return
        epoch = stream.epoch(time_ms * 1000000, self._observations(messages, time_ms), self._station)
        if epoch.observations or epoch.passed_over:
            yield epoch

    def ignore(self, kind: int, reason: str = "") -> None:
        self.stream.ignore("RTCM %d%s" % (kind, reason))

    def is_dated(self) -> bool:
        self.stream.needs_date = undated = self.stream.context.time_ns is None
        return not undated

    def leap_s(self) -> int:
        context = self.stream.context
        return leap_seconds(context.time_ns or 0) if context.leap_s is None else context.leap_s

    def _find_station(self, payload: memoryview) -> Station:
        identifier = unsigned(payload, 12, 12)
        stations = self._stations
        if identifier not in stations:
            if len(stations) >= _MOST_STATIONS:
                del stations[min(other for other in stations if other != self._station.identifier)]
            stations[identifier] = Station(identifier)
            stations[identifier].protocol = "rtcm"
        return stations[identifier]

    def _gather(self, kind: int, payload: memoryview) -> "Iterator[Epoch]":
        is_last = not unsigned(payload, 51 if 1008 < kind < 1013 else 54, 1)
        message = self._read_header(kind, payload)
        if message:
            day_ms = message[2] % _DAY_MS
            if day_ms == self._closer[1] and self._closer[0] not in self._false_closers + [kind]:
                self._false_closers.append(self._closer[0])
            station = self._find_station(payload)
            if station.identifier != self._station.identifier:
                yield from self.flush()
                self.locks.forget()
                self._ranks = bytearray(6)
                self._false_closers = []
            for other in self._messages:
                if other[1] == message[1] and other[2] % _DAY_MS != day_ms:
                    yield from self.flush()  # A new time: the message that ended the old one was lost.
                    break
            if not self._messages:
                self._station = station
            self._messages.append(message)
            is_last = is_last and kind not in self._false_closers
            if is_last:
                self._closer = kind, day_ms
        if is_last or len(self._messages) >= _MOST_MESSAGES:
            yield from self.flush()

    def _read_header(self, kind: int, payload: memoryview) -> "Message | None":
        # The odd legacy types and MSM1 to MSM3 lack the whole milliseconds of the range. 113x is NavIC.
        if kind & 1 if kind < 1013 else kind % 10 < 4 or kind > 1130:
            self.ignore(kind)
            return None
        system = int(kind > 1008) if kind < 1013 else _MSM_SYSTEMS[kind // 10 - 107]
        if system == GLONASS:
            weekday = 7 if kind < 1013 else unsigned(payload, 24, 3)  # 7: not known.
            time_ms = unsigned(payload, 24 if kind < 1013 else 27, 27)
            is_legal = time_ms < _DAY_MS + 1000  # A day may have a leap second.
            period_ms = _DAY_MS if weekday == 7 else _WEEK_MS
            time_ms += weekday * _DAY_MS + (self.leap_s() - 10800) * 1000  # From Moscow time.
        else:
            time_ms, period_ms = unsigned(payload, 24, 30), _WEEK_MS
            is_legal = time_ms < _WEEK_MS
            time_ms += 14000 if system == BEIDOU else 0
        if not is_legal:
            self.ignore(kind, " with a wrong time")
            return None
        kept = bytes(payload) if SYSTEM_LETTERS[system] in self.stream.systems else None
        if kept and kind in (1010, 1012):
            from micrortk.protocols.rtcm.legacy import read_channels

            read_channels(kind, kept, self.stream.context.glonass_channels)
        return kind, system, time_ms % period_ms, period_ms, kept

    def _elect_time(self, messages: "list[Message]") -> int:
        """The time that most systems agree on. Those that need no conversion break a tie."""
        best_score = -1
        for _, system, ms, period, _ in messages:
            systems = {other[1] for other in messages if (other[2] - ms) % _DAY_MS == 0}
            score = len(systems) * 4 + (system not in (GLONASS, BEIDOU)) * 2 + (period == _WEEK_MS)
            if score > best_score:
                best_score, time_ms, period_ms = score, ms, period
        context = self.stream.context
        time_ms = nearest(time_ms, period_ms, (context.time_ns or 0) // 1000000)
        # One wild time must not move the date that all later ones are read against.
        if self.time_ms is None or abs(time_ms - self.time_ms) < 3600000:
            context.time_ns = time_ms * 1000000
        self.time_ms = time_ms
        return time_ms

    def _observations(self, messages: "list[Message]", time_ms: int) -> "list[Observation]":
        by_system: dict[int, list[tuple[int, bytes]]] = {}
        for kind, system, ms, _, payload in messages:
            if (ms - time_ms) % _DAY_MS:
                self.ignore(kind, " with a wrong time")
            elif payload:
                by_system.setdefault(system, []).append((kind, payload))
        for system, offered in by_system.items():
            self._choose_format(system, max(_rank(kind) for kind, _ in offered))
        self.locks.begin_epoch(time_ms)
        observations: list[Observation] = []
        for system in sorted(by_system):
            found: list[Observation] = []
            for kind, payload in by_system[system]:
                if _rank(kind) != self._ranks[system]:
                    self.ignore(kind, " beside a better format")
                    continue
                if kind < 1013:
                    from micrortk.protocols.rtcm.legacy import read_observations
                else:
                    from micrortk.protocols.rtcm.msm import read_observations
                try:
                    found = _merged(found, read_observations(self, kind, system, payload))
                except IndexError:
                    self.stream.bad_frames += 1
            observations += found
        return observations

    def _choose_format(self, system: int, rank: int) -> None:
        if rank < self._ranks[system] and self._misses[system] < _PATIENCE_EPOCHS:
            self._misses[system] += 1
            return
        if self._ranks[system] not in (0, rank):
            self.locks.forget()  # Formats differ in their phases' whole cycles, and in their lock times.
        self._ranks[system] = rank
        self._misses[system] = 0


def _rank(kind: int) -> int:
    """1 for legacy L1, 2 for legacy L1 and L2, 4 to 7 for MSM."""
    return kind % 10 if kind > 1013 else 1 if kind & 2 else 2


def _merged(old: "list[Observation]", new: "list[Observation]") -> "list[Observation]":
    """A system may be split over messages by satellite or by signal, and a message may come twice."""
    if not old or not new or old[-1].satellite < new[0].satellite:
        return old + new
    by_signal = {(observation.satellite, observation.signal): observation for observation in new + old}
    return [by_signal[key] for key in sorted(by_signal)]
