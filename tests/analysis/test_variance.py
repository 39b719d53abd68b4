"""Sobol indices against the Ishigami function's closed form, and against SALib."""

import numpy as np
import pytest

from explorer.analysis import variance

FIRST, TOTAL = np.array([0.3139, 0.4424, 0]), np.array([0.5576, 0.4424, 0.2437])


def ishigami(unit):
    x = np.pi * (2 * unit - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def test_ishigami():
    found = variance.indices(variance.evaluate(ishigami, 3, 2**15, seed=0))
    assert found.first.value == pytest.approx(FIRST, abs=0.01)
    assert found.total.value == pytest.approx(TOTAL, abs=0.01)


def test_salib_finds_the_same_in_the_same_evaluations():
    from SALib.analyze import sobol

    values = variance.evaluate(ishigami, 3, 2048, seed=0)
    rows = values.reshape(5, -1)[[0, 2, 3, 4, 1]].T.ravel()
    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3}
    theirs, ours = sobol.analyze(problem, rows, calc_second_order=False, seed=1), variance.indices(values)
    assert ours.first.value == pytest.approx(theirs["S1"], abs=1e-3)
    assert ours.total.value == pytest.approx(theirs["ST"], abs=1e-9)


def test_intervals_cover():
    hits = []
    for seed in range(60):
        found = variance.indices(variance.evaluate(ishigami, 3, 1024, seed))
        for estimate, truth in ((found.first, FIRST), (found.total, TOTAL)):
            hits.append((estimate.low <= truth) & (truth <= estimate.high))
    assert np.mean(hits) == pytest.approx(0.95, abs=0.03)


def test_nulls_are_counted():
    values = variance.evaluate(ishigami, 3, 1024, seed=0)
    values[0, 0, :5] = values[3, 1, :2] = np.nan
    found = variance.indices(values)
    assert found.left_out.tolist() == [5, 7, 5]
    assert found.total.value == pytest.approx(TOTAL, abs=0.1)


def test_a_constant_has_no_indices():
    assert variance.indices(variance.evaluate(lambda unit: 2 + 1e-15 * unit[0], 2, 64, seed=0)) is None
