"""The fit of a position and clocks, against numpy's least squares."""

import numpy as np
import pytest

from engine_runs import matrix
from micrortk.numeric.columns import column, index_column
from micrortk.numeric.least_squares import Fit, chi_square_limit


def fitted(gradients, values, weights, groups, members, rounds=0):
    columns = [column(len(values)) for _ in range(5)] + [index_column(len(values))]
    for target, source in zip(columns, (*gradients.T, values, weights, groups), strict=True):
        np.asarray(target)[:] = source
    fit = Fit(len(values))
    fit.solve(members, columns[:3], *columns[3:], rounds, 1)
    return fit, [fit.clock(group, columns[:3], columns[3]) for group in set(groups) if fit.redundancy >= 0]


@pytest.mark.parametrize("seed", range(5))
def test_a_fit_is_weighted_least_squares_and_predicts_the_other_slots(seed):
    random, count = np.random.default_rng(seed), 9 + seed
    gradients, values = random.normal(size=(count + 2, 3)), random.normal(size=count + 2)
    weights, groups = random.uniform(0.1, 9, count + 2), np.arange(count + 2) % 3
    fit, clocks = fitted(gradients, values, weights, groups, list(range(count)))

    design, weights[count:] = np.hstack([gradients, np.eye(3)[groups]]), 0
    covariance = np.linalg.inv(design.T * weights @ design)
    estimates = covariance @ (design.T * weights) @ values
    residuals = values - design @ estimates
    assert [*fit.offset, *clocks] == pytest.approx(estimates)
    assert matrix(fit.covariance) == pytest.approx(covariance[:3, :3])
    assert (fit.chi_square, fit.redundancy) == pytest.approx((weights @ residuals**2, count - 6))
    assert list(fit.residuals) == pytest.approx(residuals)
    variances = [fit.predicted_variance(slot) for slot in range(count + 2)]
    assert variances == pytest.approx(np.diag(design @ covariance @ design.T))


def test_outliers_are_left_out():
    random = np.random.default_rng(0)
    values = random.normal(size=14)
    values[[3, 8]] += 40, -25
    fit, _ = fitted(random.normal(size=(14, 3)), values, np.ones(14), [0] * 14, list(range(14)), rounds=3)
    assert sorted(fit.rejected) == [3, 8] and fit.passes(1)


def test_a_fit_in_one_plane_is_not_solved():
    gradients = np.array([(np.cos(index), np.sin(index), 0.5) for index in range(8)])
    assert fitted(gradients, np.zeros(8), np.ones(8), [0] * 8, list(range(8)))[0].redundancy < 0


@pytest.mark.parametrize(("freedom", "tabled"), [(1, 10.828), (5, 20.515), (30, 59.703)])
def test_the_chi_square_limit_is_the_tables(freedom, tabled):
    assert chi_square_limit(freedom) == pytest.approx(tabled, rel=0.035)
