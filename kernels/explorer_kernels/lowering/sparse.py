"""LU with partial pivoting as straight-line code, for a matrix that is small or has many entries known to be zero.

Which row becomes the pivot differs between draws, so each row that might is given every entry that any of them has
(George and Ng 1987, SIAM J. Sci. Stat. Comput. 8:877). That makes the pattern the same for all.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from explorer_kernels.lowering.ir import Value

_MOST_UPDATES = 2000  # beyond this, loops are as quick to run and far quicker to compile


class Stage(NamedTuple):
    """The elimination of one column. The first of the `rows` that hold it ends up as the pivot."""

    column: int
    rows: list[int]
    others: list[int]
    """The other columns of those rows."""


def plan(matrix: np.ndarray) -> list[Stage] | None:
    """Takes the cheapest column each time. None if that is still too much work, or the pattern is singular."""
    patterns = {i: {j for j, entry in enumerate(row) if not entry.equals(0)} for i, row in enumerate(matrix)}

    def stage(column: int) -> Stage:
        rows = [i for i, pattern in patterns.items() if column in pattern]
        return Stage(column, rows, sorted(set().union(*(patterns[i] for i in rows)) - {column}))

    def updates(stage: Stage) -> int:
        return (len(stage.rows) - 1) * len(stage.others)

    stages: list[Stage] = []
    while patterns:
        best = min(map(stage, sorted(set().union(*patterns.values()))), key=updates, default=None)
        if best is None or sum(map(updates, [*stages, best])) > _MOST_UPDATES:
            return None
        stages.append(best)
        patterns |= {i: set(best.others) for i in best.rows}
        del patterns[best.rows[0]]
    return stages


def _swap(condition: Value, x: np.ndarray, i: int | tuple[int, int], j: int | tuple[int, int]) -> None:
    select = condition.builder.select
    x[i], x[j] = select(condition, x[j], x[i]), select(condition, x[i], x[j])


def factor(matrix: np.ndarray, stages: list[Stage]) -> Callable[[np.ndarray], np.ndarray]:
    """A function that solves for a right-hand side."""
    a, swapped = matrix.copy(), {}
    for k, (pivot, *below), others in stages:
        for i in below:
            swapped[i, k] = abs(a[i, k]) > abs(a[pivot, k])
            for j in (k, *others):
                _swap(swapped[i, k], a, (pivot, j), (i, j))
        a[pivot, k] = 1.0 / a[pivot, k]
        for i in below:
            a[i, k] *= a[pivot, k]
            for j in others:
                a[i, j] -= a[i, k] * a[pivot, j]

    def solve(right: np.ndarray) -> np.ndarray:
        y, x = right.copy(), np.empty_like(right)
        for k, (pivot, *below), _ in stages:
            for i in below:
                _swap(swapped[i, k], y, pivot, i)
            for i in below:
                y[i] -= a[i, k] * y[pivot]
        for k, (pivot, *_), others in reversed(stages):
            for j in others:
                y[pivot] -= a[pivot, j] * x[j]
            x[k] = y[pivot] * a[pivot, k]
        return x

    return solve
