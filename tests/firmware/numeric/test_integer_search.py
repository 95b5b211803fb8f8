"""The information filter against numpy's least squares, and the integer search against brute force."""

import itertools

import numpy as np
import pytest

from micrortk.numeric.columns import column
from micrortk.numeric.information import Information, finish
from micrortk.numeric.integer_search import search
from micrortk_host import float32


def equations(design, values):
    return [(list(enumerate(row)), value, 1) for row, value in zip(design.tolist(), values, strict=True)]


@pytest.fixture(params=["numpy", "loops", "numpy, a row at a time", "loops, a row at a time"])
def step(request):
    """`Information.step` into a new object; without `before`, from knowing nothing."""
    kind, block = Information, column(7 if "row" in request.param else 200)
    if "loops" in request.param:
        kind = float32.load("micrortk.numeric.information").Information
        block = float32.load("micrortk.numeric.columns").column(len(block))

    def step(before, states, known, *more):
        result = kind(block)
        finish(result.step(before or kind(block), states, known, *more))
        return result

    return step


def close(value):
    return pytest.approx(value, rel=1e-4, abs=1e-6)


def test_two_steps_equal_one_batch_adjustment(step):
    random = np.random.default_rng(1)
    design, values = random.normal(size=(20, 6)), random.normal(size=20)
    first = step(None, list(range(6)), {}, equations(design[:9], values[:9]))
    second = step(first, [4, 1, 3], {}, equations(design[9:], values[9:]), [0, 2, 5])

    expected, misfit, _, _ = np.linalg.lstsq(design, values)
    assert finish(second.estimates()) == close({key: expected[key] for key in (4, 1, 3)})
    covariance = np.linalg.inv(design.T @ design)[[1, 4, 3, 1, 4, 3], [1, 4, 3, 4, 3, 1]]
    assert finish(second.covariance([1, 4, 3])) == close(covariance)
    assert first.misfit + second.misfit == close(misfit[0])


def test_a_short_equation_may_follow_longer_ones(step):
    random = np.random.default_rng(6)
    design, values = np.tril(random.normal(size=(4, 4)))[[3, 2, 1, 0]], random.normal(size=7)
    design = np.vstack([random.normal(size=(3, 4)), design])
    short = [([term for term in terms if term[1]], value, 1) for terms, value, _ in equations(design, values)]

    estimates = finish(step(None, [0, 1, 2, 3], {}, short).estimates())

    assert estimates == close(dict(enumerate(np.linalg.lstsq(design, values)[0])))


def test_known_values_and_a_shifted_origin(step):
    random = np.random.default_rng(2)
    design, values = random.normal(size=(9, 3)), random.normal(size=9)
    information = step(None, [0, 1, 2], {}, equations(design, values))
    information.shift(2, 5.0)
    given = step(information, [0, 2], {1: 0.5})

    expected = np.linalg.lstsq(design[:, [0, 2]], values - 0.5 * design[:, 1])[0]
    assert finish(given.estimates()) == close({0: expected[0], 2: expected[1] - 5})


def searched(root, centre, most_failure_rate=1):
    information = Information(column(100))
    finish(information.step(information, list(range(len(root))), {}, equations(root, root @ centre)))
    return finish(search(information, 1, most_failure_rate, 20000))


@pytest.mark.parametrize("seed", range(60))
def test_search_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    count = 1 + seed % 5
    # Like real ambiguities: a few loose directions, and tight ones between.
    loose = random.normal(size=(count, 2))
    covariance = 0.3 * loose @ loose.T + np.diag(random.uniform(0.002, 0.05, count))
    centre = random.uniform(-50, 50, count)
    root = np.linalg.cholesky(np.linalg.inv(covariance)).T

    found = searched(root, centre)

    # Every vector as cheap as the claimed runner-up lies in this box.
    reach = np.sqrt(np.sum((root @ (found.second - centre)) ** 2) * np.diag(covariance)) + 1e-6
    axes = [range(int(np.ceil(c - r)), int(np.floor(c + r)) + 1) for c, r in zip(centre, reach, strict=True)]
    grid = np.array(list(itertools.product(*axes)))
    costs = np.sum(((grid - centre) @ root.T) ** 2, axis=1)
    best, second = np.argsort(costs)[:2]
    assert (found.best, found.second) == (grid[best].tolist(), grid[second].tolist())
    assert (found.cost, found.second_cost) == pytest.approx((costs[best], costs[second]))


def test_a_weak_model_is_not_searched():
    assert searched(np.array([[1.0]]), [0.3], most_failure_rate=0.1) is None
    assert searched(np.array([[10.0]]), [0.3], most_failure_rate=0.1).best == [0]
