"""Partial rank correlation, with an interval that assumes no distribution."""

import numpy as np

from explorer.analysis.arrays import COLLINEAR, standardise
from explorer.analysis.intervals import Estimate, student

CORRECTION_WORK = 1_000_000
"""Draws times columns squared spent on the ranks' own uncertainty: a variance needs only a few digits."""


def partial_rank_correlation(x: np.ndarray, y: np.ndarray) -> Estimate:
    """The PRCC of `y` `(n,)` with each column of `x` `(n, k)`; both are ranks scaled into (0, 1).

    Where the other columns fix the rank of `y` exactly, nothing is left to correlate: NaN.
    """
    n, k = x.shape
    ranks, spread = standardise(np.column_stack([x, y]))
    correlation = ranks.T @ ranks / n
    coefficient = np.linalg.solve(correlation[:k, :k], correlation[:k, k])
    if 1 - coefficient @ correlation[:k, k] < COLLINEAR:
        exact = np.where(coefficient**2 > COLLINEAR, np.sign(coefficient), np.nan)
        return student(exact, 0 * exact, n)

    precision = np.linalg.inv(correlation)
    loadings = precision / np.sqrt(np.diag(precision))
    value = -loadings[k, :k] / np.sqrt(precision[k, k])
    error = np.sqrt(_influence_variance(ranks, spread, loadings, value) / (n - k - 2))
    # On Fisher's scale the estimate is nearly normal, and the interval stays within [-1, 1].
    fisher = student(np.arctanh(value), error / (1 - value**2), n - k - 2)
    return Estimate(value, np.tanh(fisher.low), np.tanh(fisher.high), error, fisher.freedom)


def _influence_variance(ranks: np.ndarray, spread: np.ndarray, loadings: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The variance of one draw's influence: through its own residuals, and through every other's rank."""
    residuals = ranks @ loadings  # Each column's residual on all the others, with variance 1.
    of_x, of_y = residuals[:, :-1], residuals[:, -1:]
    direct = of_x * of_y + value / 2 * (of_x**2 + of_y**2)

    thin = slice(None, None, max(1, len(ranks) // max(2000, CORRECTION_WORK // len(spread) ** 2)))
    total = direct[thin].copy()
    for column, scale, loading in zip(ranks[thin].T, spread, loadings, strict=True):
        above = _mean_above(column, residuals[thin]) / scale
        x_above, y_above = above[:, :-1], above[:, -1:]
        total += (loading[:-1] + value * loading[-1]) * y_above
        total += (loading[-1] + value * loading[:-1]) * x_above
    return direct.var(axis=0) * total.var(axis=0) / direct[thin].var(axis=0)


def _mean_above(key: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the sum of the rows with a larger `key` and half of those that tie, over their number."""
    _, group, counts = np.unique(key, return_inverse=True, return_counts=True)
    upto = np.cumsum(values[np.argsort(group)], axis=0)[np.cumsum(counts) - 1]
    tied = np.diff(upto, axis=0, prepend=0)
    return ((upto[-1] - upto + tied / 2) / len(key))[group]
