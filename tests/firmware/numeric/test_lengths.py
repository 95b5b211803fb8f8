"""Columns of 64-bit lengths, in machine code on a board, against Python's own integers."""

import json
import random

import pytest

SCRIPT = """
from array import array
from micrortk.numeric.columns import column
from micrortk.numeric.lengths import put_centred, subtract
answers = []
for left, right, places, slots in %r:
    lengths, metres = array("q", left), column(len(left))
    subtract(lengths, slots, array("q", left), places, array("q", right), None)
    metres[0] = 7
    answers.append([list(lengths), put_centred(metres, slots, lengths), list(metres)])
print(answers)
"""


def cases():
    draw = random.Random(5)
    for bits in (1, 12, 30, 32, 33, 45, 57):
        for clock in (0, -(1 << 32), 123456789012345):
            left, right = ([draw.randint(-(1 << bits), 1 << bits) for _ in range(9)] for _ in range(2))
            slots = draw.sample(range(9), draw.randint(1, 9))
            yield [clock + one for one in left], right, draw.choices(range(9), k=9), slots
    yield [0, 1 << 32, -(1 << 32), 1 << 29], [0] * 4, [0, 1, 2, 3], [0, 1, 2]
    yield [5], [3], [0], []


def check(output):
    for (left, right, places, slots), (lengths, median, metres) in zip(
        cases(), json.loads(output), strict=True
    ):
        assert lengths == [
            left[places[at]] - right[at] if at in slots else left[at] for at in range(len(left))
        ]
        assert median == (sorted(lengths[at] for at in slots)[len(slots) // 2] if slots else 0)
        expected = [(lengths[at] - median) / 1e6 if at in slots else 0 for at in range(len(left))]
        assert metres == pytest.approx(expected, rel=2e-7, abs=0)


def test_on_a_pc(capsys):
    exec(SCRIPT % (list(cases()),), {})
    check(capsys.readouterr().out)


def test_on_a_board(micropython):
    check(micropython.run(SCRIPT % (list(cases()),)))
