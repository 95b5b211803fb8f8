"""NovAtel OEM binary logs (OEM7 Commands and Logs Reference Manual): measurements, and dispatch."""

from struct import unpack_from

from micrortk.gnss.signals import GLONASS, SYSTEM_LETTERS, WAVELENGTH_BITS
from micrortk.gnss.station import Station
from micrortk.gnss.table import HALF_CYCLE, HAS_CODE, HAS_PHASE, HAS_RATE, signal_code
from micrortk.gnss.time import WEEK_S, nearest
from micrortk.numeric.binary.bits import double_scaled
from micrortk.numeric.compiler import const
from micrortk.protocols.lock_times import LONGEST_MS, REPEATED, LockTimes
from micrortk.protocols.novatel.numbers import satellite_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from micrortk.protocols.context import Carrier
    from micrortk.protocols.interfaces import Stream

_RANGE = const(43)
_RANGECMP = const(140)
_TIME_UNKNOWN = const(20)

# The channel tracking status.
_PHASE_LOCKED = const(0x400)
_PARITY_KNOWN = const(0x800)
_CODE_LOCKED = const(0x1000)

_SYSTEMS = "GRSECJ--"
# By system, then signal type.
_SIGNALS = (
    {0: "1C", 5: "2P", 9: "2W", 14: "5Q", 16: "1L", 17: "2S"},
    {0: "1C", 1: "2C", 5: "2P", 6: "3Q"},
    {2: "1C", 6: "6B", 7: "6C", 12: "5Q", 17: "7Q", 20: "8Q"},
    {0: "2I", 1: "7I", 2: "6I", 4: "2I", 5: "7I", 6: "6I", 7: "1P", 9: "5P", 11: "7D"},
    {0: "1C", 14: "5Q", 16: "1L", 17: "2S", 27: "6L"},
    {0: "1C", 6: "5I"},
)


class NovatelDecoder:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._station = Station(receiver="NOV")
        self._station.protocol = "novatel"
        # The two logs round lock times differently, and a stream may hold both.
        self._locks = {_RANGE: LockTimes(), _RANGECMP: LockTimes()}
        self._navigation: Any = None

    def decode(self, frame: memoryview) -> "Iterable[Any]":
        stream = self._stream
        message, kind, time_status, week, of_week_ms = unpack_from("<HB", frame, 4) + unpack_from(
            "<BHI", frame, 13
        )
        body = frame[frame[3] : len(frame) - 4]
        if kind & 0xE0 or (kind & 1 and message in self._locks):
            stream.ignore("NovAtel response or second antenna")
            return ()
        if time_status == _TIME_UNKNOWN or not 0 < week < 8192 or of_week_ms > WEEK_S * 1000:
            stream.ignore("NovAtel log without a time")
            return ()
        time_ns = (week * WEEK_S * 1000 + of_week_ms) * 1000000
        if message in self._locks:
            stream.context.time_ns = time_ns
            return self._measurements(message, body, time_ns)
        if self._navigation is None:
            from micrortk.protocols.novatel.navigation import NavigationLogs

            self._navigation = NavigationLogs(stream)
        records: Iterable[Any] = self._navigation.decode(message, body, time_ns)
        return records

    def flush(self) -> "Iterable[Any]":
        return ()

    def _measurements(self, message: int, body: memoryview, time_ns: int) -> "Iterator[Any]":
        size = 44 if message == _RANGE else 24
        if len(body) != 4 + size * int.from_bytes(body[:4], "little"):
            raise IndexError
        if self._stream.skip_epochs:
            self._stream.skipped_epochs += 1
            return
        locks = self._locks[message]
        locks.begin(time_ns // 1000000)
        self._stream.table.count = 0
        for offset in range(4, len(body), size):
            self._read_signal(body[offset : offset + size], locks)
        yield self._stream.epoch(time_ns, self._station)

    def _read_signal(self, record: memoryview, locks: LockTimes) -> None:
        compressed = len(record) == 24
        if compressed:
            status, sigmas, prn, lock, strength = unpack_from("<I", record) + unpack_from("<BBHH", record, 16)
            lock_ms = (lock | (strength & 31) << 16) * 125 >> 2
            slot, strength = strength >> 10, 20 + (strength >> 5 & 31)
            sigma_cycles = ((sigmas >> 4) + 1) / 512
        else:
            prn, slot = unpack_from("<HH", record)
            sigma_cycles, doppler_hz, strength, lock_s, status = unpack_from("<4fI", record, 24)
            lock_ms = min(int(lock_s * 1000), LONGEST_MS) if 0 <= lock_s < 1e9 else 0
        identity = self._identify(status, prn, slot - 7)
        if identity is None:
            return
        satellite, signal, carrier = identity
        table, wanted = self._stream.table, self._stream.wanted
        strength_dbhz = int(strength + 0.5) if 0 <= strength < 100 else 0
        flags = HAS_CODE if status & _CODE_LOCKED else 0
        if status & _PHASE_LOCKED and (flags or not compressed):  # RANGECMP's whole turns come from the code.
            flags |= HAS_PHASE
        if not (wanted is None or wanted[satellite]):
            table.add(satellite, signal, flags, strength_dbhz)
            return

        if compressed:
            code_um, phase_um, doppler_hz = _compressed_ranges(record, carrier.scale[0])
        else:
            code_um = double_scaled(record, 4, 1000000) or 0
            phase_um = double_scaled(record, 16, carrier.scale[0], WAVELENGTH_BITS) or 0
        if code_um <= 0:
            flags &= ~HAS_CODE
        if not phase_um:
            flags &= ~HAS_PHASE
        if flags & HAS_PHASE and not status & _PARITY_KNOWN:
            flags |= HALF_CYCLE
        if status & _PHASE_LOCKED and -1e6 < doppler_hz < 1e6:
            flags |= HAS_RATE
        # The receiver resolves the half cycle by adding one, which is a jump like any other.
        slip = locks.flags(satellite << 5 | status >> 21 & 31, lock_ms, status >> 25 & 8, flags & HAS_PHASE)
        if slip == REPEATED:
            return
        row = table.add(satellite, signal, flags | slip, strength_dbhz)
        table.carrier_hz[row] = carrier.frequency_hz
        table.code_um[row] = code_um
        table.phase_um[row] = -phase_um  # The accumulated Doppler range shrinks as the range grows.
        table.range_rate_mps[row] = doppler_hz * carrier.mps_per_hz
        sigma_um = round(sigma_cycles * carrier.wavelength_um) if 0 <= sigma_cycles < 100 else 0
        table.phase_sigma_um[row] = min(sigma_um, 65535)

    def _identify(self, status: int, prn: int, channel: int) -> "tuple[int, int, Carrier] | None":
        """The satellite, signal and carrier, unless they are unknown or not asked for."""
        stream = self._stream
        letter, signal_type = _SYSTEMS[status >> 16 & 7], status >> 21 & 31
        if letter == "-":
            stream.ignore("NovAtel system %d" % (status >> 16 & 7))
        if letter not in stream.systems:
            return None
        system = SYSTEM_LETTERS.index(letter)
        satellite, name = satellite_of(system, prn), _SIGNALS[system].get(signal_type)
        is_fdma = system == GLONASS and name != "3Q"
        if satellite and name and not (is_fdma and channel > 6):
            if is_fdma:
                stream.context.glonass_channels[satellite] = channel
            carrier = stream.context.carrier(satellite, signal_code(name), False)
            if carrier:
                return satellite, signal_code(name), carrier
        stream.ignore("NovAtel %s signal %d" % (letter, signal_type))
        return None


def _compressed_ranges(record: memoryview, wavelength: int) -> tuple[int, int, float]:
    """Pseudorange and accumulated Doppler range in micrometres, and the Doppler in hertz."""
    packed, turns = unpack_from("<Qi", record, 4)
    doppler = nearest(packed & 0xFFFFFFF, 1 << 28, 0)
    code_um = (packed >> 28) * 15625 >> 1  # From 1/128 m.
    # The phase, in 1/256 cycle, rolls over every 2**23 cycles; it stays close to minus the code.
    turns = nearest(turns, 1 << 31, -(code_um << WAVELENGTH_BITS + 8) // wavelength)
    return code_um, turns * wavelength >> WAVELENGTH_BITS + 8, doppler / 256
