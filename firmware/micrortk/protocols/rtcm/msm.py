"""Multiple signal messages, MSM4 to MSM7 (RTCM 10403.3, 3.5.12)."""

from micrortk.gnss.signals import GLONASS, SBAS
from micrortk.gnss.table import HALF_CYCLE, HAS_CODE, HAS_PHASE, HAS_RATE, SLIP, signal_codes
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from micrortk.numeric.bit_fields import column, ones
    from micrortk.protocols.interfaces import Stream
    from micrortk.protocols.lock_times import LockTimes
else:
    try:
        from micrortk.numeric.viper_bit_fields import column, ones
    except (ImportError, SyntaxError, ValueError):  # CPython, no viper emitter, or another processor's code.
        from micrortk.numeric.bit_fields import column, ones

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


def read_signals(
    stream: "Stream", locks: "LockTimes", kind: int, system: int, payload: bytes, listed: "Container[int]"
) -> None:
    """Adds a row to the stream's table for each cell, unless `satellite << 8 | signal` is `listed`.

    IndexError, before anything is written, if the masks promise more than the message holds.
    """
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
    wholes_ms, channel_fields, fractions, rough_rates, codes, phases, locks_sent, halves, strengths, rates = (
        columns
    )

    # The units are 2**-shift ms, and in each signed field the most negative value means "not measured".
    is_fine = kind % 10 > 5
    code_shift, phase_shift = (29, 31) if is_fine else (24, 29)
    no_code, no_phase = (-0x80000, -0x800000) if is_fine else (-0x4000, -0x200000)
    table, wanted, context = stream.table, stream.wanted, stream.context
    channels = context.glonass_channels
    signal_of = signal_codes("".join([SIGNALS[system][2 * slot : 2 * slot + 2] or "  " for slot in slots]))
    rough_row = -1
    for index in range(len(cells)):
        place, signal = cells[index] // signals, signal_of[cells[index] % signals]
        number = numbers[place] + (20 if system == SBAS else 1)
        satellite = system << 6 | number
        flags = (HAS_CODE if codes[index] != no_code else 0) | (HAS_PHASE if phases[index] != no_phase else 0)
        if number > 63 or wholes_ms[place] == 255 or not flags or satellite << 8 | signal in listed:
            continue
        if system == GLONASS and channel_fields and channel_fields[place] < 14:
            channels[satellite] = channel_fields[place] - 7
        strength = (strengths[index] + 8) >> 4 if is_fine else strengths[index]
        if not (wanted is None or wanted[satellite]):
            if signal and (system != GLONASS or satellite in channels):
                table.add(satellite, signal, flags, strength)
            continue
        carrier = signal and context.carrier(satellite, signal)
        if not carrier:
            stream.ignore("RTCM %d %s" % (kind, "signal without a channel" if signal else "unknown signal"))
            continue

        if flags & HAS_PHASE:
            lock = locks_sent[index]
            if not is_fine:
                lock = 16 << lock if lock else 0  # DF402.
            elif lock > 63:
                lock = (32 | lock & 31) << (min(lock, 703) >> 5) - 1  # DF407, a small float.
            flags |= locks.flags(satellite << 5 | slots[cells[index] % signals], lock, 0, True) & SLIP
            flags |= halves[index] and HALF_CYCLE
        has_rate = rates and rates[index] != -0x4000 and rough_rates[place] != -0x2000
        row = table.add(satellite, signal, flags | HAS_RATE if has_rate else flags, strength)
        if place != rough_row:
            rough_row = place
            rough_um = (wholes_ms[place] << 10 | fractions[place]) * LIGHT_MILLISECOND_UM >> 10
        table.carrier_hz[row] = carrier.frequency_hz
        table.code_um[row] = rough_um + (codes[index] * LIGHT_MILLISECOND_UM >> code_shift)
        table.phase_um[row] = rough_um + (phases[index] * LIGHT_MILLISECOND_UM >> phase_shift)
        table.phase_sigma_um[row] = 0
        if has_rate:
            table.range_rate_mps[row] = (rough_rates[place] * 10000 + rates[index]) * 1e-4
