"""Sobol indices of a function on the unit cube, by Saltelli's design."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from explorer.analysis.arrays import is_constant
from explorer.analysis.intervals import Estimate, student

REPLICATES = 16
"""Independently scrambled sequences. Points of one sequence are not independent, so only the scatter
between sequences shows the true error."""

BLOCK = 1024
"""Base points evaluated in one call, which bounds the memory."""


class Indices(NamedTuple):
    first: Estimate
    total: Estimate
    left_out: np.ndarray
    """For each input, the base points of which one of the three evaluations was null."""


def points_a_replicate(n: int) -> int:
    """The power of two that gives at least `n` base points; a Sobol sequence is balanced only there."""
    return 1 << max(0, -(-n // REPLICATES) - 1).bit_length()


def evaluate(function: Callable[[np.ndarray], np.ndarray], dimension: int, n: int, seed: int) -> np.ndarray:
    """`function`, from `(dimension, m)` to `(m,)`, on the design: `(dimension + 2, REPLICATES, points)`.

    The first two rows are the samples A and B; row `i + 2` is A with input `i` taken from B.
    """
    from scipy.stats import qmc

    streams = np.random.default_rng(seed).spawn(REPLICATES)
    points = points_a_replicate(n)
    base = np.vstack([qmc.Sobol(2 * dimension, bits=52, seed=s).random(points) for s in streams]).T
    from_b = np.vstack([np.zeros(dimension), np.ones(dimension), np.eye(dimension)]).astype(bool).T
    blocks = []
    for start in range(0, base.shape[1], BLOCK):
        a, b = np.split(base[:, None, start : start + BLOCK], 2)
        unit = np.where(from_b[:, :, None], b, a)
        blocks.append(function(unit.reshape(dimension, -1)).reshape(dimension + 2, -1))
    return np.hstack(blocks).reshape(dimension + 2, REPLICATES, points)


def indices(values: np.ndarray) -> Indices | None:
    """First-order (Saltelli 2010) and total (Jansen 1999) indices; None if A and B show no variance."""
    known = np.isfinite(values)
    base = values[:2][known[:2]]
    if is_constant(base):
        return None
    size = np.abs(base).max()
    values = np.where(known, values / size - np.mean(base / size), 0)
    a, b, mixed = values[0], values[1], values[2:]
    usable = known[0] & known[1] & known[2:]
    terms = (np.ones_like(a), (a + b) / 2, (a**2 + b**2) / 2, b * (mixed - a), (mixed - a) ** 2 / 2)
    sums = np.array([(term * usable).sum(axis=-1) for term in terms])
    whole = sums.sum(axis=-1)
    value, jackknife = _ratios(whole), _ratios(whole[..., None] - sums)
    error = np.sqrt((REPLICATES - 1) * jackknife.var(axis=-1))
    first, total = (student(v, e, REPLICATES - 1) for v, e in zip(value, error, strict=True))
    return Indices(first, total, (~usable).sum(axis=(1, 2)))


def _ratios(sums: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, square, first, total = sums[1:] / sums[0]
        return np.array([first, total]) / np.where(square > mean**2 * (1 + 1e-12), square - mean**2, np.nan)
