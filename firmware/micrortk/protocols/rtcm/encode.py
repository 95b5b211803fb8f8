"""Writes what an RTK base sends: MSM4 or MSM7, 1005, 1033, 1230 and 1020 (RTCM 10403.3, 3.5)."""

from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.gnss.signals import BEIDOU, GLONASS, SBAS, WAVELENGTH_BITS, frequency_hz, scaled_wavelength
from micrortk.gnss.time import leap_seconds
from micrortk.numeric.binary.checksums import crc24q
from micrortk.numeric.compiler import const
from micrortk.protocols.rtcm.msm import FIELD_WIDTHS, LIGHT_MILLISECOND_UM, SIGNALS
from micrortk.protocols.rtcm.station import BIAS_SIGNALS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.navigation import GlonassEphemeris
    from micrortk.gnss.observations import Epoch, Observation, Station

    # By satellite, then by place in the signal mask.
    Table = dict[int, dict[int, Observation]]

_DAY_MS = const(86400000)
_WEEK_MS = const(604800000)
_MSM_TYPES = (1070, 1080, 1090, 1120, 1110, 1100)  # By system.
# A phase field spans 1171 m either way. A phase that begins further out than this is moved to its code.
_PHASE_START_UM = const(600000000)
_FORGET_MS = const(600000)


class BitWriter:
    """One message, field by field."""

    def __init__(self, kind: int) -> None:
        self._bytes = bytearray(b"\xd3\0\0")
        self._bits = self._count = 0
        self.put(12, kind)

    def put(self, width: int, *values: int) -> None:
        """Each value in `width` bits; a negative one in two's complement."""
        bits, count, mask = self._bits, self._count, (1 << width) - 1
        for value in values:
            bits = bits << width | value & mask
            count += width
            while count >= 8:
                count -= 8
                self._bytes.append(bits >> count)
                bits &= (1 << count) - 1
        self._bits, self._count = bits, count

    def frame(self) -> bytes:
        self.put(-self._count % 8, 0)
        data = self._bytes
        data[1], data[2] = divmod(len(data) - 3, 256)
        return bytes(data) + crc24q(data, 0, len(data)).to_bytes(3, "big")


class RtcmEncoder:
    """Keeps each signal's lock time, so it must be shown every epoch: by `epoch` or by `skip`."""

    def __init__(self, station_identifier: int = 0, msm: int = 4) -> None:
        if not 0 <= station_identifier < 4096:
            raise ValueError("a station's identifier must be from 0 to 4095")
        if msm not in (4, 7):
            raise ValueError("msm must be 4 or 7")
        self.identifier = station_identifier
        self.msm = msm
        self.leap_s: int | None = None  # Goes before the table, for the time of GLONASS.
        self.dropped_signals = 0  # Those that MSM has no place for.
        # By satellite and signal: when its lock began, the whole cycles taken off its phase, its last time.
        self._locks: dict[tuple[int, str], list[int]] = {}
        self._tidied_ms = 0

    def station(self, station: "Station") -> list[bytes]:
        """1005 if the position is known, 1033 and 1230."""
        frames = []
        if station.position_um:
            message = self._begin(1005)
            message.put(10, 0b1110)  # GPS, GLONASS and Galileo, from a real antenna.
            x, y, z = ((coordinate_um + 50) // 100 for coordinate_um in station.position_um)
            message.put(38, x)
            message.put(2, 2)  # All signals are measured on one oscillator.
            message.put(38, y)
            message.put(2, 0)  # No claim about quarter cycles.
            message.put(38, z)
            frames.append(message.frame())

        message = self._begin(1033)
        # The blanks: antenna setup and serial number, then firmware and receiver serial number.
        for text in (station.antenna, "", "", station.receiver, "", ""):
            message.put(
                8, len(text[:31]), *(ord(letter) if " " <= letter <= "~" else 63 for letter in text[:31])
            )
        frames.append(message.frame())

        message = self._begin(1230)
        biases_m = station.glonass_biases_m or {}
        message.put(4, 8 if biases_m and not any(biases_m.values()) else 0)  # 8: code and phase are aligned.
        message.put(1, *(signal in biases_m for signal in BIAS_SIGNALS))
        message.put(
            16, *(_fitted(round(biases_m[name] * 50), 16) for name in BIAS_SIGNALS if name in biases_m)
        )
        return frames + [message.frame()]

    def skip(self, epoch: "Epoch") -> None:
        """Takes note of the slips in an epoch that is not sent."""
        for observation in epoch.observations:
            if observation.flags & SLIP:
                self._locks.pop((observation.satellite, observation.signal), None)

    def epoch(self, epoch: "Epoch", time_ms: int | None = None) -> list[bytes]:
        """One message for each system, or more where it has over 64 cells.

        `time_ms` is the stamp, by default the nearest millisecond; it may be some tens of them away.
        """
        self.skip(epoch)
        time_ms = time_ms or (epoch.time_ns + 500000) // 1000000
        if abs(time_ms - self._tidied_ms) > _FORGET_MS:
            self._tidied_ms = time_ms
            self._locks = {
                key: lock for key, lock in self._locks.items() if 0 <= time_ms - lock[2] < _FORGET_MS
            }
        # Setting the receiver's clock to the stamp lengthens every code and phase alike.
        clock_um = (time_ms * 1000000 - epoch.time_ns) * LIGHT_MILLISECOND_UM // 1000000
        tables = self._split(epoch.observations)
        return [self._msm(table, time_ms, clock_um, table is not tables[-1]) for table in tables]

    def _begin(self, kind: int) -> BitWriter:
        message = BitWriter(kind)
        message.put(12, self.identifier)
        return message

    def _split(self, observations: "list[Observation]") -> "list[Table]":
        everything: Table = {}
        for observation in observations:
            satellite = observation.satellite
            place = SIGNALS[satellite >> 6].find(observation.signal)
            if place < 0 or _mask_place(satellite) < 0:
                self.dropped_signals += 1
            else:
                everything.setdefault(satellite, {})[place // 2] = observation
        tables: list[Table] = []
        system = -1
        slots: set[int] = set()
        for satellite in sorted(everything):
            row = everything[satellite]
            slots.update(row)
            if satellite >> 6 != system or (len(tables[-1]) + 1) * len(slots) > 64:
                system, slots = satellite >> 6, set(row)
                tables.append({})
            tables[-1][satellite] = row
        return tables

    def _msm(self, table: "Table", time_ms: int, clock_um: int, more_follow: bool) -> bytes:
        satellites = sorted(table)
        slots = sorted({slot for row in table.values() for slot in row})
        system = satellites[0] >> 6
        message = self._begin(_MSM_TYPES[system] + self.msm)
        message.put(30, self._time_field(system, time_ms))
        message.put(1, more_follow)
        message.put(18, 2 << 6)  # Clock steering unknown; no session issue, external clock or smoothing.
        message.put(64, sum(1 << (63 - _mask_place(satellite)) for satellite in satellites))
        message.put(32, sum(1 << (31 - slot) for slot in slots))
        message.put(1, *(slot in table[satellite] for satellite in satellites for slot in slots))

        rows, cells = [], []
        for satellite in satellites:
            observations = [table[satellite][slot] for slot in slots if slot in table[satellite]]
            rough, rough_mps = _rough_values(observations, clock_um)
            rows.append((rough >> 10, _channel_field(observations[0]), rough, rough_mps))
            from_um = (rough * LIGHT_MILLISECOND_UM >> 10) - clock_um
            cells += [self._cell(observation, time_ms, from_um, rough_mps) for observation in observations]
        for index, width in enumerate(FIELD_WIDTHS[self.msm - 4]):
            if width:
                values = [row[index] for row in rows] if index < 4 else [cell[index - 4] for cell in cells]
                message.put(abs(width), *values)
        return message.frame()

    def _time_field(self, system: int, time_ms: int) -> int:
        if system != GLONASS:
            return (time_ms - (14000 if system == BEIDOU else 0)) % _WEEK_MS
        leap_s = leap_seconds(time_ms * 1000000) if self.leap_s is None else self.leap_s
        weekday, day_ms = divmod((time_ms + (10800 - leap_s) * 1000) % _WEEK_MS, _DAY_MS)
        return weekday << 27 | day_ms

    def _cell(
        self, observation: "Observation", time_ms: int, rough_um: int, rough_mps: int
    ) -> tuple[int, ...]:
        """Code, phase, lock time, half cycle, strength and range rate, as their fields hold them."""
        is_fine = self.msm == 7
        code_bits, code_shift, phase_bits, phase_shift = (20, 29, 24, 31) if is_fine else (15, 24, 22, 29)
        code = phase = rate = None
        lock_ms = 0
        if observation.code_um is not None:
            code = _light_units(observation.code_um - rough_um, code_shift)
        if observation.phase_um is not None:
            offset_um, lock_ms = self._continued(observation, observation.phase_um - rough_um, time_ms)
            phase = _light_units(offset_um, phase_shift)
        rate_mps = observation.range_rate_mps
        if is_fine and rate_mps is not None and rough_mps != -8192 and abs(rate_mps) < 8191:
            rate = round((rate_mps - rough_mps) * 10000)
        strength = max(0, min(63, observation.strength_dbhz or 0))
        return (
            _fitted(code, code_bits),
            _fitted(phase, phase_bits),
            _lock_field(lock_ms, is_fine),
            observation.flags & HALF_CYCLE != 0,
            strength << 4 if is_fine else strength,
            _fitted(rate, 15),
        )

    def _continued(self, observation: "Observation", offset_um: int, time_ms: int) -> tuple[int, int]:
        """The phase's distance from the rough range less whole cycles, and how long those have held."""
        key = observation.satellite, observation.signal
        lock = self._locks.get(key)
        if not lock or time_ms < lock[2] or abs(offset_um - lock[1]) >= 1171000000:
            shift_um = 0
            if abs(offset_um) > _PHASE_START_UM:
                wavelength = scaled_wavelength(observation.carrier_hz)
                shift_um = (offset_um << WAVELENGTH_BITS) // wavelength * wavelength >> WAVELENGTH_BITS
            lock = self._locks[key] = [time_ms, shift_um, time_ms]
        lock[2] = time_ms
        return offset_um - lock[1], time_ms - lock[0]


def glonass_ephemeris_frame(ephemeris: "GlonassEphemeris") -> bytes:
    """A 1020, from which a reader of MSM4 learns the satellite's channel. Optional parts stay empty."""
    message = BitWriter(1020)
    message.put(6, ephemeris.satellite & 63)
    message.put(5, ephemeris.channel + 7)
    message.put(9, ephemeris.issue // 4)  # The time of the frame is not kept, so tb stands in for it.
    message.put(7, ephemeris.issue % 4 * 30)
    message.put(2, 0 if ephemeris.healthy else 2)
    message.put(7, ephemeris.issue)
    elements = ephemeris.elements()
    # Velocity, position and acceleration for each axis; then gamma and tau, each after some unset flags.
    fields = [(24, 3), (27, 0), (5, 6), (24, 4), (27, 1), (5, 7), (24, 5), (27, 2), (5, 8), (11, 10), (22, 9)]
    for width, index in fields:
        message.put({10: 1, 9: 3}.get(index, 0), 0)
        message.put(1, elements[index] < 0)
        message.put(width - 1, abs(elements[index]))
    message.put(107, 0)
    return message.frame()


def _mask_place(satellite: int) -> int:
    return (satellite & 63) - (20 if satellite >> 6 == SBAS else 1)


def _rough_values(observations: "list[Observation]", clock_um: int) -> tuple[int, int]:
    """A satellite's range in 2**-10 ms and its rate in m/s, from its first signal that has each."""
    rough, rough_mps = 255 << 10, -8192  # "Not measured".
    for observation in reversed(observations):
        if observation.code_um is not None:
            units = _light_units(observation.code_um + clock_um, 10)
            rough = units if 0 <= units < 255 << 10 else rough
        if observation.range_rate_mps is not None and abs(observation.range_rate_mps) < 8191:
            rough_mps = round(observation.range_rate_mps)
    return rough, rough_mps


def _channel_field(observation: "Observation") -> int:
    if observation.satellite >> 6 != GLONASS:
        return 0
    for channel in range(-7, 7):
        if frequency_hz(GLONASS, observation.signal, channel) == observation.carrier_hz:
            return channel + 7
    return 15


def _light_units(length_um: int, shift: int) -> int:
    """In 2**-shift light milliseconds, rounded."""
    return ((length_um << (shift + 1)) // LIGHT_MILLISECOND_UM + 1) >> 1


def _fitted(value: int | None, width: int) -> int:
    """The value, or a signed field's mark for "not measured" where it is missing or too large."""
    limit = 1 << (width - 1)
    return value if value is not None and abs(value) < limit else -limit


def _lock_field(lock_ms: int, is_fine: bool) -> int:
    """DF407 or DF402, rounded down: a lock is never claimed to be longer than it is."""
    doublings = 0
    while lock_ms >> doublings >= (64 if is_fine else 32):
        doublings += 1
    return min(704, 32 * doublings + (lock_ms >> doublings)) if is_fine else min(15, doublings)
