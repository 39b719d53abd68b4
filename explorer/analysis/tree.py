"""A small classification tree.

It is ours, not scikit-learn's, because it chooses products and ratios afresh at each node, and because
importing that library would take a quarter of a report's time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.analysis.splits import Columns, Cut, best_cut

OVERGROWTH = 2
"""The tree is grown this many times too large and then cut back: a useful split may lie below an idle one."""

LEAF_COST = 1e-3
"""A further leaf must make this share of the draws right to be worth reading."""


@dataclass(frozen=True)
class Split:
    """Draws above the cut go right; the others, and nulls, go left."""

    cut: Cut
    left: Split | int
    right: Split | int


Tree = Split | int
"""A leaf is the number of its label."""


@dataclass(eq=False)
class _Node:
    rows: np.ndarray
    cut: Cut | None
    children: tuple[_Node, ...] = ()


def learn(columns: Columns, labels: np.ndarray, leaves: int) -> Tree:
    """A tree of at most so many `leaves` for draws that come in random order."""
    options = _prunings(_grow(columns, labels, OVERGROWTH * leaves), labels, leaves)
    return options[min(options, key=lambda size: options[size][0] + LEAF_COST * len(labels) * size)][1]


def _grow(columns: Columns, labels: np.ndarray, leaves: int) -> _Node:
    """Make the most telling cut of any leaf, again and again."""
    positive = [name for name, values in columns.items() if (values > 0).all()]

    def node(rows: np.ndarray) -> _Node:
        return _Node(rows, best_cut({name: x[rows] for name, x in columns.items()}, positive, labels[rows]))

    tips = [root := node(np.arange(len(labels)))]
    while len(tips) < leaves:
        tip = max(tips, key=lambda tip: tip.cut.gain if tip.cut else 0)
        if tip.cut is None:
            break
        right = tip.cut.quantity(columns)[tip.rows] > tip.cut.threshold
        tip.children = node(tip.rows[~right]), node(tip.rows[right])
        tips.remove(tip)
        tips.extend(tip.children)
    return root


def _prunings(node: _Node, labels: np.ndarray, leaves: int) -> dict[int, tuple[int, Tree]]:
    """For each number of leaves, the pruning with the fewest errors, and their number."""
    counts = np.bincount(labels[node.rows])
    best: dict[int, tuple[int, Tree]] = {1: (int(counts.sum() - counts.max()), int(counts.argmax()))}
    if not (node.cut and node.children):
        return best
    lefts, rights = (_prunings(child, labels, leaves) for child in node.children)
    for left_size, (left_errors, left) in lefts.items():
        for right_size, (right_errors, right) in rights.items():
            size, errors = left_size + right_size, left_errors + right_errors
            if size <= leaves and (size not in best or errors < best[size][0]):
                best[size] = errors, Split(node.cut, left, right)
    return best
