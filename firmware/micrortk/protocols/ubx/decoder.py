"""u-blox raw data (interface descriptions of the M8, ZED-F9P and ZED-X20P): RXM-RAWX, and dispatch."""

from array import array
from struct import unpack_from

from micrortk.gnss.navigation import LeapSeconds
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, SBAS, SYSTEM_LETTERS
from micrortk.gnss.station import Station
from micrortk.gnss.table import HALF_CYCLE, HAS_CODE, HAS_PHASE, HAS_RATE, signal_codes
from micrortk.numeric.binary.bits import double_scaled
from micrortk.numeric.binary.doubles import store_scaled
from micrortk.numeric.compiler import const
from micrortk.protocols.lock_times import REPEATED, LockTimes
from micrortk.protocols.navigation.subframes import Collector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from micrortk.protocols.interfaces import Stream

_RAW = const(0x0210)
_SFRB = const(0x0211)
_RAWX = const(0x0215)
_SFRBX = const(0x0213)
_WEEK_S = const(604800)
_SECOND_NS = const(1000000000)

# gnssId
_SBAS_ID = const(1)
_GLONASS_ID = const(6)
_LETTERS = "GSEC-JR"

# trkStat
_CODE_VALID = const(1)
_PHASE_VALID = const(2)
_HALF_CYCLE_KNOWN = const(4)
_HALF_CYCLE_SUBTRACTED = const(8)
_NO_PHASE_SIGMA = const(15)

_ABSURD_DOPPLER = const(73)  # The top of a float's exponent: 2**19 Hz or more, or no number.
_MICROMETRES = array("q", [1000000 << 32])

# For each system in turn, the signal of each sigId.
_SIGNAL_IDS = const(13)
_SIGNALS = signal_codes(
    "1C    2L2S  5I5Q          "
    "1C  2C                    "
    "1C1B  5I5Q7I7Q  6B6C6A    "
    "2I2I7I7I6I1P1D5P5D  6I    "
    "1C1Z    2S2L    5I5Q    1E"
    "1C                        "
)  # fmt: skip
# By system: a bit for each sigId that carries the navigation message which is read, and its words.
_NAVIGATION_SIGNALS = (0b1, 0b101, 0b100011, 0b10000011111, 0b1000000000001, 0b1)
_NAVIGATION_WORDS = b"\x0a\x04\x08\x0a\x0a\x08"


class UbxDecoder:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._station = Station(receiver="U-BLOX")
        self._station.protocol = "ubx"
        self._locks = LockTimes()
        self._collector = Collector()
        self._readers: list[Any] = [None] * len(SYSTEM_LETTERS)
        self._legacy: Any = None
        self._leap_s: int | None = None
        self._receiver_knows_leap = 0
        # By gnssId: the system, or -1 if it is not asked for.
        self._systems = [SYSTEM_LETTERS.find(one) if one in stream.systems else -1 for one in _LETTERS]

    def decode(self, frame: memoryview) -> "Iterable[Any]":
        message = frame[2] << 8 | frame[3]
        if message == _RAWX:
            return self._measurements(frame)
        if message == _SFRBX:
            return self._checked(self._subframe(frame))
        if message in (_RAW, _SFRB):
            if not self._legacy:
                from micrortk.protocols.ubx.legacy import LegacyDecoder

                self._legacy = LegacyDecoder(self._stream, self._station)
            return self._checked(
                (self._legacy.measurements if message == _RAW else self._legacy.subframe)(frame)
            )
        self._stream.ignore("UBX-%02X-%02X" % (frame[2], frame[3]))
        return ()

    def flush(self) -> "Iterable[Any]":
        return ()

    def _measurements(self, frame: memoryview) -> "Iterable[Any]":
        stream = self._stream
        if len(frame) != 24 + 32 * frame[17]:
            raise IndexError
        week, leap_s, _, status = unpack_from("<HbBB", frame, 14)
        of_week_ns = double_scaled(frame, 6, _SECOND_NS)
        if not 0 < week < 8192 or of_week_ns is None or not 0 <= of_week_ns // _SECOND_NS <= _WEEK_S:
            stream.ignore("RAWX without a time")
            return
        stream.context.time_ns = time_ns = week * _WEEK_S * _SECOND_NS + of_week_ns
        self._receiver_knows_leap = status & 1  # Else it states its firmware's default.
        if status & 1 and self._is_new_leap_count(leap_s):
            yield LeapSeconds(leap_s)
        if stream.skip_epochs:
            stream.skipped_epochs += 1
            return
        self._locks.begin(time_ns // 1000000)
        self._read_signals(frame)
        yield stream.epoch(time_ns, self._station)

    def _read_signals(self, frame: memoryview) -> None:
        """On a board this loop is on the way to every position, so it calls and allocates little."""
        stream, systems = self._stream, self._systems
        table, wanted, context = stream.table, stream.wanted, stream.context
        table.count = row = 0
        table.reserve(frame[17] + 7 & ~7)
        satellites, signals, all_flags, strengths = (
            table.satellite,
            table.signal,
            table.flags,
            table.strength_dbhz,
        )
        unread_system = -1
        has_signal_ids = frame[19]  # The message's version.
        for at in range(22, len(frame) - 2, 32):
            gnss, number = frame[at + 20], frame[at + 21]
            if gnss == _SBAS_ID:
                number -= 100
            if gnss > _GLONASS_ID or not 0 < number < 64:
                stream.ignore("UBX unknown satellite")
                continue
            system = systems[gnss]
            if system < 0:
                continue
            satellite = system << 6 | number
            signal_id = frame[at + 22] if has_signal_ids else 0
            signal = signal_id < _SIGNAL_IDS and _SIGNALS[system * _SIGNAL_IDS + signal_id]
            if not signal or (system == GLONASS and frame[at + 23] > 13):
                stream.ignore("RAWX %s sigId %d" % (_LETTERS[gnss], signal_id))
                continue
            if system == GLONASS:
                context.glonass_channels[satellite] = frame[at + 23] - 7
            status, sigma = frame[at + 30], frame[at + 28] & 15
            flags = HAS_CODE if status & _CODE_VALID else 0
            if status & _PHASE_VALID and sigma != _NO_PHASE_SIGMA:
                flags |= HAS_PHASE
            if not self._readers[system] and system != SBAS:
                unread_system = system

            if wanted is None or wanted[satellite]:
                carrier = context.carrier(satellite, signal, wanted is not None)
                slip = self._locks.flags(
                    satellite << 4 | signal_id,
                    frame[at + 24] | frame[at + 25] << 8,
                    status & _HALF_CYCLE_SUBTRACTED,
                    flags & HAS_PHASE,
                )
                if slip == REPEATED or not carrier:
                    continue
                if store_scaled(table.code_um, row, frame, at, _MICROMETRES) <= 0:
                    flags &= ~HAS_CODE
                if not store_scaled(table.phase_um, row, frame, at + 8, carrier.scale):
                    flags &= ~HAS_PHASE
                if flags & HAS_PHASE and not status & _HALF_CYCLE_KNOWN:
                    flags |= HALF_CYCLE
                if system == BEIDOU and not 5 < number < 59:
                    # u-blox has geostationary BeiDou half a cycle off.
                    table.phase_um[row] += carrier.wavelength_um >> 1
                if frame[at + 19] & 127 < _ABSURD_DOPPLER:
                    flags |= HAS_RATE
                    table.range_rate_mps[row] = unpack_from("<f", frame, at + 16)[0] * carrier.mps_per_hz
                table.carrier_hz[row] = carrier.frequency_hz
                table.phase_sigma_um[row] = sigma * carrier.wavelength_um // 250  # From 0.004 cycles.
                flags |= slip
            satellites[row] = satellite
            signals[row] = signal
            all_flags[row] = flags
            strengths[row] = frame[at + 26]
            row += 1
        table.count = row
        if unread_system >= 0:
            # Early, before the heap is in small pieces. One at a time, as each takes a board 25 ms to load.
            self._reader(unread_system)

    def _subframe(self, frame: memoryview) -> "Any":
        stream = self._stream
        context = stream.context
        gnss, number, signal_id = frame[6], frame[7], frame[8]
        if len(frame) != 16 + 4 * frame[10]:
            raise IndexError
        if gnss == _SBAS_ID:
            number -= 100
        if gnss > _GLONASS_ID or not 0 < number < 64:
            stream.ignore("UBX unknown satellite")
            return ()
        system = self._systems[gnss]
        if gnss == _SBAS_ID:
            system = SBAS if stream.extras else -1
        if system < 0:
            return ()
        satellite = system << 6 | number
        if not _NAVIGATION_SIGNALS[system] >> signal_id & 1 or frame[10] < _NAVIGATION_WORDS[system]:
            stream.ignore("SFRBX %s sigId %d" % (_LETTERS[gnss], signal_id))
            return ()
        if gnss == _GLONASS_ID:
            if frame[9] > 13:
                raise IndexError
            context.glonass_channels[satellite] = frame[9] - 7
        if context.time_ns is not None:
            self._collector.expire(context.time_ns)
        return self._reader(system)(frame[14:], satellite, self._collector, context)

    def _reader(self, system: int) -> "Any":
        """Only the systems that are heard take heap."""
        if not self._readers[system]:
            if system == GLONASS:
                from micrortk.protocols.navigation.glonass_strings import read
            elif system == GALILEO:
                from micrortk.protocols.navigation.inav import read
            elif system == BEIDOU:
                from micrortk.protocols.navigation.beidou_d1_d2 import read
            elif system == SBAS:
                from micrortk.protocols.navigation.sbas_frames import read
            else:
                from micrortk.protocols.navigation.lnav import read
            self._readers[system] = read
        return self._readers[system]

    def _checked(self, records: "tuple[Any, ...] | None") -> "Iterable[Any]":
        """Refuses what a reader found damaged, and holds back a leap second count that is no news."""
        if records is None or None in records:
            raise IndexError
        has_leap = records and isinstance(records[-1], LeapSeconds)
        if has_leap and (self._receiver_knows_leap or not self._is_new_leap_count(records[-1].count)):
            return records[:-1]
        return records

    def _is_new_leap_count(self, leap_s: int) -> bool:
        if leap_s == self._leap_s or not 0 <= leap_s < 64:
            return False
        self._stream.context.leap_s = self._leap_s = leap_s
        return True
