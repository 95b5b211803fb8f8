"""The board's machine-code float arithmetic against numpy's."""

import json

import numpy as np


def test_a_board_multiplies_and_adds_to_within_a_unit_in_the_last_place(micropython):
    random = np.random.default_rng(3)
    size = 10.0 ** random.uniform(-12, 12, 600)
    source = (random.normal(size=600) * size).astype(np.float32)
    factor = np.float32(-1.37)
    target = (random.normal(size=600) * size * 10.0 ** random.uniform(-9, 9, 600)).astype(np.float32)
    target[:100] = -factor * source[:100] * np.float32(1.001)  # Nearly all digits cancel.
    source[100:110], target[105:120] = 0, 0

    output = micropython.run(f"""
from array import array
from micrortk.numeric.columns import add_scaled, column, gather, index_column, inner, multiply, sum_by_group
source, target = array("f", {source.tobytes()!r}), array("f", {target.tobytes()!r})
factor = array("f", {factor.tobytes()!r})[0]
add_scaled(target, factor, source)
small = array("f", [1.5, -2, 4, 0.25])
squares, sums, gathered, groups = column(4), column(2), column(4), index_column(4)
groups[1] = groups[3] = 1
multiply(squares, small, small)
sum_by_group(sums, groups, small, small)
gather(gathered, sums, groups)
print([list(bytes(target)), inner(small, small), list(squares), list(gathered)])
""")

    raw, inner, product, gathered = json.loads(output)
    result = np.frombuffer(bytes(raw), np.float32)
    term = float(factor) * source.astype(float)
    assert np.all(
        np.abs(result - (target + term)) <= 2.0**-23 * np.maximum(np.abs(term), np.abs(target + term))
    )
    assert (inner, product) == (22.3125, [2.25, 4, 16, 0.0625])
    assert gathered == [18.25, 4.0625] * 2
