"""Multiple signal messages, MSM4 to MSM7 (RTCM 10403.3, 3.5.12)."""

from micrortk.gnss.signals import GLONASS, SBAS
from micrortk.gnss.table import HALF_CYCLE, HAS_CODE, HAS_PHASE, HAS_RATE, SLIP, signal_code
from micrortk.numeric.compiler import const
from micrortk.protocols.lock_times import LONGEST_MS, LockTimes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Sequence
    from typing import Any

    from micrortk.numeric.binary.bit_fields import column
    from micrortk.protocols.interfaces import Stream
else:
    try:
        from micrortk.numeric.binary.viper_bit_fields import column
    except (ImportError, SyntaxError, ValueError):  # CPython, no viper emitter, or another processor's code.
        from micrortk.numeric.binary.bit_fields import column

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
    stream: "Stream", locks: LockTimes, kind: int, system: int, payload: bytes, listed: "Container[int]"
) -> None:
    """Adds a row to the stream's table for each cell, unless `satellite << 8 | signal` is `listed`.

    IndexError, before anything is written, if the masks promise more than the message holds.
    """
    numbers, slots = _ones(payload, _SATELLITE_MASK, 64), _ones(payload, _SIGNAL_MASK, 32)
    mask_bits = len(numbers) * len(slots)
    if mask_bits > 64:
        raise IndexError
    cell_mask = column(payload, _CELL_MASK, 1, mask_bits)
    # Each field is sent for all satellites, or all cells, before the next field begins.
    at, count = _CELL_MASK + mask_bits, len(numbers)
    columns: list[Sequence[int]] = []
    for width in FIELD_WIDTHS[kind % 10 - 4]:
        if len(columns) == 4:
            count = sum(cell_mask)
        columns.append(column(payload, at, width, count) if width else ())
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
    signals = []
    for slot in slots:
        name = SIGNALS[system][2 * slot : 2 * slot + 2].strip()
        signals.append(signal_code(name) if name else 0)
    carriers: list[Any] = [None] * len(slots)
    cell = -1
    for place in range(len(numbers)):
        number = numbers[place] + (20 if system == SBAS else 1)
        satellite = system << 6 | number
        is_valid = number < 64 and wholes_ms[place] != 255
        if system == GLONASS and is_valid and channel_fields and channel_fields[place] < 14:
            channels[satellite] = channel_fields[place] - 7
        is_wanted = is_valid and (wanted is None or wanted[satellite])
        rough_um = (
            (wholes_ms[place] << 10 | fractions[place]) * LIGHT_MILLISECOND_UM >> 10 if is_wanted else 0
        )
        for index in range(len(slots)):
            if not cell_mask[place * len(slots) + index]:
                continue
            cell += 1
            signal, code, phase = signals[index], codes[cell], phases[cell]
            flags = (0 if code == no_code else HAS_CODE) | (0 if phase == no_phase else HAS_PHASE)
            if not (is_valid and flags) or (listed and satellite << 8 | signal in listed):
                continue
            strength = (strengths[cell] + 8) >> 4 if is_fine else strengths[cell]
            if not is_wanted:
                if signal and (system != GLONASS or satellite in channels):
                    table.add(satellite, signal, flags, strength)
                continue
            if system == GLONASS or not carriers[index]:
                carriers[index] = signal and context.carrier(satellite, signal, wanted is not None)
            carrier = carriers[index]
            if not carrier:
                stream.ignore(
                    "RTCM %d %s" % (kind, "signal without a channel" if signal else "unknown signal")
                )
                continue

            if flags & HAS_PHASE:
                lock = locks_sent[cell]
                if not is_fine:
                    lock = 16 << lock if lock else 0  # DF402.
                elif lock > 63:
                    lock = (32 | lock & 31) << (lock >> 5) - 1 if lock < 704 else LONGEST_MS  # DF407.
                flags |= locks.flags(satellite << 5 | slots[index], lock, 0, True) & SLIP
                flags |= halves[cell] and HALF_CYCLE
            if rates and rates[cell] != -0x4000 and rough_rates[place] != -0x2000:
                flags |= HAS_RATE
            row = table.add(satellite, signal, flags, strength)
            table.carrier_hz[row] = carrier.frequency_hz
            table.code_um[row] = rough_um + (code * LIGHT_MILLISECOND_UM >> code_shift)
            table.phase_um[row] = rough_um + (phase * LIGHT_MILLISECOND_UM >> phase_shift)
            table.phase_sigma_um[row] = 0
            if flags & HAS_RATE:
                table.range_rate_mps[row] = (rough_rates[place] * 10000 + rates[cell]) * 1e-4


def _ones(payload: bytes, bit_offset: int, count: int) -> list[int]:
    """The places of the set bits in a mask, counted from its first."""
    places = []
    end = 0
    for byte in column(payload, bit_offset, 8, count >> 3):
        place, end = end, end + 8
        while byte:
            if byte & 128:
                places.append(place)
            place, byte = place + 1, byte << 1 & 255
    return places
