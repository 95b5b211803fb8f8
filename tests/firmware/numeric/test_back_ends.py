"""The filter on a board's back ends, with and without machine code, against numpy's least squares.

ulab takes part where the interpreter has it.
"""

import json

import numpy as np
import pytest

SCRIPT = """
import sys
if not %r:
    sys.modules["micrortk.numeric.backends.viper_floats"] = sys
from micrortk.numeric.columns import column
from micrortk.numeric.information import Information, finish
design, values = %r, %r
equations = [(list(enumerate(row)), value, 1) for row, value in zip(design, values)]
block, states = column(900), list(range(len(design[0])))
first, second = Information(block), Information(block)
finish(first.step(second, states, {}, equations[:-3]))
finish(second.step(first, states[::-1], {}, equations[-3:]))
estimates = finish(second.estimates())
covariance = list(finish(second.covariance([0, 1, 2])))
print([[estimates[state] for state in states], covariance, first.misfit + second.misfit])
"""


@pytest.mark.parametrize("with_viper", [True, False])
def test_a_board_agrees_with_one_batch_adjustment(micropython, with_viper):
    random = np.random.default_rng(4)
    design, values = random.normal(size=(50, 20)).round(3), random.normal(size=50).round(3)

    estimates, covariance, misfit = json.loads(
        micropython.run(SCRIPT % (with_viper, design.tolist(), values.tolist()))
    )

    expected, expected_misfit, _, _ = np.linalg.lstsq(design, values)
    assert estimates == pytest.approx(expected, abs=2e-6)
    expected_covariance = np.linalg.inv(design.T @ design)[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    assert covariance == pytest.approx(expected_covariance, abs=1e-6)
    assert misfit == pytest.approx(expected_misfit[0], rel=1e-5)
