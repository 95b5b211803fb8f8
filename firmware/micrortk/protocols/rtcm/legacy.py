"""Observations from before MSM: 1002 and 1004 for GPS, 1010 and 1012 for GLONASS (RTCM 10403.3, 3.5)."""

from micrortk.gnss.signals import GLONASS, SBAS, frequency_hz, satellite_id
from micrortk.gnss.table import HAS_CODE, HAS_PHASE, SLIP, signal_code
from micrortk.numeric.binary.bits import signed, unsigned
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from micrortk.protocols.interfaces import Stream
    from micrortk.protocols.lock_times import LockTimes

_LIGHT_MILLISECOND_UM = 299792458000
_CODE_UNIT_UM = const(20000)
_PHASE_UNIT_UM = const(500)
_NOT_MEASURED = const(0x80000)


class LegacyReader:
    def __init__(self) -> None:
        self._offsets_um: dict[int, int] = {}  # By signal: phase minus code, as last sent.

    def read_signals(
        self,
        stream: "Stream",
        locks: "LockTimes",
        kind: int,
        system: int,
        payload: bytes,
        listed: "Container[int]",
    ) -> None:
        """As `msm.read_signals` does."""
        glonass = int(system == GLONASS)
        has_l2 = kind in (1004, 1012)
        start = 61 if glonass else 64
        size = 74 + 5 * glonass + 51 * has_l2
        end = start + size * unsigned(payload, start - 9, 5)
        if end > 8 * len(payload):
            raise IndexError
        table, wanted = stream.table, stream.wanted
        # A faulty sender might repeat a satellite.
        for number, at in sorted({unsigned(payload, at, 6): at for at in range(start, end, size)}.items()):
            satellite = satellite_id(system, number)
            if not glonass and number >= 40:  # DF009: PRN 120 and up.
                if "S" not in stream.systems:
                    continue
                satellite = satellite_id(SBAS, number - 20)
            name = "1P" if unsigned(payload, at + 6, 1) else "1C"
            channel = unsigned(payload, at + 7, 5) - 7 if glonass else 0
            if not number or channel > 6:
                stream.ignore("RTCM %d unknown satellite" % kind)
                continue
            code = unsigned(payload, at + 7 + 5 * glonass, 24 + glonass)
            at += 31 + 6 * glonass
            # The code is sent modulo one light millisecond, or two for GLONASS.
            whole_ms = unsigned(payload, at + 27, 8 - glonass) << glonass
            range_um = whole_ms * _LIGHT_MILLISECOND_UM + code * _CODE_UNIT_UM
            bands = [(name, None if code == _NOT_MEASURED else range_um, at, at + 35 - glonass)]
            if has_l2:
                at += 43 - glonass
                name = "2" + ("CPPP" if glonass else "XPDW")[unsigned(payload, at, 2)]
                difference = signed(payload, at + 2, 14)
                code_um = None if difference == -8192 else range_um + difference * _CODE_UNIT_UM
                bands.append((name, code_um, at + 16, at + 43))
            for name, code_um, phase_at, strength_at in bands:
                carrier_hz, signal = frequency_hz(satellite >> 6, name, channel), signal_code(name)
                offset = signed(payload, phase_at, 20)
                flags = (0 if code_um is None else HAS_CODE) | (0 if offset == -_NOT_MEASURED else HAS_PHASE)
                if not (carrier_hz and flags) or satellite << 8 | signal in listed:
                    continue
                row = table.add(satellite, signal, flags, (unsigned(payload, strength_at, 8) + 2) >> 2)
                table.carrier_hz[row], table.phase_sigma_um[row] = carrier_hz, 0
                table.code_um[row] = code_um or 0
                if flags & HAS_PHASE and (wanted is None or wanted[satellite]):
                    key = satellite << 5 | (name[0] == "2")
                    lock_ms = _lock_ms(unsigned(payload, phase_at + 20, 7))
                    table.flags[row] |= locks.flags(key, lock_ms, 0, True) & SLIP
                    table.phase_um[row] = range_um + self._unwrapped_um(key, offset, carrier_hz)

    def _unwrapped_um(self, key: int, offset: int, carrier_hz: int) -> int:
        """DF012: as the ionosphere draws phase and code apart, the sender wraps the phase by 1500 cycles."""
        offset_um = offset * _PHASE_UNIT_UM
        wrap_um = 1500000 * _LIGHT_MILLISECOND_UM // carrier_hz
        offset_um += (self._offsets_um.get(key, offset_um) - offset_um + wrap_um // 2) // wrap_um * wrap_um
        self._offsets_um[key] = offset_um
        return offset_um


def read_channels(kind: int, payload: bytes, channels: dict[int, int]) -> None:
    """Of a 1010 or 1012: some bases give them nowhere else, not even in the MSM7 beside it."""
    size = 79 if kind == 1010 else 130
    for at in range(61, min(61 + size * unsigned(payload, 52, 5), 8 * len(payload) - size + 1), size):
        channel = unsigned(payload, at + 7, 5) - 7
        if channel <= 6:
            channels[satellite_id(GLONASS, unsigned(payload, at, 6))] = channel


def _lock_ms(indicator: int) -> int:
    """DF013: seconds, in steps that double after every 24 values."""
    doublings, steps = divmod(indicator, 24)
    return min(937, ((24 + steps) << doublings) - 24) * 1000
