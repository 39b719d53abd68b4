"""Small operations on tables of draws: a row a draw, a column a quantity."""

import numpy as np

ROUNDING = 1e-9
"""A relative spread this small is what a Newton polish leaves of a constant, not variation."""

COLLINEAR = 1e-10
"""A column with less of its variance left after regression on others is a function of them."""


def is_constant(values: np.ndarray) -> bool:
    return len(values) == 0 or bool(np.ptp(values / 2) <= ROUNDING * np.abs(values).max() / 2)


def standardise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns with mean 0 and variance 1, and their standard deviations. No square overflows."""
    size = np.abs(values).max(axis=0)
    centred = values / size
    centred -= centred.mean(axis=0)
    spread = centred.std(axis=0)
    return centred / spread, spread * size


def uniform_ranks(values: np.ndarray) -> np.ndarray:
    """The ranks of one column, scaled into (0, 1); ties share their mean rank."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(values))[group]


def rank_columns(values: np.ndarray) -> np.ndarray:
    return np.array([uniform_ranks(column) for column in values.T]).T


def independent_columns(values: np.ndarray) -> np.ndarray:
    """Which columns are no linear function of the columns before them."""
    scaled, _ = standardise(values)
    left = scaled.T @ scaled / len(scaled)
    keep = np.zeros(len(left), bool)
    for i in range(len(left)):
        keep[i] = left[i, i] > COLLINEAR
        if keep[i]:
            left -= np.outer(left[i], left[i] / left[i, i])
    return keep


def quantile_bins(values: np.ndarray, count: int) -> np.ndarray:
    """Each value's bin, of at most `count` about equally full ones numbered from 0; ties stay together."""
    distinct, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= count:
        return group
    bins = ((np.cumsum(sizes) - sizes / 2) * count / len(values)).astype(int)
    return np.unique(bins, return_inverse=True)[1][group]
