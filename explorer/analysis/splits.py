"""The one threshold that tells most about the label, on a column or on a product or ratio of a few."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from explorer.analysis.conditions import Quantity

SEARCH_DRAWS = 3000
"""Enough to choose the quantity; its threshold is then placed on all draws."""

SEARCH_CUTS = 64
"""Thresholds tried on each product or ratio while choosing among them."""

BEAMS = (2, 1, 1)
"""How many of the best quantities get a second factor, a third and a fourth."""

MOST_FACTORS = 30
"""Only this many of the most telling columns are tried as factors."""

MOST_LABELS = 12
"""Rarer labels count as one: a short rule has no leaf for them, and each costs memory."""

FACTOR_COST = 1.04
"""A further factor must tell this many times more to be worth reading."""

CHANCE = 0.01
"""A cut is made only if labels shuffled at random would offer one as good about this seldom."""

THRESHOLD_SLACK = 2e-3
"""A threshold may be rounded past this share of the draws."""

Columns = Mapping[str, np.ndarray]


class Cut(NamedTuple):
    quantity: Quantity
    threshold: float
    gain: float
    """In nats over all its draws: the log-likelihood ratio."""


def best_cut(columns: Columns, positive: Sequence[str], labels: np.ndarray) -> Cut | None:
    """The best cut of draws in random order, or None if chance would offer one as good."""
    _, labels, counts = np.unique(labels, return_inverse=True, return_counts=True)
    labels = np.minimum(np.argsort(np.argsort(-counts)), MOST_LABELS)[labels]
    if not labels.any() or not columns:
        return None
    some = {name: values[:SEARCH_DRAWS] for name, values in columns.items()}
    gains = _search(some, positive, labels[:SEARCH_DRAWS])
    quantity = max(gains, key=lambda q: gains[q] / FACTOR_COST ** len(q.factors))

    values = _nulls_lowest(quantity(columns))
    gain = _gains(values[None], labels, np.arange(1, len(labels)))[0]
    # Twice the gain of an idle cut is chi-squared, and this is the best of many.
    if chdtrc(labels.max(), 2 * gain.max()) * len(gains) * min(SEARCH_CUTS, len(labels)) > CHANCE:
        return None
    return Cut(quantity, _round_threshold(np.sort(values), int(gain.argmax()) + 1), float(gain.max()))


def _search(columns: Columns, positive: Sequence[str], labels: np.ndarray) -> dict[Quantity, float]:
    """The gain of each column, and of the products and ratios that a beam search reaches from them."""
    coarse = np.unique(np.linspace(1, len(labels) - 1, SEARCH_CUTS).astype(int))

    def score(quantities: list[Quantity], places: np.ndarray) -> dict[Quantity, float]:
        values = _nulls_lowest(np.array([quantity(columns) for quantity in quantities]))
        return dict(zip(quantities, _gains(values, labels, places).max(axis=1), strict=True))

    # A column may have ties, between which alone it can be cut, so all its cuts are tried.
    gains = score([Quantity.of(name) for name in columns], np.arange(1, len(labels)))
    factors = sorted(positive, key=lambda name: -gains[Quantity.of(name)])[:MOST_FACTORS]
    best = [Quantity.of(name) for name in factors]
    for beam in BEAMS:
        longer = [q.times(name, power) for q in best[:beam] for name in factors for power in (1, -1)]
        if not (longer := [quantity for quantity in longer if len(set(quantity.names)) == len(quantity.names)]):
            break
        gains |= score(longer, coarse)
        best = sorted(longer, key=lambda quantity: -gains[quantity])
    return gains


def _gains(values: np.ndarray, labels: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each row of `values`, the gain from cutting off its lowest so many draws, for each of `places`."""
    order = np.argsort(values, axis=1)
    shape = len(values), len(places) + 1, labels.max() + 1
    stretch = np.searchsorted(places, np.arange(len(labels)), "right")
    cells = (np.arange(shape[0])[:, None] * shape[1] + stretch) * shape[2] + labels[order]
    counts = np.bincount(cells.ravel(), minlength=np.prod(shape)).reshape(shape).cumsum(axis=1)
    below, everyone = counts[:, :-1], counts[:, -1:]
    last, first = (np.take_along_axis(values, order[:, places + step], axis=1) for step in (-1, 0))
    return np.where(last < first, _entropy(everyone) - _entropy(below) - _entropy(everyone - below), 0)


def _entropy(counts: np.ndarray) -> np.ndarray:
    total = counts.sum(axis=-1)
    whole_numbers = np.arange(total.max() + 1)
    n_log_n = xlogy(whole_numbers, whole_numbers)
    return n_log_n[total] - n_log_n[counts].sum(axis=-1)


def _nulls_lowest(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), -np.inf, values)


def _round_threshold(ordered: np.ndarray, below: int) -> float:
    """The number of fewest digits that has about `below` of the values under it."""
    last, first = ordered[below - 1], ordered[below]
    if not np.isfinite([last, first]).all():
        return float(last)
    slack = min(int(THRESHOLD_SLACK * len(ordered)), below // 20, (len(ordered) - below) // 20)
    window = ordered[below - 1 - slack : below + slack + 1]
    # Moving past one tied value would move all its draws.
    low, high = (window[0], window[-1]) if len(np.unique(window)) == len(window) else (last, first)
    candidates = (0.0, *(float(f"{last / 2 + first / 2:.{digits}g}") for digits in range(1, 17)))
    return next((value for value in candidates if low < value < high), float(last))
