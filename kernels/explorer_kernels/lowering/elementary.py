"""exp, log, pow, sin and their kin from arithmetic alone, since LLVM would call libm once for each lane.

Each reduces its argument and sums a polynomial that is good to below one rounding error of a float64.
"""

from collections.abc import Callable, Sequence
from math import factorial, inf, nan, pi

from numpy.polynomial import Chebyshev, Polynomial

from explorer_kernels.lowering.ir import F64, I64, Value

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, and leaves that integer in the low bits
_SMALLEST, _LARGEST = 2.0**-1022, 2.0**1023 * 1.5
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½, where the mantissa of a logarithm begins
# Split so that the product of a leading part with a reduction count is exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)


def _economised(taylor: list[float], low: float, high: float, terms: int) -> list[float]:
    """Lanczos's economisation: over an interval, fewer terms do if those dropped are Chebyshev polynomials."""
    series = Polynomial(taylor)
    while len(series) > terms:
        ripple = Chebyshev.basis(series.degree(), (low, high)).convert(kind=Polynomial)
        series = (series - ripple * (series.coef[-1] / ripple.coef[-1])).truncate(len(series) - 1)
    return series.coef.astype(float).tolist()


_EXP = _economised([1 / factorial(k) for k in range(2, 16)], -0.347, 0.347, 10)
_LOG = [2.0, *_economised([2 / k for k in range(3, 26, 2)], 0.0, 0.0295, 7)]
_SINE = _economised([(-1) ** k / factorial(2 * k + 1) for k in range(1, 10)], 0.0, 0.617, 6)
_COSINE = [-0.5, *_economised([(-1) ** k / factorial(2 * k) for k in range(2, 11)], 0.0, 0.617, 6)]


def _series(x: Value, coefficients: Sequence[float]) -> Value:
    """Horner's rule on the even and the odd terms apart, which halves the chain of dependent products."""
    square = x * x
    halves = []
    for terms in (coefficients[0::2], coefficients[1::2]):
        total = x.builder.lift(terms[-1], F64)
        for term in reversed(terms[:-1]):
            total = total * square + term
        halves.append(total)
    return halves[0] + x * halves[1]


def _reduce(x: Value, unit: Sequence[float], bias: int) -> tuple[Value, Value]:
    """The bits of the count, plus a `bias`, and the remainder of x in units of `sum(unit)`."""
    shifted = x * (1 / sum(unit)) + (_ROUNDER + bias)
    count = shifted - (_ROUNDER + bias)
    for part in unit:
        x = x - count * part
    return x.builder.bitcast(shifted, I64), x


def _exp_parts(x: Value) -> tuple[Value, Value]:
    """(s, q) with exp(x) = 2 s (1 + q). The spare factor of two keeps s finite up to the overflow of exp.

    At the lower bound, all the bits of s are zero.
    """
    b = x.builder
    count, r = _reduce(b.emit("min", b.emit("max", x, -708.4), 709.9), _LN2, 1022)
    return b.bitcast(count << 52, F64), r + r * r * _series(r, _EXP)


def exp(x: Value) -> Value:
    s, q = _exp_parts(x)
    return (q * 2.0 + 2.0) * s


def expm1(x: Value) -> Value:
    s, q = _exp_parts(x)
    return (s * q + (s - 0.5)) * 2.0


def _log(x: Value, below: Value | float) -> Value:
    """With `below` for all that is less than the smallest normal number.

    Special cases enter through the exponent, so that nothing has to remember x while the polynomial is summed.
    """
    b = x.builder
    shifted = b.bitcast(x, I64) + ((1023 << 52) - _ROOT_HALF)
    mantissa = b.bitcast((shifted & (2**52 - 1)) + _ROOT_HALF, F64)
    exponent = b.bitcast((shifted >> 52) | b.bitcast(b.lift(2.0**52, F64), I64), F64) - (2.0**52 + 1023)
    exponent = b.emit("max", exponent, x * 0.5 - _LARGEST)  # which passes on infinity and NaN
    exponent = b.select(x < _SMALLEST, below, exponent)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN2[0] + (s * _series(s * s, _LOG) + exponent * _LN2[1])


def log(x: Value) -> Value:
    return _log(x, x.builder.select(x < 0.0, nan, -inf))


def log1p(x: Value) -> Value:
    y = x + 1.0
    return log(y) + x.builder.select(abs(x) < 0.5, (x - (y - 1.0)) / y, 0.0)


def power(x: Value, y: Value) -> Value:
    """Both factors of the exponent are kept finite, so that 0⁰ and 1^∞ are 1."""
    b = x.builder
    whole, even = b.emit("floor", y).eq(y), b.emit("floor", y * 0.5).eq(y * 0.5)
    sign = b.select(x < 0.0, b.select(whole, b.select(even, 1.0, -1.0), nan), 1.0)
    y = b.emit("min", b.emit("max", y, -_LARGEST), _LARGEST)
    return sign * exp(y * b.emit("min", _log(abs(x), -_LARGEST), _LARGEST))


def _sine(x: Value, quarter_turns: int) -> Value:
    b = x.builder
    count, r = _reduce(x, _HALF_PI, 0)
    # Beyond 2^51 the argument has no phase left; the clip keeps the answer a sine all the same.
    r = b.emit("min", b.emit("max", r, -pi / 3), pi / 3)
    square, count = r * r, count + quarter_turns
    sine = r + r * square * _series(square, _SINE)
    cosine = 1.0 + square * _series(square, _COSINE)
    value = b.select((count & 1).eq(0), sine, cosine)
    return b.select((count & 2).eq(0), value, -value)


def tanh(x: Value) -> Value:
    b = x.builder
    e = expm1(b.emit("min", x, 20.0) * 2.0)
    return e / (e + 2.0)


def remainder(x: Value, y: Value) -> Value:
    b = x.builder
    size, unit = abs(x), abs(y)
    r = size - b.emit("floor", size / unit) * unit
    r = b.select(r < 0.0, r + unit, b.select(r >= unit, r - unit, r))
    return b.select(x < 0.0, -r, r)


VECTOR_FORMS: dict[str, Callable[..., Value]] = {
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "log1p": log1p,
    "pow": power,
    "sin": lambda x: _sine(x, 0),
    "cos": lambda x: _sine(x, 1),
    "tan": lambda x: _sine(x, 0) / _sine(x, 1),
    "tanh": tanh,
    "fmod": remainder,
}
