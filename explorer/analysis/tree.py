"""A small classification tree with round thresholds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

OVERGROWTH = 4
"""The tree is grown this many times too large and then cut back: a useful split may lie below an idle one."""

LEAF_COST = 1e-3
"""A further leaf must make this share of the draws right, and at least two, to be worth reading."""

THRESHOLD_SLACK = 1e-3
"""A threshold may be rounded past this share of the draws."""


@dataclass(frozen=True)
class Split:
    """Draws with `column` above `threshold` go right; the others, and nulls, go left."""

    column: int
    threshold: float
    left: Split | int
    right: Split | int


Tree = Split | int
"""A leaf is the number of its label."""


def learn(x: np.ndarray, labels: np.ndarray, *, leaves: int) -> Tree:
    """Grow a tree on two thirds of the draws, which come in random order, and prune it on the rest."""
    from sklearn.tree import DecisionTreeClassifier

    cut = 2 * len(x) // 3
    known = np.where(np.isnan(x[:cut]), -np.inf, x[:cut])
    # scikit-learn works in float32 and merges values closer than 1e-7; ranks make units irrelevant.
    ranks = np.array([np.unique(column, return_inverse=True)[1] for column in known.T], np.float32).T
    grower = DecisionTreeClassifier(
        criterion="entropy", max_leaf_nodes=max(2, OVERGROWTH * leaves), min_samples_leaf=3, random_state=0
    )
    nodes = grower.fit(ranks, labels[:cut]).tree_
    tree = _read(nodes, 0, np.arange(cut), ranks, known, labels)
    options = _prunings(tree, x, labels, np.arange(len(x)), cut, leaves)
    cost = max(2.0, LEAF_COST * (len(x) - cut))
    return options[min(options, key=lambda size: options[size][0] + cost * size)][1]


def _read(
    nodes: Any, at: int, rows: np.ndarray, ranks: np.ndarray, x: np.ndarray, labels: np.ndarray
) -> Tree:
    if nodes.children_left[at] < 0:
        return _commonest(labels[rows])
    column = int(nodes.feature[at])
    right = ranks[rows, column] > nodes.threshold[at]
    return Split(
        column,
        _round_threshold(np.sort(x[rows, column]), int((~right).sum()), int(THRESHOLD_SLACK * len(x))),
        _read(nodes, nodes.children_left[at], rows[~right], ranks, x, labels),
        _read(nodes, nodes.children_right[at], rows[right], ranks, x, labels),
    )


def _round_threshold(ordered: np.ndarray, below: int, slack: int) -> float:
    """The number of fewest digits that has `below` of the values under it, give or take `slack`."""
    last, first = ordered[below - 1], ordered[below]
    if not np.isfinite([last, first]).all():
        return float(last)
    slack = min(slack, below // 20, (len(ordered) - below) // 20)
    if slack and (ordered[below - 1 - slack : below + slack + 1] == last).sum() > 1:
        slack = 0  # Moving past one tied value would move all its draws.
    low, high = ordered[below - 1 - slack], ordered[below + slack]
    middle = last / 2 + first / 2
    candidates = (0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 17)))
    return next((value for value in candidates if low < value < high), float(last))


def _prunings(
    tree: Tree, x: np.ndarray, labels: np.ndarray, rows: np.ndarray, cut: int, leaves: int
) -> dict[int, tuple[int, Tree]]:
    """For each number of leaves, the pruning with the fewest errors on the rows from `cut` on."""
    label = _commonest(labels[rows]) if isinstance(tree, Split) else tree
    best: dict[int, tuple[int, Tree]] = {1: (int((labels[rows[rows >= cut]] != label).sum()), label)}
    if not isinstance(tree, Split):
        return best
    right = x[rows, tree.column] > tree.threshold
    lefts = _prunings(tree.left, x, labels, rows[~right], cut, leaves)
    rights = _prunings(tree.right, x, labels, rows[right], cut, leaves)
    for left_size, (left_errors, left_tree) in lefts.items():
        for right_size, (right_errors, right_tree) in rights.items():
            size, errors = left_size + right_size, left_errors + right_errors
            if size <= leaves and (size not in best or errors < best[size][0]):
                best[size] = errors, Split(tree.column, tree.threshold, left_tree, right_tree)
    return best


def _commonest(labels: np.ndarray) -> int:
    return int(np.bincount(labels, minlength=1).argmax())
