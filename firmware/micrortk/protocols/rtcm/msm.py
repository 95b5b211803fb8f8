"""Multiple signal messages, MSM4 to MSM7 (RTCM 10403.3, 3.5.12)."""

from micrortk.gnss.observations import HALF_CYCLE, Observation
from micrortk.gnss.signals import GLONASS, SBAS, frequency_hz
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.columns import column, ones
    from micrortk.protocols.rtcm.decoder import RtcmDecoder
else:
    try:
        from micrortk.numeric.viper_columns import column, ones
    except (ImportError, SyntaxError, ValueError):  # CPython, no viper emitter, or another processor's code.
        from micrortk.numeric.columns import column, ones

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

# The widths in MSM4 to MSM7, negative if signed. For each satellite: whole milliseconds of range, GLONASS
# channel, rough fraction, rough rate. For each cell: code, phase, lock time, half cycle, strength, rate.
FIELD_WIDTHS = (
    (8, 0, 10, 0, -15, -22, 4, 1, 6, 0),
    (8, 4, 10, -14, -15, -22, 4, 1, 6, -15),
    (8, 0, 10, 0, -20, -24, 10, 1, 10, 0),
    (8, 4, 10, -14, -20, -24, 10, 1, 10, -15),
)


def read_observations(decoder: "RtcmDecoder", kind: int, system: int, payload: bytes) -> list[Observation]:
    """IndexError, before anything is remembered, if the masks promise more than the message holds."""
    numbers, slots = ones(payload, _SATELLITE_MASK, 64), ones(payload, _SIGNAL_MASK, 32)
    signals = len(slots)
    mask_bits = len(numbers) * signals
    if mask_bits > 64:
        raise IndexError
    cells = ones(payload, _CELL_MASK, mask_bits)
    # Each field is sent for all satellites, or all cells, before the next field begins.
    at = _CELL_MASK + mask_bits
    columns: list[list[int]] = []
    for width in FIELD_WIDTHS[kind % 10 - 4]:
        count = len(numbers if len(columns) < 4 else cells) if width else 0
        columns.append(column(payload, at, width, count))
        at += abs(width) * count
    wholes_ms, channel_fields, fractions, rough_rates, codes, phases, locks, halves, strengths, rates = (
        columns
    )

    # The units are 2**-shift ms, and in each signed field the most negative value means "not measured".
    is_fine = kind % 10 > 5
    code_shift, phase_shift = (29, 31) if is_fine else (24, 29)
    no_code, no_phase = (-0x80000, -0x800000) if is_fine else (-0x4000, -0x200000)
    slip_flag, millisecond_um = decoder.locks.slip_flag, LIGHT_MILLISECOND_UM
    channels, wanted = decoder.stream.context.glonass_channels, decoder.stream.wanted
    names = [SIGNALS[system][2 * slot : 2 * slot + 2].strip() for slot in slots]
    carriers_hz = [frequency_hz(system, name) if name else None for name in names]
    observations = []
    row_end = 0
    for index in range(len(cells)):
        cell = cells[index]
        if cell >= row_end:
            row = cell // signals
            row_end = (row + 1) * signals
            number = numbers[row] + (20 if system == SBAS else 1)
            satellite = system << 6 | number
            is_used = number < 64 and wholes_ms[row] != 255
            if system == GLONASS and is_used and channel_fields and channel_fields[row] < 14:
                channels[satellite] = channel_fields[row] - 7
            is_wanted = is_used and (wanted is None or satellite in wanted)
            rough_um = (wholes_ms[row] << 10 | fractions[row]) * millisecond_um >> 10 if is_wanted else 0
        if not is_used:
            continue
        place = cell % signals
        name, carrier_hz = names[place], carriers_hz[place]
        strength = (strengths[index] + 8) >> 4 if is_fine else strengths[index]
        if not is_wanted:
            if carrier_hz or (name and satellite in channels):
                decoder.stream.pass_over(satellite, phases[index] != no_phase, strength)
            continue
        if system == GLONASS and name:
            carrier_hz = frequency_hz(system, name, channels.get(satellite))
        if not carrier_hz:
            decoder.ignore(kind, " signal without a channel" if name else " unknown signal")
            continue

        code_um = phase_um = rate_mps = None
        flags = 0
        if codes[index] != no_code:
            code_um = rough_um + (codes[index] * millisecond_um >> code_shift)
        if phases[index] != no_phase:
            phase_um = rough_um + (phases[index] * millisecond_um >> phase_shift)
            lock = locks[index]
            if not is_fine:
                lock = 16 << lock if lock else 0  # DF402.
            elif lock > 63:
                lock = (32 | lock & 31) << (lock >> 5) - 1 if lock < 704 else 1 << 26  # DF407, a small float.
            flags = slip_flag(satellite << 5 | slots[place], lock) | (halves[index] and HALF_CYCLE)
        elif code_um is None:
            continue
        if rates and rates[index] != -0x4000 and rough_rates[row] != -0x2000:
            rate_mps = (rough_rates[row] * 10000 + rates[index]) * 1e-4
        observations.append(
            Observation(
                satellite, name, carrier_hz, code_um, phase_um, rate_mps, strength or None, flags, None
            )
        )
    return observations
