"""A small scalar language: what one draw computes, as single assignments, buffers and loops.

Values are shared when they are equal and folded when they are known. Folding `0*x` to zero is what turns
the dense basis of `jax.jacfwd` into code for just the entries of a Jacobian that can be non-zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from explorer_kernels.routine import Signature

BOOL, I32, I64, F32, F64 = "bool", "int32", "int64", "float32", "float64"
INDEX = "index"
"""An integer that is the same for every draw, so that it can address a buffer of vectors."""

_COMPARISONS = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
}
_FOLDS: dict[str, Callable[..., Any]] = _COMPARISONS | {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "max": np.maximum,
    "min": np.minimum,
    "sqrt": np.sqrt,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "not": np.invert,
}
_NEUTRAL = {"add": 0, "mul": 1, "or": 0, "xor": 0}


def _operator(op: str, *, swapped: bool = False) -> Callable[[Value, Any], Value]:
    def method(self: Value, other: Any) -> Value:
        return self.builder.emit(op, *((other, self) if swapped else (self, other)))

    return method


@dataclass(eq=False, slots=True)
class Value:
    builder: Builder
    op: str
    dtype: str
    args: tuple[Value, ...] = ()
    detail: Any = None
    """The number of a constant, the buffer of a load, or the (array, row) of an input."""

    @property
    def known(self) -> bool:
        return self.op == "const"

    @property
    def never_negative(self) -> bool:
        return self.op == "abs" or (self.op == "max" and self.args[0].known and self.args[0].detail >= 0)

    def equals(self, number: float) -> bool:
        return self.known and self.detail == number

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swapped=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swapped=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", swapped=True)
    __lt__, __le__, __gt__, __ge__ = map(_operator, ("lt", "le", "gt", "ge"))
    __and__, __or__, __xor__ = map(_operator, ("and", "or", "xor"))
    __lshift__, __rshift__ = _operator("shl"), _operator("shr")
    eq = _operator("eq")

    def __neg__(self) -> Value:
        return self.builder.emit("neg", self)

    def __abs__(self) -> Value:
        return self.builder.emit("abs", self)

    def __invert__(self) -> Value:
        return self.builder.emit("not", self)


@dataclass(eq=False)
class Buffer:
    """Mutable storage of one draw, addressed by a Python int or an `INDEX` value; `[i, j]` if square."""

    builder: Builder
    size: int
    dtype: str
    columns: int = 1

    __iter__ = None  # or NumPy would take it for an endless sequence

    def _address(self, index: Any) -> Value:
        flat = index[0] * self.columns + index[1] if isinstance(index, tuple) else index
        return self.builder.lift(flat, INDEX)

    def __getitem__(self, index: Any) -> Value:
        value = Value(self.builder, "load", self.dtype, (self._address(index),), self)
        self.builder.block.append(value)
        return value

    def __setitem__(self, index: Any, value: Any) -> None:
        store = Store(self, self._address(index), self.builder.lift(value, self.dtype))
        self.builder.block.append(store)


@dataclass(eq=False)
class Store:
    buffer: Buffer
    index: Value
    value: Value


@dataclass(eq=False)
class Proceed:
    """Leaves the innermost loop unless the condition holds for some draw in flight."""

    condition: Value


@dataclass(eq=False)
class Loop:
    """Repeats its body while `counter` goes from `start` up to, but short of, `stop`."""

    counter: Value
    start: Value
    stop: Value
    body: list[Statement] = field(default_factory=list)


Statement = Value | Store | Proceed | Loop


class Builder:
    def __init__(self) -> None:
        self.block: list[Statement] = []
        self.buffers: list[Buffer] = []
        self._constants: dict[tuple[str, str], Value] = {}
        self._scopes: list[dict[tuple[Any, ...], Value]] = [{}]

    def lift(self, number: Any, dtype: str) -> Value:
        if isinstance(number, Value):
            return number
        with np.errstate(over="ignore"):
            number = int(number) if dtype == INDEX else np.dtype(dtype).type(number).item()
        key = (dtype, repr(number))
        if key not in self._constants:
            self._constants[key] = Value(self, "const", dtype, detail=number)
        return self._constants[key]

    def emit(self, op: str, *operands: Any) -> Value:
        """An operation on operands of one type; Python numbers take that type."""
        dtype = next(x.dtype for x in operands if isinstance(x, Value))
        args = tuple(self.lift(x, dtype) for x in operands)
        result = BOOL if op in _COMPARISONS else dtype
        if op in _FOLDS and all(x.known for x in args):
            with np.errstate(all="ignore"):
                return self.lift(_FOLDS[op](*(x.detail for x in args)), result)
        if op in ("max", "min", "and", *_NEUTRAL) and args[1].known:
            args = args[::-1]
        return self._simplify(op, *args) or self._share(op, result, args)

    def select(self, condition: Value, yes: Any, no: Any) -> Value:
        dtype = next((x.dtype for x in (yes, no) if isinstance(x, Value)), F64)
        yes, no = self.lift(yes, dtype), self.lift(no, dtype)
        if condition.known:
            return yes if condition.detail else no
        if yes is no or (no.known and yes.equals(no.detail)):
            return yes
        return self._share("select", dtype, (condition, yes, no))

    def convert(self, value: Value, dtype: str) -> Value:
        if value.dtype == dtype:
            return value
        if dtype == BOOL:
            return self.emit("ne", value, 0)
        if value.dtype == BOOL:
            return self.select(value, self.lift(1, dtype), self.lift(0, dtype))
        return self.lift(value.detail, dtype) if value.known else self._share("convert", dtype, (value,))

    def number(self, index: Any) -> Value:
        """An index as a float."""
        return self.convert(self.lift(index, INDEX), F64)

    def bitcast(self, value: Value, dtype: str) -> Value:
        if value.known:
            return self.lift(np.array(value.detail, value.dtype).view(dtype), dtype)
        return self._share("bitcast", dtype, (value,))

    def buffer(self, size: int, dtype: str, *, columns: int = 1) -> Buffer:
        self.buffers.append(Buffer(self, size, dtype, columns))
        return self.buffers[-1]

    def variable(self, value: Value) -> Buffer:
        """A buffer of one, for a value that a loop changes."""
        buffer = self.buffer(1, value.dtype)
        buffer[0] = value
        return buffer

    @contextmanager
    def loop(self, start: Any, stop: Any) -> Iterator[Value]:
        loop = Loop(Value(self, "counter", INDEX), self.lift(start, INDEX), self.lift(stop, INDEX))
        outer, self.block = self.block, loop.body
        self._scopes.append({})
        yield loop.counter
        self._scopes.pop()
        self.block = outer
        outer.append(loop)

    def proceed_while(self, condition: Value) -> None:
        self.block.append(Proceed(condition))

    def _simplify(self, op: str, a: Value, b: Value | None = None) -> Value | None:
        if b is None:
            return a if op == "abs" and a.never_negative else None
        if op == "lt" and a.never_negative and b.equals(0):
            return self.lift(False, BOOL)
        if op in _NEUTRAL and a.equals(_NEUTRAL[op]):
            return b
        if op in ("mul", "div", "and") and a.equals(0):
            return a
        if op in ("and", "or") and a.dtype == BOOL and a.equals(True):
            return b if op == "and" else a
        if op in ("max", "min") and a.equals(-np.inf if op == "max" else np.inf):
            return b
        if op == "max" and a.equals(0) and b.never_negative:
            return b
        if op == "sub" and (a.equals(0) or b.equals(0)):
            return a if b.equals(0) else -b
        if op == "div" and b.known and abs(np.frexp(b.detail)[0]) == 0.5:
            return a * (1 / b.detail)
        return None

    def _share(self, op: str, dtype: str, args: tuple[Value, ...]) -> Value:
        key = (op, dtype, *args)
        for scope in self._scopes:
            if key in scope:
                return scope[key]
        value = self._scopes[-1][key] = Value(self, op, dtype, args)
        self.block.append(value)
        return value


def prune(block: list[Statement], used: set[Value]) -> list[Statement]:
    """The block without the values that nothing needs. `used` grows to all that are needed."""
    kept: list[Statement] = []
    for statement in reversed(block):
        match statement:
            case Value() if statement not in used:
                continue
            case Value():
                used.update(statement.args)
            case Store():
                used.update((statement.index, statement.value))
            case Proceed():
                used.add(statement.condition)
            case Loop():
                statement.body = prune(statement.body, used)
                used.update((statement.start, statement.stop))
        kept.append(statement)
    return kept[::-1]


@dataclass(frozen=True)
class Program:
    """One pass of a routine over one draw. Arrays are flattened to rows."""

    body: list[Statement]
    buffers: list[Buffer]
    inputs: Signature
    """Those that it reads."""
    outputs: Signature
    results: dict[str, list[Value]]
