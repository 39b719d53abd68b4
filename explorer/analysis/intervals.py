"""The 95% intervals that stand beside every estimate."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

TAIL = 0.025
"""The probability beyond each end of an interval."""


class Estimate(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    error: np.ndarray
    """The standard error."""
    freedom: np.ndarray
    """Its degrees of freedom."""


def from_influence(value: np.ndarray, influence: np.ndarray) -> Estimate:
    """The interval of `value` `(k,)`, given how far leaving out each draw would move it `(n, k)`.

    The variance is the sum of the squared moves, which for a slope is the HC3 sandwich. Under heavy tails
    a few draws make up most of that sum, so Student's t gets Satterthwaite's degrees of freedom: twice the
    effective number of draws that share in it.
    """
    squares = influence**2
    variance = squares.sum(axis=0)
    squares /= np.where(variance > 0, variance, 1)
    concentration = np.einsum("nk,nk->k", squares, squares)
    return student(value, np.sqrt(variance), 2 / np.maximum(concentration, 2 / (len(influence) - 2)))


def student(value: np.ndarray, error: np.ndarray, freedom: np.ndarray | float) -> Estimate:
    reach = stdtrit(freedom, 1 - TAIL) * error
    return Estimate(value, value - reach, value + reach, error, np.broadcast_to(freedom, np.shape(value)))


def unseen_tail(values: np.ndarray) -> float:
    """How far above the symmetric bound their mean may lie for being skewed (Hall 1992, JRSS B 54:221)."""
    moves = (values - values.mean()) / len(values)
    error, z = np.linalg.norm(moves), ndtri(1 - TAIL)
    skew = np.sum((moves / error) ** 3) if error else 0
    return float(error * (3 / skew * (1 - np.cbrt(1 - skew * (z + skew / 6))) - z)) if skew > 1e-6 else 0.0


def proportion(hits: np.ndarray, trials: np.ndarray | int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A share with its Jeffreys interval, which also holds for a label seen a few times or never."""
    hits, misses = np.asarray(hits, float), np.asarray(trials, float) - hits
    low = np.where(hits > 0, betaincinv(hits + 0.5, misses + 0.5, TAIL), 0.0)
    high = np.where(misses > 0, betaincinv(hits + 0.5, misses + 0.5, 1 - TAIL), 1.0)
    return hits / np.maximum(hits + misses, 1), low, high
