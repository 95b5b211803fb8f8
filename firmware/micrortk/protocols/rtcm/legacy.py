"""Observations from before MSM: 1002 and 1004 for GPS, 1010 and 1012 for GLONASS (RTCM 10403.3, 3.5)."""

from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import GLONASS, SBAS, frequency_hz, satellite_id
from micrortk.numeric.bits import signed, unsigned
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.protocols.rtcm.decoder import RtcmDecoder

_LIGHT_MILLISECOND_UM = 299792458000
_CODE_UNIT_UM = const(20000)
_PHASE_UNIT_UM = const(500)
_NOT_MEASURED = const(0x80000)


def read_observations(decoder: "RtcmDecoder", kind: int, system: int, payload: bytes) -> list[Observation]:
    """IndexError, before anything is remembered, if the message is too short for its satellites."""
    glonass = int(system == GLONASS)
    has_l2 = kind in (1004, 1012)
    start = 61 if glonass else 64
    size = 74 + 5 * glonass + 51 * has_l2
    end = start + size * unsigned(payload, start - 9, 5)
    if end > 8 * len(payload):
        raise IndexError
    stream = decoder.stream
    observations: list[Observation] = []
    # Senders list satellites in any order, and a faulty one might repeat some.
    places = {unsigned(payload, at, 6): at for at in range(start, end, size)}
    for number, at in sorted(places.items()):
        satellite = satellite_id(system, number)
        if not glonass and number >= 40:  # DF009: PRN 120 and up.
            if "S" not in stream.systems:
                continue
            satellite = satellite_id(SBAS, number - 20)
        signal = "1P" if unsigned(payload, at + 6, 1) else "1C"
        channel = unsigned(payload, at + 7, 5) - 7 if glonass else 0
        if not number or channel > 6:
            decoder.ignore(kind, " unknown satellite")
            continue
        code = unsigned(payload, at + 7 + 5 * glonass, 24 + glonass)
        at += 31 + 6 * glonass
        # The code is sent modulo one light millisecond, or two for GLONASS.
        whole_ms = unsigned(payload, at + 27, 8 - glonass) << glonass
        range_um = whole_ms * _LIGHT_MILLISECOND_UM + code * _CODE_UNIT_UM
        code_um = None if code == _NOT_MEASURED else range_um
        bands = [(signal, code_um, at, at + 35 - glonass)]
        if has_l2:
            at += 43 - glonass
            signal = "2" + ("CPPP" if glonass else "XPDW")[unsigned(payload, at, 2)]
            difference = signed(payload, at + 2, 14)
            code_um = None if difference == -8192 else range_um + difference * _CODE_UNIT_UM
            bands.append((signal, code_um, at + 16, at + 43))
        for signal, code_um, phase_at, strength_at in bands:
            carrier_hz = frequency_hz(satellite >> 6, signal, channel)
            if carrier_hz:
                strength = (unsigned(payload, strength_at, 8) + 2) >> 2
                key = satellite << 5 | (signal[0] == "2")
                phase_um, flags = _read_phase(decoder, key, carrier_hz, range_um, payload, phase_at)
                if code_um is not None or phase_um is not None:
                    observations.append(
                        Observation(
                            satellite,
                            signal,
                            carrier_hz,
                            code_um,
                            phase_um,
                            None,
                            strength or None,
                            flags,
                            None,
                        )
                    )
    return observations


def read_channels(kind: int, payload: bytes, channels: dict[int, int]) -> None:
    """Of a 1010 or 1012: some bases give them nowhere else, not even in the MSM7 beside it."""
    size = 79 if kind == 1010 else 130
    for at in range(61, min(61 + size * unsigned(payload, 52, 5), 8 * len(payload) - size + 1), size):
        channel = unsigned(payload, at + 7, 5) - 7
        if channel <= 6:
            channels[satellite_id(GLONASS, unsigned(payload, at, 6))] = channel


def _read_phase(
    decoder: "RtcmDecoder", key: int, carrier_hz: int, range_um: int, payload: bytes, at: int
) -> tuple[int | None, int]:
    """The phase and its flags."""
    offset = signed(payload, at, 20)
    if offset == -_NOT_MEASURED:
        return None, 0
    # DF013: seconds, in steps that double after every 24 values.
    indicator = unsigned(payload, at + 20, 7)
    doublings, steps = divmod(indicator, 24)
    lock_s = min(937, ((24 + steps) << doublings) - 24)
    flags = decoder.locks.slip_flag(key, lock_s * 1000)
    # DF012: as the ionosphere draws phase and code apart, the sender wraps the phase by 1500 cycles.
    offset_um = offset * _PHASE_UNIT_UM
    offsets_um = decoder.locks.phase_offsets_um
    wrap_um = 1500000 * _LIGHT_MILLISECOND_UM // carrier_hz
    offset_um += (offsets_um.get(key, offset_um) - offset_um + wrap_um // 2) // wrap_um * wrap_um
    offsets_um[key] = offset_um
    return range_um + offset_um, flags
