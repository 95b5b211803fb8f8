"""The rounded copy of the firmware, against numpy's float32 and a real 32-bit-float MicroPython."""

import math
import random
import struct
import traceback

import numpy as np
import pytest

from float32_scripts import SHOW, printed_by_rounded_copy
from micrortk.gnss import geodesy
from micrortk.gnss.observations import Epoch, Observation, Station
from micrortk_host import float32

LANGUAGE = """
import json, math
from array import array
class Body:
    mass = 0.1 * 3
    def __init__(self):
        self.speed = 0.1
        self.calls = 0
    def counted(self):
        self.calls += 1
        return self
def augmented():
    body, table, values = Body(), {"k": 1}, [0.7]
    alias = values
    for _ in range(50):
        body.counted().speed *= 1.1
        table["k"] += 0.3
        values[body.calls * 0] /= 0.9
    values += [0.2]
    return body.speed + table["k"] + sum(alias) + body.calls
def lazy(scale):
    products = (item * 0.3 * (scale + 0.1) for item in (1.1, 2.2, 3.3))
    return scale * 0.7 * (scale * 0.9 + sum(products))
def closure():
    total = 1
    def grow():
        nonlocal total
        total = total * 1.1
        return 0.3
    return total * 3 + (total + grow()) * total
def becomes_float(count: int):
    value = 16777217
    for step in range(count):
        value = value + step if step < 2 else value / 3
    return value * 7
def chain(low, value, high):
    return low < value <= high
for function in (augmented, closure, lambda: lazy(0.37), lambda: becomes_float(4), lambda: Body.mass):
    show(function)
show(chain, 16777216.0, 16777217, 1e9)
show(lambda: 16777217 == 16777216.0)
show(lambda: 299792458.0 - 299792448)
show(lambda: 1e30 * 1e30)
show(lambda: 1e-20 * 1e-22)
show(lambda: 1e20 ** 2)
show(lambda: 2 ** -30 / 3)
show(math.exp, 100.0)
show(math.sqrt, 2 ** 39 + 12345)
show(math.floor, 16777217)
show(math.radians, 47.3)
show(math.degrees, 0.8255)
show(lambda: math.pi)
show(round, 1234.56789, 2)
show(sum, [0.1] * 1000)
show(lambda: divmod(1234567.8, 0.37)[0])
show(lambda: struct.unpack("<id", b"....\\x9a\\x99\\x99\\x99\\x99\\x99\\xb9?")[1])
show(lambda: json.loads('{"height": 3668678.638}')["height"])
show(lambda: array("d", [16777217])[0])
show(lambda: list(map(float, ["20200000.123"]))[0])
show(lambda: isinstance(1.5, float))
"""


def random_program(seed, integer_bits):
    """Functions of ints and floats, with and without annotations, and calls of them."""
    generator = random.Random(seed)

    def number():
        if generator.random() < 0.4:
            return str(generator.choice((1, -1)) * generator.getrandbits(generator.randint(1, integer_bits)))
        return f"{generator.uniform(-10, 10):.{generator.randint(1, 14)}f}e{generator.randint(-9, 9)}"

    def expression(depth):
        if not depth:
            return generator.choice(("a", "b", "n", "c", f"({number()})"))
        left, right = expression(depth - 1), expression(generator.randrange(depth))
        # One side is a float, so that no integer outgrows `integer_bits`.
        sides = [f"({left} * 1.0)" if generator.random() < 0.5 else f"float({left})", right]
        generator.shuffle(sides)
        text = f"({sides[0]} {generator.choice(('+', '-', '*', '/', '+', '-', '*', '%', '//'))} {sides[1]})"
        return f"math.sqrt(abs({text}))" if generator.random() < 0.1 else text

    lines = ["import math"]
    for index in range(60):
        lines += [f"def f{index}(a, b: float, n: int):", f"    c = {number()}"]
        lines += [f"    a {generator.choice('+-*/')}= {expression(1)}", f"    return {expression(3)}"]
        lines += [f"show(f{index}, {number()}, {number()}, {generator.getrandbits(26)})" for _ in range(5)]
        lines += [f"show(lambda: {number()} / {number()})", f"show(lambda: float('{number()}'))"]
    return "\n".join(lines)


@pytest.mark.parametrize("source", [LANGUAGE, random_program(1, 40)], ids=["language", "random"])
def test_bit_for_bit_as_a_real_interpreter(micropython32, source):
    # Beyond 40 bits a 64-bit PC converts integers unlike a board; test_emulator.py covers those.
    assert printed_by_rounded_copy(SHOW + source) == micropython32.run(SHOW + source).split()


def test_rewriting_keeps_the_meaning():
    names = float32.run(SHOW + LANGUAGE)
    plain = {}
    exec(SHOW + LANGUAGE, plain)
    for name, arguments in (("augmented", ()), ("closure", ()), ("lazy", (0.37,)), ("becomes_float", (4,))):
        value, exact = names[name](*arguments), plain[name](*arguments)
        assert value == float(np.float32(value)) != exact
        assert value == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("symbol", "+-*/")
def test_operations_equal_numpy_float32(symbol):
    generator = np.random.default_rng(2)
    anything = generator.integers(0, 1 << 32, (2, 4000), dtype=np.uint32).view(np.float32)
    ties = generator.integers(1, 1 << 25, (2, 4000)).astype(np.float32)
    ties[1, ::2] = generator.integers(1, 8, 2000)
    edges = np.array([[0.0, -0.0, np.inf, 3e38, 1e-45, 2e-38], [-1, 1, 2, 3e38, 0.5, 0.3]], np.float32)
    left, right = np.hstack([anything, ties, edges])
    with np.errstate(all="ignore"):
        expected = eval(f"left {symbol} right").tolist()
    function = float32.run(f"def function(a, b):\n    return a {symbol} b")["function"]
    assert list(map(repr, map(function, left.tolist(), right.tolist()))) == list(map(repr, expected))


def test_integers_stay_exact_until_they_meet_a_float():
    names = float32.run("def square(n):\n    return n * n + 1\ndef metres(um):\n    return um - 16777216.0")
    assert names["square"](10**20) == 10**40 + 1
    assert names["metres"](16777217) == 0.0


def test_the_copy_lives_beside_the_normal_firmware():
    position_um = (4027893123456, 307045987654, 4919474555555)
    copied = float32.load("micrortk.gnss.geodesy")
    rounded, exact = copied.Place(position_um).latitude_rad, geodesy.Place(position_um).latitude_rad
    assert copied is not geodesy
    assert rounded == struct.unpack("f", struct.pack("f", rounded))[0] != exact
    assert rounded == pytest.approx(exact, abs=2e-7)


def test_a_traceback_points_into_the_source():
    with pytest.raises(TypeError) as caught:
        float32.load("micrortk.gnss.geodesy").dot((1.0, None, 1.0), (1.0, 1.0, 1.0))
    assert any("a[0] * b[0]" in frame.line for frame in traceback.extract_tb(caught.tb))


@pytest.mark.parametrize("source", ["import numpy", "from ulab import numpy", "from math import hypot"])
def test_a_stock_board_lacks(source):
    with pytest.raises(ImportError):
        float32.run(source)


def test_arrays_are_32_bits_and_stay_so():
    names = float32.run(
        "import numpy as np\n"
        "matrix = np.eye(2) * 0.1 + np.array([[1, 2], [3, 4]]) + np.zeros((2, 2)) + [0.1, 0.2]\n"
        "product = np.dot(matrix, [0.1, 0.2])\n"
        "inverse = np.linalg.inv(matrix)\n"
        "scalars = np.dot(product, product), matrix[0, 0] * 0.3, matrix.sum() / 7\n",
        arrays=True,
    )
    assert {names[name].dtype for name in ("matrix", "product", "inverse")} == {np.dtype("float32")}
    assert [type(value) for value in names["scalars"]] == [float] * 3
    assert names["scalars"][1] == pytest.approx(0.36, rel=1e-6)


def test_narrow_copies_a_record_but_keeps_its_station():
    epoch = Epoch(10**18 + 1, [Observation(1, "1C", 1575420000, 10**13 + 1, None, math.pi, 40)], Station())
    narrowed = float32.narrow(epoch)
    assert narrowed.observations[0].range_rate_mps == float(np.float32(math.pi))
    assert (narrowed.time_ns, narrowed.observations[0].code_um) == (10**18 + 1, 10**13 + 1)
    assert narrowed.station is epoch.station
    assert epoch.observations[0].range_rate_mps == math.pi
