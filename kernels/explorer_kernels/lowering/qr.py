"""Eigenvalues for one draw, in the manner of `dense`: balancing, Hessenberg form, and the QR algorithm."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import nan
from typing import Any, NamedTuple

import numpy as np

from explorer_kernels.lowering.dense import Square, swap
from explorer_kernels.lowering.ir import BOOL, F64, Buffer, Builder, Value

_ROUNDING = 1e-16  # beside a matrix whose entries sum to 1 in size
_NOTHING = 1e-140  # its square is still a number
_SPARE = (3, 1)  # rows and columns of zeros, which save the loops over a large matrix from minding its edge
_QR_SWEEPS = 80  # for one eigenvalue; a few do, but for defective matrices


def _balance(square: Square, a: Buffer) -> None:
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
            row = square.total(lambda j, i=i: abs(a[i, j]))
            column = square.total(lambda j, i=i: abs(a[j, i]))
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


def _to_hessenberg(square: Square, a: Buffer) -> None:
    """By elimination with pivoting, as EISPACK does: a quarter of the work of rotations, and it keeps zeros."""
    b, n = square.b, square.n
    multipliers = b.buffer(n + _SPARE[0], F64)
    for i in range(n, multipliers.size):
        multipliers[i] = 0
    for k in square.span(1, n - 1):
        for i, larger in square.pivots(a, k, k - 1):
            with square.if_any(larger):
                for j in square.span(k - 1, n):
                    swap(larger, a, (k, j), (i, j))
                for j in square.span(0, n):
                    swap(larger, a, (j, k), (j, i))
        inverse = b.select(abs(a[k, k - 1]) > _NOTHING, 1.0 / a[k, k - 1], 0.0)
        for i in square.span(0, k + 1):
            multipliers[i] = 0
        for i in square.span(k + 1, n):
            multipliers[i], a[i, k - 1] = a[i, k - 1] * inverse, 0
        height, pivot = 1 if square.unrolled else 1 + _SPARE[0], a[k, k]
        upper = (k + 1) >> (height.bit_length() - 1)  # an index cannot be divided, but the height is a power of two
        for first, stop, below in ((0, upper, False), (upper, -(-n // height), True)):
            for group in square.span(first, stop):
                _eliminate(square, a, multipliers, k, pivot, [group * height + i for i in range(height)], below=below)


def _eliminate(
    square: Square, a: Buffer, multipliers: Buffer, k: Any, pivot: Value, rows: list[Any], *, below: bool
) -> None:
    """The row and the column operations in one pass over a few rows, which share their loads.

    Unless some of them lie `below` the pivot's row, only the column operations are needed.
    """
    b = square.b
    own = [multipliers[i] if below else b.lift(0, F64) for i in rows]
    sums = [b.variable(a[i, k] - m * pivot) for i, m in zip(rows, own, strict=True)]
    for j in square.span(k + 1, square.n):
        above, weight = a[k, j], multipliers[j]
        for i, m, total in zip(rows, own, sums, strict=True):
            entry = a[i, j] - m * above
            total[0] = total[0] + weight * entry
            if below:
                a[i, j] = entry
    for i, total in zip(rows, sums, strict=True):
        a[i, k] = total[0]


def _corner_eigenvalues(h: Buffer, last: Any) -> tuple[Value, Value, Value]:
    """Of the 2x2 block that ends at `last`: the two real parts, and the size of the imaginary part."""
    b, half = h.builder, (h[last - 1, last - 1] - h[last, last]) * 0.5
    discriminant = half * half + h[last - 1, last] * h[last, last - 1]
    root = b.emit("sqrt", abs(discriminant))
    real = b.select(discriminant > 0.0, root, 0.0)
    return h[last, last] + (half - real), h[last, last] + (half + real), root - real


class _Mirror(NamedTuple):
    """A reflection of two or three rows or columns. Its normal is not scaled, so as not to wait for a division."""

    gain: Value
    normal: Sequence[Value]

    @classmethod
    def folding(cls, vector: Sequence[Value], active: Value) -> tuple[_Mirror, Value]:
        """The one that folds a vector into its first entry, and that entry."""
        b, (first, *others) = active.builder, vector
        square = sum((x * x for x in others), first * first)
        active &= square > _NOTHING**2
        size = b.emit("sqrt", square)
        length, gain = b.select(first < 0.0, -size, size), 1.0 / (size * abs(first) + square)
        return cls(b.select(active, gain, 0.0), [first + length, *others]), b.select(active, -length, first)

    def __call__(self, vector: Iterable[Value]) -> list[Value]:
        pairs = list(zip(self.normal, vector, strict=True))
        along = sum(v * x for v, x in reversed(pairs))
        return [x - along * (self.gain * v) for v, x in pairs]

    def apply(self, h: Buffer, places: list[tuple[Any, Any]]) -> None:
        for place, x in zip(places, self([h[place] for place in places]), strict=True):
            h[place] = x


class _Francis:
    """The QR algorithm on a Hessenberg matrix, which it leaves with blocks of one and two on its diagonal.

    Each draw has its own `end`, the last row of the part that is still coupled. In a large matrix a draw that is
    ahead of those beside it works on there, and does not wait for them.
    """

    def __init__(self, square: Square, h: Buffer) -> None:
        self.square, self.b, self.h = square, square.b, h
        self.end, self.sweeps, self.negligible, self.upper, self.lower, self.product = (
            self.b.variable(self.b.lift(x, F64)) for x in (square.n - 1, 0, _ROUNDING, 0, 0, 0)
        )
        self.failed = self.b.variable(self.b.lift(False, BOOL))

    def run(self) -> None:
        b, n = self.b, self.square.n
        for deflated in self.square.span(0, n - 2):
            last = n - 1 - deflated
            with b.loop(0, _QR_SWEEPS + 2):
                active = b.variable(b.lift(False, BOOL))
                for above in self.square.span(0, 1 if self.square.unrolled else last - 1):
                    with self.square.if_any(self.end[0].eq(b.number(last - above))):
                        active[0] = active[0] | self.look(last - above)
                    if not self.square.unrolled:
                        b.proceed_while(~active[0])
                b.proceed_while(self.end[0].eq(b.number(last)))
                self.sweep(last, active[0])

    def look(self, row: Any) -> Value:
        """Cuts loose the one or two rows that end here, if it is time; or else takes its shifts from them."""
        b, h, here = self.b, self.h, self.end[0].eq(self.b.number(row))
        couplings = abs(h[row, row - 1]), abs(h[row - 1, row - 2])
        hopeless = here & (self.sweeps[0] >= _QR_SWEEPS)
        one = here & (hopeless | ~(couplings[0] > self.negligible[0]))
        two = here & ~one & ~(couplings[1] > self.negligible[0])
        h[row, row - 1] = b.select(one, 0.0, h[row, row - 1])
        h[row - 1, row - 2] = b.select(two, 0.0, h[row - 1, row - 2])
        self.end[0] = self.end[0] - b.select(one, 1.0, b.select(two, 2.0, 0.0))
        self.sweeps[0] = b.select(one | two, 0.0, self.sweeps[0])
        self.negligible[0] = b.select(one | two, _ROUNDING, self.negligible[0])
        self.failed[0] = self.failed[0] | hopeless

        # The usual shifts stall on a ring of equal rates; odd ones every tenth time break the tie.
        stalled = (b.emit("floor", self.sweeps[0] * 0.1 + 0.15) * 10.0).eq(self.sweeps[0] + 1.0)
        kick, coupled = b.select(stalled, couplings[0] + couplings[1], 0.0), here & ~one & ~two
        for shift, value in (
            (self.upper, h[row - 1, row - 1] + kick * 0.75),
            (self.lower, h[row, row] + kick * 0.75),
            (self.product, h[row - 1, row] * h[row, row - 1] - kick * kick * 0.4375),
        ):
            shift[0] = b.select(coupled, value, shift[0])
        return coupled

    def sweep(self, last: Any, active: Value) -> None:
        """Francis's double step.

        Each mirror is found before the last has met the bulk of the matrix, which hides its root and its divisions.
        """
        square, b, h = self.square, self.b, self.h
        end, upper, lower, product = self.end[0], self.upper[0], self.lower[0], self.product[0]

        def block(k: Any, rows: int, columns: int) -> np.ndarray:
            if square.unrolled:
                rows, columns = min(rows, last + 1 - k), min(columns, last + 1 - k)
            return np.array([[h[k + i, k + j] for j in range(columns)] for i in range(rows)])

        def new_bulge(top: np.ndarray) -> list[Value]:
            r, s, below = upper - top[0, 0], lower - top[0, 0], top[1, 0]
            return [r * s - product + top[0, 1] * below, below * (top[1, 1] - top[0, 0] - r - s), below * top[2, 1]]

        first, _ = _Mirror.folding(new_bulge(block(0, 3, 2)), active)
        coming = [b.variable(x) for x in (first.gain, *first.normal)]
        for k in square.span(0, last):
            corner = block(k, 4, 3)
            size = corner.shape[1]
            mirror = _Mirror(coming[0][0], [x[0] for x in coming[1 : size + 1]])
            corner[:size] = np.transpose([mirror(column) for column in corner[:size].T])
            corner[:] = [mirror(row) for row in corner]
            bulge, split = list(corner[1:, 0]), b.lift(False, BOOL)
            if len(bulge) == 3:
                # Where the matrix has split, the bulge has died, and the block below needs one of its own.
                split = active & (end > b.number(k + 2)) & (abs(bulge[0]) + abs(bulge[1]) + abs(bulge[2]) < _ROUNDING)
                slots = [b.variable(x) for x in bulge]
                with square.if_any(split):
                    for slot, new in zip(slots, new_bulge(corner[1:, 1:]), strict=True):
                        slot[0] = b.select(split, new, slot[0])
                bulge = [slot[0] for slot in slots]
            if len(bulge) > 1:
                following, folded = _Mirror.folding(bulge, active & (end > b.number(k + 1)))
                corner[1, 0], corner[2:, 0] = b.select(split, 0.0, folded), 0
                for slot, x in zip(coming, (following.gain, *following.normal), strict=False):
                    slot[0] = x
            for (i, j), x in np.ndenumerate(corner):
                h[k + i, k + j] = x
            for j in square.span(k + 3, last + 1):
                mirror.apply(h, [(k + row, j) for row in range(size)])
            for i in square.span(0, k):
                mirror.apply(h, [(i, k + column) for column in range(size)])
        self.sweeps[0] = self.sweeps[0] + b.convert(active, F64)
        # Within a cluster of equal eigenvalues, rounding keeps the coupling from ever falling that low.
        self.negligible[0] = b.select(active, self.negligible[0] * 1.15, self.negligible[0])


def eigenvalues(b: Builder, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real and imaginary parts, by the QR algorithm; NaN if it does not converge."""
    n = len(matrix)
    if n == 1:
        return matrix[0], np.array([b.lift(0, F64)])
    square = Square(b, n)
    h = square.matrix(matrix, _SPARE)
    _balance(square, h)
    norm = b.variable(b.lift(1e-300, F64))
    for i in square.span(0, n):
        norm[0] = norm[0] + square.total(lambda j, i=i: abs(h[i, j]))
    inverse = 1.0 / norm[0]
    for i in square.span(0, n):
        for j in range(n):
            h[i, j] = h[i, j] * inverse
    _to_hessenberg(square, h)
    francis = _Francis(square, h)
    francis.run()

    re, im = b.buffer(n, F64), b.buffer(n, F64)
    re[0], im[0] = h[0, 0], 0
    for row in square.span(1, n):
        pair, (first, second, imaginary) = ~h[row, row - 1].eq(0.0), _corner_eigenvalues(h, row)
        re[row - 1], im[row - 1] = b.select(pair, second, re[row - 1]), b.select(pair, imaginary, im[row - 1])
        re[row], im[row] = b.select(pair, first, h[row, row]), b.select(pair, -imaginary, 0.0)
    unit = b.select(francis.failed[0], nan, norm[0])
    return np.array([re[i] * unit for i in range(n)]), np.array([im[i] * unit for i in range(n)])
