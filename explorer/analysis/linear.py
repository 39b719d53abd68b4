"""Least squares of `y` `(n,)` on the columns of `x` `(n, k)`, singly and together."""

import numpy as np

from explorer.analysis.arrays import COLLINEAR, standardise
from explorer.analysis.intervals import Estimate, from_influence, unseen_tail


def slopes(x: np.ndarray, y: np.ndarray) -> Estimate:
    """The slope of `y` on each column by itself."""
    (x, x_spread), (y, y_spread), n = standardise(x), standardise(y), len(y)
    slope = y @ x / n
    residual = _left_out(y[:, None] - x * slope, leverage=(1 + x**2) / n)
    value, low, high, error, freedom = from_influence(slope, x * residual / n)
    units = y_spread / x_spread
    return Estimate(value * units, low * units, high * units, error * units, freedom)


def standardised_regression(x: np.ndarray, y: np.ndarray) -> tuple[Estimate, float]:
    """The coefficients of one joint fit, in standard deviations of `y` per standard deviation, and R²."""
    (x, _), (y, _), n = standardise(x), standardise(y), len(y)
    weights = x @ np.linalg.inv(x.T @ x)
    coefficient = y @ weights
    residual = y - x @ coefficient
    leverage = 1 / n + np.einsum("nk,nk->n", x, weights)
    influence = weights * _left_out(residual, leverage)[:, None]
    # The two standard deviations are estimates too; without this term a close fit would look exact.
    influence += (x**2 - y[:, None] ** 2) * (coefficient / (2 * n))
    found = from_influence(coefficient, influence)
    # A sample tends to miss the far tail and so to understate the variance of `y`, which inflates every
    # coefficient. The end of each interval that faces zero allows for that.
    shrink = (1 + unseen_tail(residual**2)) ** -0.5
    low, high = np.minimum(found.low, found.low * shrink), np.maximum(found.high, found.high * shrink)
    return found._replace(low=low, high=high), float(1 - residual @ residual / n)


def _left_out(residual: np.ndarray, leverage: np.ndarray) -> np.ndarray:
    """Each draw's residual from the fit to the other draws."""
    # A draw that alone fixes a coefficient has no residual of its own, so it is given a typical one.
    alone = 1 - leverage < COLLINEAR
    return np.where(alone, residual.std(axis=0), residual / np.maximum(1 - leverage, COLLINEAR))
