"""How much an input, or a pair of them, tells about the label."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from explorer.analysis.arrays import quantile_bins

DRAWS_A_CELL = 30
"""Fewer draws than this in a bin make its shares too noisy to compare."""

EXPECTED_A_CELL = 10
"""With fewer draws of a label in a cell, the tail of the chi-squared law is too thin."""

PAIRED_INPUTS = 30
"""Pairs are sought among this many of the most telling inputs, since their number grows as its square."""


class Information(NamedTuple):
    share: float
    """The mutual information over the label's entropy: 0 tells nothing, 1 tells all."""
    p_value: float


def bin_count(draws: int, *, dimensions: int = 1) -> int:
    return int(np.clip((draws / DRAWS_A_CELL) ** (1 / dimensions), 2, 20 if dimensions == 1 else 8))


def cross_count(cells: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The number of draws in each cell (row) with each label (column); both are numbered from 0."""
    shape = cells.max() + 1, labels.max() + 1
    return np.bincount(cells * shape[1] + labels, minlength=shape[0] * shape[1]).reshape(shape)


def information(cells: np.ndarray, labels: np.ndarray) -> Information:
    """Mutual information less what chance alone gives, and a test that no label's share varies."""
    counts = cross_count(cells, labels)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    n, by_cell, by_label = len(labels), counts.sum(axis=1), counts.sum(axis=0)
    chance = (len(by_cell) - 1) * (len(by_label) - 1) / 2
    shared = xlogy(counts, counts * n / np.outer(by_cell, by_label)).sum() - chance
    least = min(_pearson(hits, by_cell) for hits in counts.T)
    return Information(max(0.0, shared / -xlogy(by_label, by_label / n).sum()), min(1.0, least * len(by_label)))


def _pearson(hits: np.ndarray, sizes: np.ndarray) -> float:
    """The p-value of one label against the rest. For a rare one, neighbouring cells are merged."""
    share = hits.sum() / sizes.sum()
    groups = int(min(len(sizes), min(share, 1 - share) * sizes.sum() / EXPECTED_A_CELL))
    if groups < 2:
        return 1.0
    starts = np.arange(groups) * len(sizes) // groups
    expected = share * np.add.reduceat(sizes, starts)
    statistic = np.sum((np.add.reduceat(hits, starts) - expected) ** 2 / expected) / (1 - share)
    return float(chdtrc(groups - 1, statistic))


def singly(x: np.ndarray, labels: np.ndarray) -> list[Information]:
    return [information(quantile_bins(column, bin_count(len(x))), labels) for column in x.T]


def in_pairs(x: np.ndarray, labels: np.ndarray) -> dict[tuple[int, int], Information]:
    count = bin_count(len(x), dimensions=2)
    bins = [quantile_bins(column, count) for column in x.T]
    best = np.argsort([-information(column, labels).share for column in bins])[:PAIRED_INPUTS]
    return {(i, j): information(bins[i] * count + bins[j], labels) for i, j in combinations(best.tolist(), 2)}
