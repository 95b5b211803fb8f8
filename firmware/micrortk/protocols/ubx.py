"""u-blox raw data: RXM-RAWX and RXM-SFRBX (interface descriptions of the M8, ZED-F9P and ZED-X20P)."""

from struct import unpack_from

from micrortk.gnss.navigation import LeapSeconds
from micrortk.gnss.observations import HALF_CYCLE, Epoch, Observation, Station
from micrortk.gnss.signals import (
    GLONASS,
    SBAS,
    SYSTEM_LETTERS,
    frequency_hz,
    is_beidou_geostationary,
    scaled_wavelength,
)
from micrortk.gnss.time import SECOND_NS, WEEK_S
from micrortk.numeric.bits import double_scaled
from micrortk.numeric.compiler import const
from micrortk.protocols.lock_times import LockTimes
from micrortk.protocols.subframes import Collector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from micrortk.protocols.stream import Decoder

# trkStat
_CODE_VALID = const(1)
_PHASE_VALID = const(2)
_HALF_CYCLE_KNOWN = const(4)
_HALF_CYCLE_SUBTRACTED = const(8)

_SYSTEMS = "GSEC-JR"  # By gnssId.
# By system, then sigId.
_SIGNALS = (
    "1C----2L2S--5I5Q",
    "1C--2C",
    "1C1B--5I5Q7I7Q--6B6C6A",
    "2I2I7I7I6I1P1D5P5D--6I",
    "1C1Z----2S2L----5I5Q----1E",
    "1C",
)
# By system: the module that reads its navigation message, and a bit for each sigId that carries it.
_NAVIGATION = (
    ("lnav", 1, 10),
    ("glonass_strings", 5, 4),
    ("inav", 0x23, 8),
    ("beidou_d1_d2", 0x41F, 10),
    ("lnav", 0x1001, 10),
    ("sbas_frames", 1, 8),
)


class UbxDecoder:
    def __init__(self, stream: "Decoder") -> None:
        self._stream = stream
        self._station = Station(receiver="U-BLOX")
        self._locks = LockTimes()
        self._carriers: dict[int, Any] = {}
        self._readers: dict[str, Any] = {}
        self._collector = Collector()
        self._leap_s: int | None = None
        self._receiver_knows_leap = 0

    def decode(self, frame: memoryview) -> "Iterable[Any]":
        message = frame[2] << 8 | frame[3]
        if message == 0x0215:
            return self._measurements(frame)
        if message == 0x0213:
            return self._subframe(frame)
        self._stream.ignore("UBX-%02X-%02X" % (frame[2], frame[3]))
        return ()

    def flush(self) -> "Iterable[Any]":
        return ()

    def _measurements(self, frame: memoryview) -> "Iterable[Any]":
        stream = self._stream
        if len(frame) != 24 + 32 * frame[17]:
            raise IndexError
        week, leap_s, _, status = unpack_from("<HbBB", frame, 14)
        of_week_ns = double_scaled(frame, 6, SECOND_NS)
        if not 0 < week < 8192 or of_week_ns is None or not 0 <= of_week_ns // SECOND_NS <= WEEK_S:
            stream.ignore("RAWX without a time")
            return
        stream.context.time_ns = time_ns = week * WEEK_S * SECOND_NS + of_week_ns
        if status & 1 and self._is_new_leap_count(leap_s):
            yield LeapSeconds(leap_s)
        self._receiver_knows_leap = status & 1
        if stream.skip_epochs:
            stream.skipped_epochs += 1
            return
        self._locks.begin(time_ns)
        yield Epoch(time_ns, self._observations(frame), self._station)

    def _observations(self, frame: memoryview) -> list[Observation]:
        stream = self._stream
        wanted = stream.wanted
        observations: list[Observation] = []
        satellites: list[int] = []
        for offset in range(22, len(frame) - 2, 32):
            doppler_hz, gnss, number, signal_id, slot, lock_ms, strength, _, sigma, _, status = unpack_from(
                "<f4BH5B", frame, offset + 16
            )
            if not frame[19]:
                signal_id = 0  # Reserved in the message's first version.
            satellite = self._satellite(gnss, number)
            if not satellite:
                continue
            key = gnss << 16 | signal_id << 8 | (slot if gnss == 6 else 0)
            carrier = self._carriers.get(key) or self._carrier(key, satellite >> 6, signal_id, slot - 7)
            if not carrier:
                continue
            if gnss == 6:
                stream.context.glonass_channels[satellite] = slot - 7
            signal, carrier_hz, wavelength, minus_wavelength_m, sigma_step_um = carrier
            sigma &= 15
            has_phase = status & _PHASE_VALID and sigma != 15
            reported = wanted is None or satellite in wanted
            flags = self._locks.flags(
                satellite << 8 | signal_id, lock_ms, status >> 2 & 2, has_phase and reported
            )
            if flags < 0 or not reported:
                continue
            code_um = double_scaled(frame, offset, 1000000) if status & _CODE_VALID else None
            phase_um = double_scaled(frame, offset + 8, wavelength, 32) if has_phase else None
            if phase_um:
                if not status & _HALF_CYCLE_KNOWN:
                    flags |= HALF_CYCLE
                if is_beidou_geostationary(satellite):
                    phase_um += wavelength >> 33
            observation = Observation(
                satellite,
                signal,
                carrier_hz,
                code_um or None,
                phase_um or None,
                doppler_hz * minus_wavelength_m if -1e6 < doppler_hz < 1e6 else None,
                strength,
                flags,
                sigma * sigma_step_um if phase_um else None,
            )
            place = (
                satellites.index(satellite) + satellites.count(satellite)
                if satellite in satellites
                else len(satellites)
            )
            satellites.insert(place, satellite)
            observations.insert(place, observation)
        return observations

    def _satellite(self, gnss: int, number: int) -> int:
        """Zero for one that is not asked for, or not known."""
        system = SYSTEM_LETTERS.find(_SYSTEMS[gnss]) if gnss < 7 else -1
        if system == SBAS:
            number -= 100
        if system < 0 or not 0 < number < 64:
            self._stream.ignore("UBX gnssId %d" % gnss if system < 0 else "UBX unnumbered satellite")
            return 0
        return system << 6 | number if SYSTEM_LETTERS[system] in self._stream.systems else 0

    def _carrier(self, key: int, system: int, signal_id: int, channel: int) -> "Any":
        signal = _SIGNALS[system][2 * signal_id : 2 * signal_id + 2] or "-"
        carrier_hz = frequency_hz(system, signal, channel if channel < 7 else None)
        if carrier_hz is None:
            return self._stream.ignore("RAWX %s sigId %d" % (SYSTEM_LETTERS[system], signal_id))
        wavelength = scaled_wavelength(carrier_hz)
        carrier = signal, carrier_hz, wavelength, -299792458 / carrier_hz, (wavelength >> 32) // 250
        self._carriers[key] = carrier
        return carrier

    def _subframe(self, frame: memoryview) -> "Iterable[Any]":
        stream = self._stream
        context = stream.context
        gnss, number, signal_id, slot, count = frame[6:11]
        if len(frame) != 16 + 4 * count:
            raise IndexError
        if gnss == 1:
            if not (stream.extras and 119 < number < 164):
                return ()
            satellite = SBAS << 6 | number - 100
        else:
            satellite = self._satellite(gnss, number)
            if not satellite:
                return ()
        system = satellite >> 6
        name, signal_ids, least_count = _NAVIGATION[system]
        if not signal_ids >> signal_id & 1 or count < least_count:
            stream.ignore("SFRBX %s sigId %d" % (SYSTEM_LETTERS[system], signal_id))
            return ()
        if system == GLONASS:
            if slot > 13:
                raise IndexError
            context.glonass_channels[satellite] = slot - 7
        read = self._readers.get(name)
        if read is None:
            read = self._readers[name] = __import__("micrortk.protocols." + name, None, None, ("read",)).read
        if context.time_ns is not None:
            self._collector.expire(context.time_ns)
        records = read(frame[14:], satellite, self._collector, context)
        if records is None or None in records:
            stream.bad_frames += 1
            return ()
        if records and isinstance(records[-1], LeapSeconds):
            if self._receiver_knows_leap or not self._is_new_leap_count(records[-1].count):
                return records[:-1]
        return records

    def _is_new_leap_count(self, leap_s: int) -> bool:
        if leap_s == self._leap_s or not 0 <= leap_s < 64:
            return False
        self._stream.context.leap_s = self._leap_s = leap_s
        return True
