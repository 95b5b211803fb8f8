"""Bit fields, doubles and checksums, plain and as machine code."""

import math
import random
import shutil
import struct
from array import array
from fractions import Fraction
from pathlib import Path

import pyrtcm
import pytest
import pyubx2

from micrortk.numeric.binary import bits, checksums
from micrortk.numeric.binary.doubles import store_scaled
from micrortk.protocols.navigation.fields import X, Y, read_fields
from micrortk_host.board import emulator
from receiver_support import novatel_crc


def test_fields_are_read_most_significant_bit_first():
    data = bytes([0b10110011, 0b01011100, 0xFF])
    assert bits.unsigned(data, 2, 9) == 0b110011010
    assert bits.signed(data, 2, 9) == 0b110011010 - 512
    assert bits.signed(data, 1, 4) == 6
    layout = (X - 4, 1, Y - 4, Y + 3)
    assert read_fields(data, 0, layout, False) == {X: -5, Y: 0b0110101}
    assert read_fields(data, 0, layout, True) == {X: -3, Y: 0b0110101}


@pytest.mark.parametrize(("offset", "width"), [(-1, 4), (9, 8), (16, 1)])
def test_a_field_outside_the_buffer_is_refused(offset, width):
    with pytest.raises(IndexError):
        bits.unsigned(b"ab", offset, width)


def test_doubles_are_scaled_exactly():
    chance = random.Random(1)
    for _ in range(2000):
        value, scale = chance.uniform(-1, 1) * 10 ** chance.uniform(-12, 12), chance.getrandbits(52)
        exact = Fraction(value) * scale / 2**32
        expected = math.floor(abs(exact) + Fraction(1, 2)) * (1 if value > 0 else -1)
        data = struct.pack("<xddf", value, -value, 1.5)
        assert bits.double_scaled(data, 1, scale, 32) == expected
        column = array("q", [7, 7, 7])
        signs = [store_scaled(column, row, data, 1 + 8 * row, array("q", [scale])) for row in (0, 1)]
        assert list(column) == [expected, -expected, 7]
        assert signs == [(one > 0) - (one < 0) for one in column[:2]]


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 2.0**40, -1e300])
def test_absurd_doubles_give_no_number(value):
    data = struct.pack("<ddf", value, 0.0, 0.0)
    assert bits.double_scaled(data, 0, 1000) is None
    column = array("q", [7])
    assert store_scaled(column, 0, data, 0, array("q", [1 << 50])) == column[0] == 0


def test_checksums_equal_outside_ones():
    assert checksums.crc24q(b"123456789", 0, 9) == 0xCDE703  # The check value of CRC-24/LTE-A.
    data = random.Random(2).randbytes(900)
    assert checksums.crc24q(data, 3, 800) == pyrtcm.calc_crc24q(data[3:800])
    assert checksums.fletcher(data, 3, 800).to_bytes(2, "little") == pyubx2.calc_checksum(data[3:800])
    for sample in b"", b"a", data[:5], data[:6], b"\xff" * 65539:
        assert checksums.fletcher(sample, 0, len(sample)).to_bytes(2, "little") == pyubx2.calc_checksum(
            sample
        )
    assert checksums.crc32_novatel(data, 3, 800) == novatel_crc(data[3:800])


KERNELS = """
from array import array
from micrortk.numeric.binary import bits, checksums
from micrortk.numeric.binary.doubles import store_scaled

data = bytearray((index * index * 89 + index * 7 + 201) % 251 for index in range(400))
total = sum(check(data, 1, 399) for check in (checksums.crc24q, checksums.fletcher, checksums.crc32_novatel))
total += checksums.exclusive_or(data) << 40
for offset in range(9):
    for width in range(1, 66):
        total = (total * 31 + bits.signed(data, offset, width)) % 2305843009213693951
for at in range(380):
    if at % 8:
        data[at + 7] = data[at + 7] & 128 | 58 + at % 9  # Exponents from far too small to too large.
    for scale in 1000000 << 32, bits.unsigned(data, at, 52):
        column = array("q", [5, 6, 7])
        sign = store_scaled(column, at % 3, memoryview(data), at, array("q", [scale]))
        for value in list(column) + [sign]:
            total = (total * 31 + value) % 2305843009213693951
try:
    bits.unsigned(data, 3195, 6)
except IndexError:
    print(total)
"""


def test_kernels_give_the_same_on_micropython(micropython, capsys):
    exec(KERNELS, {})
    assert int(micropython.run(KERNELS)) == int(capsys.readouterr().out)


def test_kernels_give_the_same_in_32_bit_words(pico_image, tmp_path, capsys):
    folder = tmp_path / "micrortk" / "numeric"
    shutil.copytree(Path(bits.__file__).parents[1], folder, ignore=shutil.ignore_patterns("__pycache__"))
    script = KERNELS + "import sys\nprint(sum('viper' in name for name in sys.modules))"
    exec(KERNELS, {})
    assert emulator.run(pico_image, tmp_path, script=script).usb.text.split() == [
        capsys.readouterr().out.strip(),
        "2",
    ]
