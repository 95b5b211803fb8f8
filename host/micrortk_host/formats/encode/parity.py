"""The check bits of the navigation messages."""

from micrortk.numeric.binary.checksums import crc24q

# IS-GPS-200 table 20-XIV: which of the previous word's last two bits, and which data bits, each one sums.
_LNAV_SUMS = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)
_LNAV_MASKS = [1 << (54 - last) | sum(1 << (24 - bit) for bit in bits) for last, bits in _LNAV_SUMS]

# GLONASS ICD 5.1 table 4.13 is a Hamming code: data bits take the places that are no power of two.
_HAMMING_PLACES = [place for place in range(3, 85) if place & (place - 1)]
_HAMMING_MASKS = [
    sum(1 << bit for bit, place in enumerate(_HAMMING_PLACES) if place >> check & 1) for check in range(7)
]


def lnav_words(data_words: list[int]) -> list[int]:
    """Ten words of 24 bits, as u-blox reports them.

    That is: two bits of the previous word, data and parity, all inverted where the data was sent inverted.
    """
    words = []
    previous = 0
    for index, data in enumerate(data_words):
        if index in (1, 9):  # Their last two data bits are chosen to make the word end in zeros.
            data = next(
                each for each in range(data & ~3, (data | 3) + 1) if not _lnav_parity(previous, each) & 3
            )
        parity = _lnav_parity(previous, data)
        frame = previous << 30 | parity
        words.append(data << 6 | (frame ^ 0xC000003F if previous & 1 else frame))
        previous = parity & 3
    return words


def _lnav_parity(previous: int, data: int) -> int:
    bits = previous << 24 | data
    return sum(((bits & mask).bit_count() & 1) << (5 - place) for place, mask in enumerate(_LNAV_MASKS))


def beidou_words(bits: int) -> list[int]:
    """The 224 data bits of a subframe as ten words, each ending in its BCH(15,11) parity (B1I ICD 5.1.3)."""
    first = bits >> 198
    words = [first << 4 | _bch(first & 0x7FF)]
    for shift in range(176, -1, -22):
        data = bits >> shift & 0x3FFFFF
        words.append(data << 8 | _bch(data >> 11) << 4 | _bch(data & 0x7FF))
    return words


def _bch(data: int) -> int:
    remainder = data << 4
    while remainder > 15:
        remainder ^= 0b10011 << (remainder.bit_length() - 5)
    return remainder


def glonass_string(bits: int) -> int:
    """The 77 data bits of a string, followed by its eight check bits."""
    checks = sum(((bits & mask).bit_count() & 1) << check for check, mask in enumerate(_HAMMING_MASKS))
    return bits << 8 | ((bits.bit_count() + checks.bit_count()) & 1) << 7 | checks


def crc24(bits: int, width: int) -> int:
    data = bits.to_bytes((width + 7) // 8, "big")  # Leading zeros leave this CRC as it is.
    return crc24q(data, 0, len(data))
