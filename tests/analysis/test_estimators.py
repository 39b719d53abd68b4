"""The estimators on plain arrays, against statsmodels, SciPy and closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from explorer.analysis.arrays import independent_columns, is_constant, rank_columns, uniform_ranks
from explorer.analysis.drivers import AdditiveModel
from explorer.analysis.intervals import proportion
from explorer.analysis.linear import slopes, standardised_regression
from explorer.analysis.prcc import partial_rank_correlation


def prcc(x, y):
    return partial_rank_correlation(rank_columns(x), uniform_ranks(y))


def effects(x, y):
    return AdditiveModel(rank_columns(x)).effects(uniform_ranks(y))


def coverage(estimate, truth, trials=400):
    rng = np.random.default_rng(0)
    found = [estimate(rng) for _ in range(trials)]
    return np.mean([(e.low <= truth) & (truth <= e.high) for e in found], axis=0)


@pytest.fixture
def confounded():
    rng = np.random.default_rng(1)
    a, idle = rng.uniform(1, 2, (2, 4000))
    c = rng.uniform(0.1, a)
    return np.column_stack([a, c, idle]), c - 3 * a + a * rng.normal(size=4000)


def test_slopes_and_intervals_are_those_of_statsmodels(confounded):
    x, y = confounded
    found = slopes(x, y)
    for i, column in enumerate(x.T):
        fit = sm.OLS(y, sm.add_constant(column)).fit(cov_type="HC3")
        assert found.value[i] == pytest.approx(fit.params[1], rel=1e-10)
        assert found.error[i] == pytest.approx(fit.bse[1], rel=1e-10)
        assert [found.low[i], found.high[i]] == pytest.approx(fit.conf_int()[1], abs=0.01 * fit.bse[1])


def test_joint_fit_is_that_of_statsmodels(confounded):
    x, y = confounded
    found, r_squared = standardised_regression(x, y)
    fit = sm.OLS(stats.zscore(y), sm.add_constant(stats.zscore(x))).fit(cov_type="HC3")
    assert found.value == pytest.approx(fit.params[1:], abs=1e-12)
    assert r_squared == pytest.approx(fit.rsquared)
    assert found.error[2] == pytest.approx(fit.bse[3], rel=0.01)


def test_prcc_is_the_correlation_of_rank_residuals(confounded):
    x, y = confounded
    x = x.round(1)  # Ties
    ranks, others = stats.rankdata(x[:, 0]), sm.add_constant(stats.rankdata(x[:, 1:], axis=0))
    residuals = [sm.OLS(column, others).fit().resid for column in (ranks, stats.rankdata(y))]
    assert prcc(x, y).value[0] == pytest.approx(np.corrcoef(residuals)[0, 1], abs=1e-12)


def test_prcc_of_a_sum_of_normals_covers_the_closed_form():
    def estimate(rng):
        x = rng.normal(size=(1000, 3))
        return prcc(x, x[:, 0] + x[:, 1])

    rho = 6 / np.pi * np.arcsin(np.sqrt(0.5) / 2)
    truth = rho / np.sqrt(1 - rho**2)
    assert truth == pytest.approx(0.9537, abs=1e-4)
    assert coverage(estimate, np.array([truth, truth, 0])) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, u: rng.normal(size=len(u)),
        lambda rng, u: u * rng.standard_t(3, len(u)),
        lambda rng, u: u * (rng.lognormal(-0.5, 1, len(u)) - 1),
    ],
    ids=["normal", "student", "lognormal"],
)
def test_slope_intervals_cover(noise):
    def estimate(rng):
        x = rng.random((2000, 2))
        return slopes(x, 2 * x[:, 0] + noise(rng, x[:, 0]))

    assert coverage(estimate, np.array([2, 0]), 1000) == pytest.approx(0.95, abs=0.025)


def test_joint_intervals_cover_even_for_a_close_fit():
    def estimate(rng):
        x = rng.normal(size=(500, 3))
        return standardised_regression(x, x @ [2, 1, 0] + 0.1 * rng.standard_t(5, 500))[0]

    truth = np.array([2, 1, 0]) / np.sqrt(5 + 0.01 * 5 / 3)
    assert coverage(estimate, truth, 1000) == pytest.approx(0.95, abs=0.025)


def test_share_intervals_are_jeffreys():
    _, low, high = proportion(np.array([0, 3, 500]), 500)
    assert (low[1], high[1]) == pytest.approx(sm.stats.proportion_confint(3, 500, method="jeffreys"))
    assert (low[0], high[2]) == (0, 1)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(confounded, scale):
    x, y = confounded
    assert slopes(x, y * scale).high / scale == pytest.approx(slopes(x, y).high)
    assert not is_constant(y * scale)
    assert is_constant((1 + 1e-13 * y) * scale)


def test_a_linear_function_of_other_columns_is_found(confounded):
    x, _ = confounded
    assert independent_columns(np.column_stack([x, x @ [1, 2, 0] + 5])).tolist() == [True] * 3 + [False]


def test_a_hump_is_a_driver_though_it_has_no_correlation():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (3000, 3))
    found = effects(x, np.sin(x[:, 0] / 2) + 7 * np.sin(x[:, 1]) ** 2)
    assert found.drives.tolist() == [True, True, False]
    assert found.trend[:2].tolist() == [1, 0]


def test_neither_idle_inputs_nor_stand_ins_are_drivers():
    rng = np.random.default_rng(0)
    for _ in range(30):
        x = rng.random((2000, 20))
        x[:, 2] *= x[:, 0]  # Drawn below the first input, and without any effect of its own
        found = effects(x, (0.2 + x[:, 1]) / x[:, 0] ** 2)
        assert np.flatnonzero(found.drives).tolist() == [0, 1]
        assert found.trend[:2].tolist() == [-1, 1]
