"""u-blox raw data (interface descriptions of the M8, ZED-F9P and ZED-X20P): RXM-RAWX, and dispatch."""

from struct import pack, unpack_from

from micrortk.gnss import signals
from micrortk.gnss.navigation import LeapSeconds
from micrortk.gnss.observations import HALF_CYCLE, Observation, Station
from micrortk.numeric.bits import double_scaled
from micrortk.numeric.compiler import const
from micrortk.numeric.doubles import measurements
from micrortk.protocols.lock_times import LockTimes
from micrortk.protocols.navigation.subframes import Collector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from micrortk.protocols.stream import Decoder

_RAW = const(0x0210)
_SFRB = const(0x0211)
_RAWX = const(0x0215)
_SFRBX = const(0x0213)
_WEEK_S = const(604800)
_SECOND_NS = const(1000000000)

# gnssId
_SBAS_ID = const(1)
_BEIDOU_ID = const(3)
_GLONASS_ID = const(6)
_LETTERS = "GSEC-JR"

# trkStat
_CODE_VALID = const(1)
_PHASE_VALID = const(2)
_HALF_CYCLE_KNOWN = const(4)
_HALF_CYCLE_SUBTRACTED = const(8)
_NO_PHASE_SIGMA = const(15)

# By system: the signal of each sigId, the module that reads the navigation message, a bit for each sigId
# that carries this message, and its length in words.
_SYSTEMS = (
    ("1C----2L2S--5I5Q", "micrortk.protocols.navigation.lnav", 0b1, 10),
    ("1C--2C", "micrortk.protocols.navigation.glonass_strings", 0b101, 4),
    ("1C1B--5I5Q7I7Q--6B6C6A", "micrortk.protocols.navigation.inav", 0b100011, 8),
    ("2I2I7I7I6I1P1D5P5D--6I", "micrortk.protocols.navigation.beidou_d1_d2", 0b10000011111, 10),
    ("1C1Z----2S2L----5I5Q----1E", "micrortk.protocols.navigation.lnav", 0b1000000000001, 10),
    ("1C", "micrortk.protocols.navigation.sbas_frames", 0b1, 8),
)


class UbxDecoder:
    def __init__(self, stream: "Decoder") -> None:
        self._stream = stream
        self._station = Station(receiver="U-BLOX")
        self._station.protocol = "ubx"
        self._locks = LockTimes()
        self._collector = Collector()
        self._carriers: dict[int, Any] = {}
        self._epochs = 0
        self._readers: list[Any] = [None] * len(_SYSTEMS)
        self._legacy: Any = None
        self._leap_s: int | None = None
        self._receiver_knows_leap = 0
        # By gnssId: the system, or -1 if it is not asked for.
        self._systems = [
            signals.SYSTEM_LETTERS.find(one) if one in stream.systems else -1 for one in _LETTERS
        ]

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
        self._locks.begin(time_ns)
        yield stream.epoch(time_ns, self._observations(frame), self._station)

    def _observations(self, frame: memoryview) -> list[Observation]:
        """On a board this loop is on the way to every position, so it calls and allocates little."""
        wanted, systems, carriers = self._stream.wanted, self._systems, self._carriers
        self._epochs = self._epochs + 1 & 255
        if self._epochs == 8:
            carriers.clear()  # Most are GLONASS channels, which go out of use.
        slip_flags = self._locks.flags
        has_signal_ids = frame[19]  # The message's version.
        observations: list[Observation] = []
        satellites: list[int] = []
        for at in range(22, len(frame) - 2, 32):
            gnss, number = frame[at + 20], frame[at + 21]
            if gnss == _SBAS_ID:
                number -= 100
            if gnss > _GLONASS_ID or not 0 < number < 64:
                self._stream.ignore("UBX unknown satellite")
                continue
            if systems[gnss] < 0:
                continue
            satellite = systems[gnss] << 6 | number
            signal_id = frame[at + 22] if has_signal_ids else 0
            is_wanted = wanted is None or satellite in wanted
            key = signal_id << 3 | gnss
            if gnss == _GLONASS_ID:
                channel = frame[at + 23]
                key |= (channel if is_wanted or channel > 13 else 7) << 11  # Each channel's takes heap.
            carrier = carriers.get(key) or self._describe_carrier(key)
            if not carrier:
                continue
            if gnss == _GLONASS_ID:
                self._stream.context.glonass_channels[satellite] = channel - 7
            status, sigma = frame[at + 30], frame[at + 28] & 15
            has_phase = status & _PHASE_VALID and sigma != _NO_PHASE_SIGMA
            lock_ms = frame[at + 24] | frame[at + 25] << 8
            flags = slip_flags(
                satellite << 8 | signal_id, lock_ms, status & _HALF_CYCLE_SUBTRACTED, is_wanted and has_phase
            )
            if flags < 0:
                continue
            if not is_wanted:
                self._stream.pass_over(satellite, has_phase, frame[at + 26])
                continue

            signal, carrier_hz, scales, minus_wavelength_m, wavelength_um = carrier
            code_um, phase_um, doppler_hz = measurements(frame, at, scales)
            if not (has_phase and phase_um):
                has_phase = False
            else:
                if not status & _HALF_CYCLE_KNOWN:
                    flags |= HALF_CYCLE
                if gnss == _BEIDOU_ID and not 5 < number < 59:
                    phase_um += wavelength_um >> 1  # u-blox has geostationary BeiDou half a cycle off.
            has_doppler = frame[at + 19] & 127 < 73  # Its exponent: a number, and under 2**19 Hz.
            observation = Observation(
                satellite,
                signal,
                carrier_hz,
                code_um if status & _CODE_VALID and code_um > 0 else None,
                phase_um if has_phase else None,
                doppler_hz * minus_wavelength_m if has_doppler else None,
                frame[at + 26],
                flags,
                sigma * wavelength_um // 250 if has_phase else None,
            )
            # The receiver lists by channel; the signals of a satellite belong together.
            place = len(satellites)
            if satellite in satellites:
                place = satellites.index(satellite) + satellites.count(satellite)
            satellites.insert(place, satellite)
            observations.insert(place, observation)
        return observations

    def _describe_carrier(self, key: int) -> "Any":
        """What all satellites with one gnssId, sigId and freqId have in common; None if it is unknown."""
        system, signal_id, channel = self._systems[key & 7], key >> 3 & 255, (key >> 11) - 7
        signal = _SYSTEMS[system][0][2 * signal_id : 2 * signal_id + 2] or "-"
        carrier_hz = signals.frequency_hz(system, signal, channel if channel < 7 else None)
        if carrier_hz is None:
            self._stream.ignore("RAWX %s sigId %d" % (_LETTERS[key & 7], signal_id))
            return None
        wavelength = signals.scaled_wavelength(carrier_hz)
        scales = pack("<QQ", 1000000 << 32, wavelength)
        carrier = signal, carrier_hz, scales, -signals.SPEED_OF_LIGHT_MPS / carrier_hz, wavelength >> 32
        self._carriers[key] = carrier
        if system != signals.SBAS:
            self._reader(system)  # Load it now, before the solver's data break the heap into small pieces.
        return carrier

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
            system = signals.SBAS if stream.extras else -1
        if system < 0:
            return ()
        satellite = system << 6 | number
        _, _, signal_ids, word_count = _SYSTEMS[system]
        if not signal_ids >> signal_id & 1 or frame[10] < word_count:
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
        if not self._readers[system]:
            self._readers[system] = __import__(_SYSTEMS[system][1], None, None, ("read",)).read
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
