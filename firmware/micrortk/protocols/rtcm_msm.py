"""Multiple signal messages, MSM4 to MSM7 (RTCM 10403.3, 3.5.12)."""

from micrortk.gnss.observations import HALF_CYCLE, Observation
from micrortk.gnss.signals import GLONASS, SBAS, frequency_hz
from micrortk.numeric.bits import signed, unsigned
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.protocols.rtcm import RtcmDecoder

LIGHT_MILLISECOND_UM = 299792458000

# By system, the signals of the mask's 32 bits, two characters each.
SIGNALS = (
    "  1C1P1W      2C2P2W        2S2L2X        5I5Q5X          1S1L1X",
    "  1C1P        2C2P",
    "  1C1A1B1X1Z  6C6A6B6X6Z  7I7Q7X  8I8Q8X  5I5Q5X",
    "  2I2Q2X      6I6Q6X      7I7Q7X          5D5P5X7D        1D1P1X",
    "  1C            6S6L6X      2S2L2X        5I5Q5X          1S1L1X",
    "  1C                                      5I5Q5X",
)

_SATELLITE_MASK = const(73)
_SIGNAL_MASK = const(137)
_CELL_MASK = const(169)


def read_observations(decoder: "RtcmDecoder", kind: int, system: int, payload: bytes) -> list[Observation]:
    """IndexError, before anything is remembered, if the masks promise more than the message holds."""
    has_rates, is_fine = kind & 1, kind % 10 > 5
    numbers = _set_bits(payload, _SATELLITE_MASK, 64)
    slots = _set_bits(payload, _SIGNAL_MASK, 32)
    satellites, signals = len(numbers), len(slots)
    if satellites * signals > 64:
        raise IndexError
    cells = _set_bits(payload, _CELL_MASK, satellites * signals)

    # Each field is sent for all satellites, or all cells, before the next field begins.
    whole_at = _CELL_MASK + satellites * signals
    channel_at = whole_at + 8 * satellites
    fraction_at = channel_at + 4 * has_rates * satellites
    rough_rate_at = fraction_at + 10 * satellites
    code_bits, phase_bits, lock_bits, strength_bits = (20, 24, 10, 10) if is_fine else (15, 22, 4, 6)
    code_at = rough_rate_at + 14 * has_rates * satellites
    phase_at = code_at + code_bits * len(cells)
    lock_at = phase_at + phase_bits * len(cells)
    half_cycle_at = lock_at + lock_bits * len(cells)
    strength_at = half_cycle_at + len(cells)
    rate_at = strength_at + strength_bits * len(cells)
    if rate_at + 15 * has_rates * len(cells) > 8 * len(payload):
        raise IndexError
    code_shift, phase_shift = (29, 31) if is_fine else (24, 29)  # The units are 2**-shift ms.
    no_code, no_phase = 1 << (code_bits - 1), 1 << (phase_bits - 1)

    stream, slip_flag = decoder.stream, decoder.locks.slip_flag
    channels, wanted = stream.context.glonass_channels, stream.wanted
    names = [SIGNALS[system][2 * slot : 2 * slot + 2].strip() for slot in slots]
    carriers_hz = [frequency_hz(system, name) if name else None for name in names]
    half_cycles = _set_bits(payload, half_cycle_at, len(cells))
    observations = []
    row_end = 0
    for index, cell in enumerate(cells):
        if cell >= row_end:
            row = cell // signals
            row_end = (row + 1) * signals
            number = numbers[row] + (20 if system == SBAS else 1)
            satellite = system << 6 | number
            whole_ms = unsigned(payload, whole_at + 8 * row, 8)
            is_used = number < 64 and whole_ms != 255
            if system == GLONASS and has_rates and is_used:
                channel = unsigned(payload, channel_at + 4 * row, 4)
                if channel < 14:
                    channels[satellite] = channel - 7
            is_used = is_used and (wanted is None or satellite in wanted)
            if is_used:
                rough = whole_ms << 10 | unsigned(payload, fraction_at + 10 * row, 10)
                rough_um = rough * LIGHT_MILLISECOND_UM >> 10
                rough_mps = signed(payload, rough_rate_at + 14 * row, 14) if has_rates else -8192
        if not is_used:
            continue
        column = cell % signals
        name, carrier_hz = names[column], carriers_hz[column]
        if name and system == GLONASS:
            carrier_hz = frequency_hz(system, name, channels.get(satellite))
        if not carrier_hz:
            decoder.ignore(kind, " signal without a channel" if name else " unknown signal")
            continue

        # In each signed field the most negative value means "not measured".
        code_um = phase_um = rate_mps = None
        flags = 0
        fine = unsigned(payload, code_at + code_bits * index, code_bits)
        if fine != no_code:
            code_um = rough_um + (((fine ^ no_code) - no_code) * LIGHT_MILLISECOND_UM >> code_shift)
        fine = unsigned(payload, phase_at + phase_bits * index, phase_bits)
        if fine != no_phase:
            phase_um = rough_um + (((fine ^ no_phase) - no_phase) * LIGHT_MILLISECOND_UM >> phase_shift)
            lock = unsigned(payload, lock_at + lock_bits * index, lock_bits)
            if not is_fine:
                lock = 16 << lock if lock else 0  # DF402.
            elif lock > 63:
                lock = (32 | lock & 31) << (min(lock, 704) >> 5) - 1  # DF407 is a small float.
            flags = slip_flag(satellite << 5 | slots[column], lock)
            if index in half_cycles:
                flags |= HALF_CYCLE
        elif code_um is None:
            continue
        if rough_mps != -8192:
            fine = unsigned(payload, rate_at + 15 * index, 15)
            if fine != 16384:
                rate_mps = (rough_mps * 10000 + (fine ^ 16384) - 16384) * 1e-4
        strength = unsigned(payload, strength_at + strength_bits * index, strength_bits)
        if is_fine:
            strength = (strength + 8) >> 4
        observations.append(
            Observation(satellite, name, carrier_hz, code_um, phase_um, rate_mps, strength or None, flags)
        )
    return observations


def _set_bits(payload: bytes, offset: int, count: int) -> list[int]:
    """The places of the ones in a mask."""
    places: list[int] = []
    for start in range(0, count, 24):
        end = min(start + 24, count)
        bits = unsigned(payload, offset + start, end - start)
        if bits + 1 == 1 << (end - start):  # As most of a cell mask is.
            places += range(start, end)
            continue
        at = len(places)
        while bits:
            step = 1 if bits & 7 else 3
            end -= step
            if bits & 1:
                places.insert(at, end)
            bits >>= step
    return places
