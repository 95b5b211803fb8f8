"""The information filter against numpy's least squares, and the integer search against brute force."""

import itertools

import numpy as np
import pytest

from micrortk.numeric import kernels_array, kernels_plain
from micrortk.numeric.information import Information, finish
from micrortk.numeric.integer_search import search
from micrortk.solve import medium_baseline

KERNELS = [kernels_plain.triangularize, kernels_array.triangularize]


def equations(design, values, sigma=1.0):
    return [(list(enumerate(row)), value, sigma) for row, value in zip(design.tolist(), values, strict=True)]


@pytest.mark.parametrize("kernel", KERNELS)
def test_two_steps_equal_one_batch_adjustment(kernel):
    random = np.random.default_rng(1)
    design, values = random.normal(size=(20, 6)), random.normal(size=20)
    first = finish(Information(kernel).step(list(range(6)), equations(design[:9], values[:9])))
    second = finish(first.step([4, 1, 3], equations(design[9:], values[9:])))

    expected, misfit, _, _ = np.linalg.lstsq(design, values)
    assert finish(second.estimates()) == pytest.approx({key: expected[key] for key in (4, 1, 3)})
    covariance = np.linalg.inv(design.T @ design)[np.ix_([1, 4], [1, 4])]
    assert np.array(finish(second.covariance([1, 4]))) == pytest.approx(covariance)
    assert first.misfit + second.misfit == pytest.approx(misfit[0])


@pytest.mark.parametrize("kernel", KERNELS)
def test_known_values_and_a_shifted_origin(kernel):
    random = np.random.default_rng(2)
    design, values = random.normal(size=(9, 3)), random.normal(size=9)
    information = finish(Information(kernel).step([0, 1, 2], equations(design, values)))
    information.shift(2, 5.0)
    given = finish(information.step([0, 2], known={1: 0.5}))

    expected = np.linalg.lstsq(design[:, [0, 2]], values - 0.5 * design[:, 1])[0]
    assert finish(given.estimates()) == pytest.approx({0: expected[0], 2: expected[1] - 5})


@pytest.mark.parametrize("seed", range(60))
def test_search_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    count = 1 + seed % 5
    # Like real ambiguities: a few loose directions, and tight ones between.
    loose = random.normal(size=(count, 2))
    covariance = 0.3 * loose @ loose.T + np.diag(random.uniform(0.002, 0.05, count))
    centre = random.uniform(-50, 50, count)
    root = np.linalg.cholesky(np.linalg.inv(covariance)).T

    found = finish(search(np.column_stack([root, root @ centre]).tolist()))

    # Every vector as cheap as the claimed runner-up lies in this box.
    reach = np.sqrt(np.sum((root @ (found.second - centre)) ** 2) * np.diag(covariance)) + 1e-6
    axes = [range(int(np.ceil(c - r)), int(np.floor(c + r)) + 1) for c, r in zip(centre, reach, strict=True)]
    grid = np.array(list(itertools.product(*axes)))
    costs = np.sum(((grid - centre) @ root.T) ** 2, axis=1)
    best, second = np.argsort(costs)[:2]
    assert (found.best, found.second) == (grid[best].tolist(), grid[second].tolist())
    assert (found.cost, found.second_cost) == pytest.approx((costs[best], costs[second]))


def test_a_weak_model_is_not_searched():
    assert finish(search([[1.0, 0.3]], most_failure_rate=0.1)) is None
    assert finish(search([[10.0, 3.0]], most_failure_rate=0.1)).best == [0]


def test_biases_add_to_the_covariance_and_leave_the_estimates():
    random = np.random.default_rng(5)
    design, values, shifts = random.normal(size=(9, 4)), random.normal(size=9), random.normal(size=(2, 4))
    information = finish(Information(KERNELS[0]).step([0, 1, 2, 3], equations(design, values)))
    loosened = finish(medium_baseline.loosened(information, [list(enumerate(row)) for row in shifts]))
    expected = np.array(finish(information.covariance(range(4)))) + shifts.T @ shifts
    assert np.array(finish(loosened.covariance(range(4)))) == pytest.approx(expected)
    assert finish(loosened.estimates()) == pytest.approx(finish(information.estimates()))
