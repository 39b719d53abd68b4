"""Matrices and linear solves for one draw, in step with the draws beside it.

These stand in for the LAPACK calls of `explorer_kernels.linalg`. Rows are swapped and iterations are ended by
selects. Work is skipped only when it would change nothing in any draw, so no result depends on its neighbours.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from explorer_kernels.lowering import sparse
from explorer_kernels.lowering.ir import BOOL, F64, Buffer, Builder, Value

_UNROLLED = 5  # up to this order a matrix fits in registers; beyond it real loops keep the code small


@dataclass(frozen=True)
class Square:
    b: Builder
    n: int

    @property
    def unrolled(self) -> bool:
        return self.n <= _UNROLLED

    def span(self, start: Any, stop: Any) -> Iterator[Any]:
        if self.unrolled:
            yield from range(start, stop)
        else:
            with self.b.loop(start, stop) as counter:
                yield counter

    @contextmanager
    def if_any(self, condition: Value) -> Iterator[None]:
        """Around work that is idle wherever the condition fails, as most is in a large, sparse matrix."""
        if self.unrolled:
            yield
        else:
            with self.b.loop(0, 1):
                self.b.proceed_while(condition)
                yield

    def matrix(self, entries: np.ndarray, spare: tuple[int, int] = (0, 0)) -> Buffer:
        """With this many `spare` rows and columns of zeros."""
        rows, columns = self.n + spare[0], self.n + spare[1]
        buffer = self.b.buffer(rows * columns, F64, columns=columns)
        for i in self.span(0, rows):
            for j in range(columns):
                buffer[i, j] = 0
        for place, entry in np.ndenumerate(entries):
            if not entry.equals(0):
                buffer[place] = entry
        return buffer

    def total(self, term: Callable[..., Value]) -> Value:
        """Over a row or a column, in pairs, since one running sum would wait for itself."""
        terms = [term(i) for i in range(self.n)]
        while len(terms) > 1:
            terms = [sum(terms[i + 1 : i + 2], terms[i]) for i in range(0, len(terms), 2)]
        return terms[0]

    def pivots(self, a: Buffer, k: Any, column: Any) -> Iterator[tuple[Any, Value]]:
        """Rows below k, and for each whether it is the one to swap with k."""
        largest = self.b.variable(abs(a[k, column]))
        for i in self.span(k + 1, self.n):
            largest[0] = self.b.emit("max", abs(a[i, column]), largest[0])
        with self.if_any(largest[0] > abs(a[k, column])):
            for i in self.span(k + 1, self.n):
                yield i, abs(a[i, column]).eq(largest[0]) & (largest[0] > abs(a[k, column]))


def swap(condition: Value, buffer: Buffer, i: Any, j: Any) -> None:
    first, second, select = buffer[i], buffer[j], condition.builder.select
    buffer[i], buffer[j] = select(condition, second, first), select(condition, first, second)


def factor(b: Builder, matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """LU with partial pivoting, as a function that solves for a right-hand side."""
    if stages := sparse.plan(matrix):
        return sparse.factor(matrix, stages)
    return functools.partial(_solve, b, *_factor(b, matrix))


def _factor(b: Builder, matrix: np.ndarray) -> tuple[Buffer, Buffer]:
    """The factors, with the pivots inverted, and which rows were swapped.

    That is at [i, k] for row i with k, and holds only where [k, k] says that k was swapped at all.
    """
    n = len(matrix)
    square = Square(b, n)
    a, swapped = square.matrix(matrix), b.buffer(n * n, BOOL, columns=n)
    for k in square.span(0, n):
        swapped[k, k] = False
        for i, larger in square.pivots(a, k, k):
            swapped[i, k], swapped[k, k] = larger, swapped[k, k] | larger
            with square.if_any(larger):
                for j in square.span(k, n):
                    swap(larger, a, (k, j), (i, j))
        a[k, k] = inverse = 1.0 / a[k, k]
        for i in square.span(k + 1, n):
            a[i, k] = multiplier = a[i, k] * inverse
            with square.if_any(~multiplier.eq(0.0)):
                for j in square.span(k + 1, n):
                    a[i, j] = a[i, j] - multiplier * a[k, j]
    return a, swapped


def _solve(b: Builder, a: Buffer, swapped: Buffer, right: np.ndarray) -> np.ndarray:
    n = len(right)
    square, x = Square(b, n), b.buffer(n, F64)
    for i, entry in enumerate(right):
        x[i] = entry
    for k in square.span(0, n):
        with square.if_any(swapped[k, k]):
            for i in square.span(k + 1, n):
                swap(swapped[i, k], x, k, i)
        known = x[k]
        for i in square.span(k + 1, n):
            x[i] = x[i] - a[i, k] * known
    for back in square.span(0, n):
        k = n - 1 - back
        x[k] = solved = x[k] * a[k, k]
        for i in square.span(0, k):
            x[i] = x[i] - a[i, k] * solved
    return np.array([x[i] for i in range(n)])
