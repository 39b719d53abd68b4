"""Linear solves and eigenvalues for one draw, in step with the draws beside it.

These stand in for the LAPACK calls of `explorer_kernels.linalg`. Rows are swapped and iterations are ended by
selects. Work is skipped only when it would change nothing in any draw, so no result depends on its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from explorer_kernels.lowering.ir import BOOL, F64, Buffer, Builder, Value

_UNROLLED = 5  # up to this order a matrix fits in registers; beyond it real loops keep the code small
_ROUNDING = 1e-16  # beside a matrix whose entries sum to 1 in size
_NOTHING = 1e-140  # its square is still a number
_QR_SWEEPS = 80  # for one eigenvalue; a few do, but for defective matrices


@dataclass(frozen=True)
class _Square:
    b: Builder
    n: int

    def span(self, start: Any, stop: Any) -> Iterator[Any]:
        if self.n <= _UNROLLED:
            yield from range(start, stop)
        else:
            with self.b.loop(start, stop) as counter:
                yield counter

    @contextmanager
    def if_any(self, condition: Value) -> Iterator[None]:
        """Around work that is idle wherever the condition fails, as most is in a large, sparse matrix."""
        if self.n <= _UNROLLED:
            yield
        else:
            with self.b.loop(0, 1):
                self.b.proceed_while(condition)
                yield

    def matrix(self, entries: np.ndarray | None = None, dtype: str = F64) -> Buffer:
        """With a spare row of zeros, which saves a bound in the QR sweep."""
        buffer = self.b.buffer(self.n**2 + self.n, dtype, columns=self.n)
        for i in self.span(0, buffer.size):
            buffer[i] = 0
        for i, entry in enumerate(() if entries is None else entries.flat):
            if not entry.equals(0):
                buffer[i] = entry
        return buffer

    def total(self, start: Any, stop: Any, term: Any) -> Value:
        total = self.b.variable(self.b.lift(0, F64))
        for i in self.span(start, stop):
            total[0] = total[0] + term(i)
        return total[0]


def _swap(condition: Value, buffer: Buffer, i: Any, j: Any) -> None:
    first, second, select = buffer[i], buffer[j], condition.builder.select
    buffer[i], buffer[j] = select(condition, second, first), select(condition, first, second)


def factor(b: Builder, matrix: np.ndarray) -> tuple[Buffer, Buffer]:
    """LU with partial pivoting: the factors, with the pivots inverted, and which rows were swapped."""
    n = len(matrix)
    square = _Square(b, n)
    a, swapped = square.matrix(matrix), square.matrix(dtype=BOOL)
    for k in square.span(0, n):
        for i in square.span(k + 1, n):
            swapped[i, k] = larger = abs(a[i, k]) > abs(a[k, k])
            with square.if_any(larger):
                for j in square.span(k, n):
                    _swap(larger, a, (k, j), (i, j))
        a[k, k] = inverse = 1.0 / a[k, k]
        for i in square.span(k + 1, n):
            a[i, k] = multiplier = a[i, k] * inverse
            with square.if_any(~multiplier.eq(0.0)):
                for j in square.span(k + 1, n):
                    a[i, j] = a[i, j] - multiplier * a[k, j]
    return a, swapped


def solve(b: Builder, a: Buffer, swapped: Buffer, right: np.ndarray) -> tuple[np.ndarray]:
    n = len(right)
    square, x = _Square(b, n), b.buffer(n, F64)
    for i, entry in enumerate(right):
        x[i] = entry
    for k in square.span(0, n):
        for i in square.span(k + 1, n):
            _swap(swapped[i, k], x, k, i)
        for i in square.span(k + 1, n):
            x[i] = x[i] - a[i, k] * x[k]
    for back in square.span(0, n):
        k = n - 1 - back
        x[k] = solved = x[k] * a[k, k]
        for i in square.span(0, k):
            x[i] = x[i] - a[i, k] * solved
    return (np.array([x[i] for i in range(n)]),)


def _balance(square: _Square, a: Buffer) -> None:
    """Osborne's balancing, so that units do not matter. It also cuts loose each state that feeds no other or
    that none feeds: chains of equal rates are defective, and rotations would smear their eigenvalues."""
    b, n = square.b, square.n
    diagonal, changed = b.buffer(n, F64), b.variable(b.lift(True, BOOL))
    for i in square.span(0, n):
        diagonal[i], a[i, i] = a[i, i], 0
    with b.loop(0, n + 10):
        b.proceed_while(changed[0])
        changed[0] = False
        for i in square.span(0, n):
            row = square.total(0, n, lambda j, i=i: abs(a[i, j]))
            column = square.total(0, n, lambda j, i=i: abs(a[j, i]))
            uneven = (row > column * 64.0) | (column > row * 64.0)
            loose = row.eq(0.0) | column.eq(0.0)
            gain = b.select(uneven, b.emit("sqrt", row / column), 1.0)
            up, down = b.select(loose, 0.0, gain), b.select(loose, 0.0, 1.0 / gain)
            with square.if_any(uneven | loose):
                for j in square.span(0, n):
                    a[j, i] = a[j, i] * up
                    a[i, j] = a[i, j] * down
            changed[0] = changed[0] | uneven
    for i in square.span(0, n):
        a[i, i] = diagonal[i]


def _to_hessenberg(square: _Square, a: Buffer) -> None:
    """By elimination with pivoting, as EISPACK does: a quarter of the work of rotations, and it keeps zeros."""
    b, n = square.b, square.n
    for k in square.span(1, n - 1):
        for i in square.span(k + 1, n):
            larger = abs(a[i, k - 1]) > abs(a[k, k - 1])
            with square.if_any(larger):
                for j in square.span(k - 1, n):
                    _swap(larger, a, (k, j), (i, j))
                for j in square.span(0, n):
                    _swap(larger, a, (j, k), (j, i))
        inverse = b.select(abs(a[k, k - 1]) > _NOTHING, 1.0 / a[k, k - 1], 0.0)
        for i in square.span(k + 1, n):
            multiplier, a[i, k - 1] = a[i, k - 1] * inverse, 0
            with square.if_any(~multiplier.eq(0.0)):
                for j in square.span(k, n):
                    a[i, j] = a[i, j] - multiplier * a[k, j]
                for j in square.span(0, n):
                    a[j, k] = a[j, k] + multiplier * a[j, i]


def _corner_eigenvalues(h: Buffer, last: Any) -> tuple[Value, Value, Value]:
    """Of the 2x2 block that ends at `last`: the two real parts, and the size of the imaginary part."""
    b, half = h.builder, (h[last - 1, last - 1] - h[last, last]) * 0.5
    discriminant = half * half + h[last - 1, last] * h[last, last - 1]
    root = b.emit("sqrt", abs(discriminant))
    real = b.select(discriminant > 0.0, root, 0.0)
    return h[last, last] + (half - real), h[last, last] + (half + real), root - real


def _reflect(square: _Square, h: Buffer, k: Any, last: Any, vector: list[Value], active: Value) -> Value:
    """Applies, on both sides, the reflection of rows from k that folds `vector` into one entry; returns that."""
    b, (first, *others) = square.b, vector
    length = b.emit("sqrt", sum((x * x for x in others), first * first))
    length, active = b.select(first < 0.0, -length, length), active & (length > _NOTHING)
    gain, inverse = (b.select(active, x, 0.0) for x in ((first + length) / length, 1.0 / (first + length)))
    normal = [b.lift(1, F64), *(x * inverse for x in others)]

    def apply(places: list[tuple[Any, Any]]) -> None:
        entries = [h[place] for place in places]
        along = sum((v * x for v, x in zip(normal[1:], entries[1:], strict=True)), entries[0]) * gain
        for place, v, x in zip(places, normal, entries, strict=True):
            h[place] = x - along * v

    for j in square.span(k, last + 1):
        apply([(k + row, j) for row in range(len(normal))])
    for i in square.span(0, k + 2 * len(normal) - 2):
        apply([(i, k + column) for column in range(len(normal))])
    return b.select(active, -length, first)


def _qr_sweep(square: _Square, h: Buffer, last: Any, kick: Value, active: Value) -> None:
    """Francis's double step on the leading block, with the corner's eigenvalues, plus a `kick`, as shifts."""
    b = square.b
    upper, lower = h[last - 1, last - 1] + kick * 0.75, h[last, last] + kick * 0.75
    product = h[last - 1, last] * h[last, last - 1] - kick * kick * 0.4375

    def new_bulge(k: Any) -> list[Value]:
        r, s, below = upper - h[k, k], lower - h[k, k], h[k + 1, k]
        return [
            r * s - product + h[k, k + 1] * below,
            below * (h[k + 1, k + 1] - h[k, k] - r - s),
            below * h[k + 2, k + 1],
        ]

    _reflect(square, h, 0, last, new_bulge(0), active)
    for k in square.span(1, last - 1):
        bulge = [h[k + row, k - 1] for row in range(3)]
        # Where the matrix has split, the bulge has died, and the block below needs one of its own.
        split = active & (abs(bulge[0]) + abs(bulge[1]) + abs(bulge[2]) < _ROUNDING)
        vector = [b.select(split, new, old) for new, old in zip(new_bulge(k), bulge, strict=True)]
        h[k, k - 1] = b.select(split, 0.0, _reflect(square, h, k, last, vector, active))
        h[k + 1, k - 1] = h[k + 2, k - 1] = 0
    bulge = [h[last - 1, last - 2], h[last, last - 2]]
    h[last - 1, last - 2], h[last, last - 2] = _reflect(square, h, last - 1, last, bulge, active), 0


def _deflate(square: _Square, h: Buffer, last: Any, wanted: Value) -> tuple[Value, Value]:
    """Sweeps until the last row or two come loose. Returns whether it is two, and whether that failed."""
    b = square.b
    idle, negligible = (b.variable(b.lift(x, F64)) for x in (0, _ROUNDING))

    def coupled(row: Any) -> Value:
        return wanted & (abs(h[row, row - 1]) > negligible[0])

    with b.loop(0, _QR_SWEEPS):
        b.proceed_while(active := coupled(last) & coupled(last - 1))
        # The usual shifts stall on a ring of equal rates; odd ones now and then break the tie.
        stalled = idle[0] >= 9.0
        idle[0] = b.select(stalled, 0.0, idle[0] + 1.0)
        _qr_sweep(square, h, last, b.select(stalled, abs(h[last, last - 1]) + abs(h[last - 1, last - 2]), 0.0), active)
        # Within a cluster of equal eigenvalues, rounding keeps the coupling from ever falling that low.
        negligible[0] = b.select(active, negligible[0] * 1.15, negligible[0])
    return coupled(last), coupled(last) & coupled(last - 1)


def eigenvalues(b: Builder, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real and imaginary parts, by the QR algorithm; NaN if it does not converge."""
    n = len(matrix)
    if n == 1:
        return matrix[0], np.array([b.lift(0, F64)])
    square = _Square(b, n)
    h = square.matrix(matrix)
    _balance(square, h)
    norm = b.variable(square.total(0, n * n, lambda i: abs(h[i])) + 1e-300)
    inverse = 1.0 / norm[0]
    for i in square.span(0, n * n):
        h[i] = h[i] * inverse
    _to_hessenberg(square, h)
    re, im = b.buffer(n, F64), b.buffer(n, F64)
    re[n - 1] = im[n - 1] = 0
    known = b.variable(b.lift(False, BOOL))  # whether this row was the upper one of a pair

    def read_off(last: Any, pair: Value) -> None:
        first, second, imaginary = _corner_eigenvalues(h, last)
        re[last] = b.select(known[0], re[last], b.select(pair, first, h[last, last]))
        im[last] = b.select(known[0], im[last], b.select(pair, -imaginary, 0.0))
        re[last - 1], im[last - 1] = b.select(pair, second, h[last - 1, last - 1]), b.select(pair, imaginary, 0.0)
        known[0] = pair

    for deflated in square.span(0, n - 2):
        pair, failed = _deflate(square, h, n - 1 - deflated, ~known[0])
        norm[0] = b.select(failed, nan, norm[0])
        read_off(n - 1 - deflated, pair)
    read_off(1, ~known[0])
    return np.array([re[i] * norm[0] for i in range(n)]), np.array([im[i] * norm[0] for i in range(n)])
