"""Linear solves and eigenvalues for one draw, with no branch that depends on the draw.

These stand in for the LAPACK calls of `explorer_kernels.linalg`. Rows are swapped and iterations are ended
by selects, so a draw's result never depends on the draws beside it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from explorer_kernels.lowering.ir import BOOL, F64, Buffer, Builder, Value

_UNROLLED = 5  # up to this order a matrix fits in registers; beyond it real loops keep the code small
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

    def matrix(self, entries: np.ndarray | None = None, dtype: str = F64) -> Buffer:
        buffer = self.b.buffer(self.n**2, dtype, columns=self.n)
        for i in self.span(0, self.n**2):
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
            for j in square.span(k, n):
                _swap(larger, a, (k, j), (i, j))
        a[k, k] = inverse = 1.0 / a[k, k]
        for i in square.span(k + 1, n):
            a[i, k] = multiplier = a[i, k] * inverse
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


@dataclass(frozen=True)
class _Complex:
    re: Value
    im: Value

    def __add__(self, other: _Complex) -> _Complex:
        return _Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: _Complex) -> _Complex:
        return _Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: _Complex) -> _Complex:
        return _Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def scaled(self, by: Any) -> _Complex:
        return _Complex(self.re * by, self.im * by)

    def conjugate(self) -> _Complex:
        return _Complex(self.re, -self.im)

    def squared_size(self) -> Value:
        return self.re * self.re + self.im * self.im

    def where(self, condition: Value, otherwise: _Complex) -> _Complex:
        select = condition.builder.select
        return _Complex(select(condition, self.re, otherwise.re), select(condition, self.im, otherwise.im))

    def root(self) -> _Complex:
        """One of the two square roots."""
        b = self.re.builder
        major = b.emit("sqrt", (b.emit("sqrt", self.squared_size()) + abs(self.re)) * 0.5)
        minor = self.im * 0.5 / (major + 1e-300)
        return _Complex(major, minor).where(self.re >= 0.0, _Complex(minor, major))


@dataclass(frozen=True)
class _ComplexBuffer:
    re: Buffer
    im: Buffer

    def __getitem__(self, index: Any) -> _Complex:
        return _Complex(self.re[index], self.im[index])

    def __setitem__(self, index: Any, value: _Complex) -> None:
        self.re[index], self.im[index] = value.re, value.im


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
            for j in square.span(0, n):
                a[j, i] = a[j, i] * up
                a[i, j] = a[i, j] * down
            changed[0] = changed[0] | uneven
    for i in square.span(0, n):
        a[i, i] = diagonal[i]


def _to_hessenberg(square: _Square, a: Buffer) -> None:
    b, n = square.b, square.n
    for k in square.span(1, n - 1):
        for i in square.span(k + 1, n):
            x, y = a[k, k - 1], a[i, k - 1]
            inverse, needed = 1.0 / b.emit("sqrt", x * x + y * y), abs(y) > 1e-140
            c, s = b.select(needed, x * inverse, 1.0), b.select(needed, y * inverse, 0.0)
            for j in square.span(k - 1, n):
                a[k, j], a[i, j] = c * a[k, j] + s * a[i, j], c * a[i, j] - s * a[k, j]
            for j in square.span(0, n):
                a[j, k], a[j, i] = c * a[j, k] + s * a[j, i], c * a[j, i] - s * a[j, k]
            a[i, k - 1] = 0


def _corner_eigenvalues(h: _ComplexBuffer, last: Any) -> tuple[_Complex, _Complex]:
    """Those of the 2x2 block that ends at `last`, the one nearer its last entry first."""
    half = (h[last - 1, last - 1] - h[last, last]).scaled(0.5)
    root = (half * half + h[last - 1, last] * h[last, last - 1]).root()
    root = root.where(half.re * root.re + half.im * root.im >= 0.0, root.scaled(-1.0))
    return h[last, last] + (half - root), h[last, last] + (half + root)


def _qr_sweep(square: _Square, h: _ComplexBuffer, last: Any, shift: _Complex, active: Value) -> None:
    """H - shift = QR, then H = RQ + shift, on the leading block. Inactive draws rotate by nothing."""
    b = square.b
    zero, one = (_Complex(b.lift(x, F64), b.lift(0, F64)) for x in (0, 1))
    cosines, sines = (_ComplexBuffer(b.buffer(square.n, F64), b.buffer(square.n, F64)) for _ in range(2))
    shift = shift.where(active, zero)
    for i in square.span(0, last + 1):
        h[i, i] = h[i, i] - shift
    for k in square.span(0, last):
        x, y = h[k, k], h[k + 1, k]
        needed = active & (y.squared_size() > 1e-280)
        inverse = 1.0 / b.emit("sqrt", x.squared_size() + y.squared_size())
        cosines[k] = c = x.scaled(inverse).where(needed, one)
        sines[k] = s = y.scaled(inverse).where(needed, zero)
        for j in square.span(k, last + 1):
            upper, lower = h[k, j], h[k + 1, j]
            h[k, j], h[k + 1, j] = c.conjugate() * upper + s.conjugate() * lower, c * lower - s * upper
        h[k + 1, k] = zero.where(active, y)
    for k in square.span(0, last):
        c, s = cosines[k], sines[k]
        for i in square.span(0, k + 2):
            left, right = h[i, k], h[i, k + 1]
            h[i, k], h[i, k + 1] = left * c + right * s, right * c.conjugate() - left * s.conjugate()
    for i in square.span(0, last + 1):
        h[i, i] = h[i, i] + shift


def eigenvalues(b: Builder, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real and imaginary parts, by shifted QR in complex arithmetic; NaN if it does not converge."""
    n = len(matrix)
    if n == 1:
        return matrix[0], np.array([b.lift(0, F64)])
    square = _Square(b, n)
    a = square.matrix(matrix)
    _balance(square, a)
    norm = b.variable(square.total(0, n * n, lambda i: abs(a[i])) + 1e-300)
    inverse = 1.0 / norm[0]
    for i in square.span(0, n * n):
        a[i] = a[i] * inverse
    _to_hessenberg(square, a)
    h = _ComplexBuffer(a, square.matrix())
    for deflated in square.span(0, n - 2):
        last = n - 1 - deflated
        idle = b.variable(b.lift(0, F64))
        with b.loop(0, _QR_SWEEPS):
            coupling = h[last, last - 1].squared_size()
            b.proceed_while(active := coupling > 1e-32)
            # Wilkinson's shift stalls on a ring of equal rates; an odd one now and then breaks the tie.
            stalled = idle[0] >= 9.0
            idle[0] = b.select(stalled, 0.0, idle[0] + 1.0)
            kick = b.select(stalled, abs(h.re[last, last - 1]) + abs(h.im[last, last - 1]), 0.0)
            shift = _corner_eigenvalues(h, last)[0] + _Complex(kick * 0.75, kick * 0.4)
            _qr_sweep(square, h, last, shift, active)
        norm[0] = b.select(h[last, last - 1].squared_size() > 1e-32, nan, norm[0])
    values = [*_corner_eigenvalues(h, 1), *(h[i, i] for i in range(2, n))]
    return np.array([x.re * norm[0] for x in values]), np.array([x.im * norm[0] for x in values])
