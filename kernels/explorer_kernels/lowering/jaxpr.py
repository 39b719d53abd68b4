"""Interprets a jaxpr on NumPy arrays of scalar values, which unrolls every array operation."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from explorer_kernels.lowering import dense, qr
from explorer_kernels.lowering.ir import BOOL, F32, F64, I32, I64, Builder, Program, Value, prune
from explorer_kernels.model import Model
from explorer_kernels.routine import CannotLowerError, Routine, Signature

_TYPES = (BOOL, I32, I64, F32, F64)
_MAX_ELEMENTS = 200_000  # unrolling more than this takes LLVM minutes, and XLA suits such arrays well
_MAX_UNROLLED_SCAN = 256
_MAX_WHILE = 1_000_000

_DENSE: dict[str, Callable[..., Any]] = {
    "dense_factor": lambda b, matrix: (dense.factor(b, matrix), None),
    "dense_solve": lambda _b, solve, _pivots, right: (solve(right),),
    "dense_eigenvalues": qr.eigenvalues,
}
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint")
_IDENTITIES = ("copy", "copy_p", "stop_gradient", "real")
_SAME_NAME = ("add", "sub", "mul", "neg", "abs", "max", "min", "and", "or", "xor", "not")
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_DIRECT = {name: name for name in _SAME_NAME + _COMPARISONS}
_DIRECT |= {"add_any": "add", "shift_left": "shl", "shift_right_logical": "shr"}
_FLOAT_ONLY = ("div", "sqrt", "floor", "ceil")
_POWERS = ("exp", "exp2", "expm1", "log", "log1p", "pow", "cbrt", "erf", "erfc", "lgamma")
_TRIGONOMETRY = ("sin", "cos", "tan", "tanh", "sinh", "cosh", "asin", "acos", "atan", "atan2")
_LIBM = {name: name for name in (*_POWERS, *_TRIGONOMETRY, "asinh", "acosh", "atanh")} | {"rem": "fmod"}
_REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
_REARRANGEMENTS: dict[str, Callable[..., Any]] = {
    "reshape": lambda x, *, new_sizes, dimensions, **_: np.transpose(
        x, range(x.ndim) if dimensions is None else dimensions
    ).reshape(new_sizes),
    "squeeze": lambda x, *, dimensions: np.squeeze(x, dimensions),
    "transpose": lambda x, *, permutation: np.transpose(x, permutation),
    "rev": lambda x, *, dimensions: np.flip(x, dimensions),
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "unstack": lambda x, *, axis: list(np.moveaxis(x, axis, 0)),
    "tile": lambda x, *, reps: np.tile(x, reps),
    "split": lambda x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "slice": lambda x, *, start_indices, limit_indices, strides: x[
        tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))
    ],
    "broadcast_in_dim": lambda x, *, shape, broadcast_dimensions, **_: np.broadcast_to(
        np.expand_dims(x, [d for d in range(len(shape)) if d not in broadcast_dimensions]), shape
    ),
}
# Which operands of an indexing primitive are data; the others are indices, and have to be known.
_INDEXING = {"gather": (0,), "dynamic_slice": (0,), "dynamic_update_slice": (0, 1), "scatter": (0, 2), "pad": (0, 1)}


def _each(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def _integer_power(x: Value, exponent: int) -> Value:
    if exponent < 0:
        return 1.0 / _integer_power(x, -exponent)
    if exponent <= 1:
        return x if exponent else x.builder.lift(1, x.dtype)
    return _integer_power(x * x, exponent // 2) * _integer_power(x, exponent % 2)


class _Interpreter:
    def __init__(self, functions: Mapping[str, Callable[..., Value]]) -> None:
        self.b = Builder()
        self.functions = functions

    def constant(self, array: Any, dtype: Any) -> np.ndarray:
        if str(dtype) not in _TYPES:
            raise CannotLowerError(f"it computes in {dtype}")
        return _each(lambda number: self.b.lift(number, str(dtype)), np.asarray(array))

    def call(self, closed: Any, *args: Any) -> list[Any]:
        jaxpr, consts = (closed.jaxpr, closed.consts) if isinstance(closed, ClosedJaxpr) else (closed, ())
        env = {var: self.constant(x, var.aval.dtype) for var, x in zip(jaxpr.constvars, consts, strict=True)}
        env.update(zip(jaxpr.invars, args, strict=True))

        def read(atom: Any) -> Any:
            aval = atom.aval
            return self.constant(atom.val, aval.dtype) if isinstance(atom, Literal) else env[atom]

        for eqn in jaxpr.eqns:
            avals: list[Any] = [var.aval for var in eqn.outvars]
            for aval in avals:
                if aval.size > _MAX_ELEMENTS or str(aval.dtype) not in _TYPES:
                    raise CannotLowerError(f"it makes an array {aval.str_short()}")
            results = self.equation(eqn, [read(atom) for atom in eqn.invars])
            for var, x in zip(eqn.outvars, results if eqn.primitive.multiple_results else [results], strict=True):
                env[var] = np.asarray(x, dtype=object) if isinstance(x, Value) else x
        return [read(atom) for atom in jaxpr.outvars]

    def equation(self, eqn: JaxprEqn, args: list[Any]) -> Any:
        name, params = eqn.primitive.name, eqn.params
        if name in _CALLS:
            if params.get("name") in _DENSE:
                return _DENSE[params["name"]](self.b, *args)
            return self.call(params.get("jaxpr") or params["call_jaxpr"], *args)
        if name in _IDENTITIES:
            return args[0]
        if name in _REARRANGEMENTS:
            return _REARRANGEMENTS[name](*args, **params)
        if scalar := self.elementwise(eqn):
            return _each(scalar, *args)
        if name.startswith("reduce_") and name[7:] in _REDUCTIONS and args[0].size:
            return self.reduce(_REDUCTIONS[name[7:]], args[0], params["axes"])
        if name in ("iota", "cumsum", "dot_general", "cond", "scan", "while"):
            return getattr(self, f"lower_{name}")(*args, **params)
        if name in _INDEXING:
            return self.index(eqn, args)
        if name == "scatter-add":
            return self.scatter_add(eqn, *args)
        if eqn.effects or not eqn.outvars:
            raise CannotLowerError(f"it uses {name}")
        results = eqn.primitive.bind(*(self.numbers(eqn, i, x) for i, x in enumerate(args)), **params)
        return jax.tree.map(lambda x: self.constant(x, x.dtype), results)

    def elementwise(self, eqn: JaxprEqn) -> Callable[..., Value] | None:
        b, name = self.b, eqn.primitive.name
        dtype = str(getattr(eqn.outvars[0].aval, "dtype", "")) if eqn.outvars else ""
        if name in _DIRECT:
            return functools.partial(b.emit, _DIRECT[name])
        if dtype in (F32, F64) and name in _FLOAT_ONLY:
            return functools.partial(b.emit, name)
        if dtype in (F32, F64) and name in _LIBM:
            return functools.partial(self.library, _LIBM[name])
        rules: dict[str, Callable[..., Value]] = {
            "convert_element_type": lambda x: b.convert(x, dtype),
            "bitcast_convert_type": lambda x: b.bitcast(x, dtype),
            "select_n": self.choose,
            "integer_pow": lambda x: _integer_power(x, eqn.params["y"]),
            "square": lambda x: x * x,
            "rsqrt": lambda x: 1.0 / b.emit("sqrt", x),
            "logistic": lambda x: 1.0 / (self.library("exp", -x) + 1.0),
            "sign": lambda x: b.select(x > 0, b.lift(1, dtype), b.select(x < 0, b.lift(-1, dtype), x)),
            "is_finite": lambda x: abs(x) < np.inf,
            "clamp": lambda low, x, high: b.emit("min", high, b.emit("max", low, x)),
            "round": lambda x: b.emit("rint" if eqn.params["rounding_method"] else "round", x),
        }
        return rules.get(name)

    def library(self, name: str, *args: Value) -> Value:
        b, dtype = self.b, args[0].dtype
        if name == "pow" and args[1].known and abs(args[1].detail) <= 16 and args[1].detail * 2 % 1 == 0:
            whole, half = divmod(abs(args[1].detail), 1)
            size = _integer_power(args[0], int(whole)) * (b.emit("sqrt", args[0]) if half else 1.0)
            return 1.0 / size if args[1].detail < 0 else size
        if name in self.functions:
            return b.convert(self.functions[name](*(b.convert(x, F64) for x in args)), dtype)
        return b.emit(name, *(b.convert(x, dtype) for x in args))

    def choose(self, which: Value, *cases: Value) -> Value:
        if which.dtype == BOOL:
            return self.b.select(which, cases[1], cases[0])
        chosen = cases[0]
        for i, case in enumerate(cases[1:], 1):
            chosen = self.b.select(which.eq(i), case, chosen)
        return chosen

    def reduce(self, op: str, x: np.ndarray, axes: Sequence[int]) -> Any:
        combine = np.frompyfunc(functools.partial(self.b.emit, op), 2, 1)
        for axis in sorted(axes, reverse=True):
            x = np.asarray(combine.reduce(x, axis=axis), dtype=object)
        return x

    def numbers(self, eqn: JaxprEqn, position: int, x: np.ndarray) -> np.ndarray:
        if not all(value.known for value in x.flat):
            raise CannotLowerError(f"it uses {eqn.primitive.name} on values that differ between draws")
        aval: Any = eqn.invars[position].aval
        return np.array([value.detail for value in x.flat], aval.dtype).reshape(x.shape)

    def index(self, eqn: JaxprEqn, args: list[np.ndarray]) -> np.ndarray:
        """Lets JAX itself say where each element goes, by running the primitive on their serial numbers."""
        aval: Any = eqn.outvars[0].aval
        pool, operands, params = (
            [self.b.lift(np.nan if "float" in str(aval.dtype) else 0, str(aval.dtype))],
            [],
            eqn.params,
        )
        if params.get("fill_value") is not None:
            pool[0] = self.b.lift(params["fill_value"], str(aval.dtype))
        for position, x in enumerate(args):
            if position in _INDEXING[eqn.primitive.name]:
                operands.append(np.arange(len(pool), len(pool) + x.size).reshape(x.shape))
                pool.extend(x.flat)
            else:
                operands.append(self.numbers(eqn, position, x))
        params = params | {"fill_value": 0} if "fill_value" in params else params
        return np.array(pool)[np.asarray(eqn.primitive.bind(*operands, **params))]

    def scatter_add(self, eqn: JaxprEqn, x: np.ndarray, indices: np.ndarray, updates: np.ndarray) -> np.ndarray:
        def scatter(values: Any) -> Any:
            options = {key: eqn.params[key] for key in ("dimension_numbers", "mode")}
            return jax.lax.scatter_add(np.zeros(x.shape), self.numbers(eqn, 1, indices), values, **options)

        # The transpose of a scatter gathers, for each update, the serial number of its target (0 for none).
        (targets,) = jax.vjp(scatter, np.zeros(updates.shape))[1](np.arange(1.0, x.size + 1).reshape(x.shape))
        result = x.flatten()
        for target, update in zip(np.asarray(targets, int).flat, updates.flat, strict=True):
            if target:
                result[target - 1] += update
        return result.reshape(x.shape)

    def lower_iota(self, *, dtype: Any, shape: tuple[int, ...], dimension: int, **_: Any) -> np.ndarray:
        return self.constant(np.indices(shape)[dimension], dtype)

    def lower_cumsum(self, x: np.ndarray, *, axis: int, reverse: bool) -> np.ndarray:
        return np.flip(np.cumsum(np.flip(x, axis), axis), axis) if reverse else np.cumsum(x, axis)

    def lower_dot_general(self, x: np.ndarray, y: np.ndarray, *, dimension_numbers: Any, **params: Any) -> Any:
        (x_summed, y_summed), (x_batch, y_batch) = dimension_numbers
        x_axes, y_axes = list(range(x.ndim)), list(range(x.ndim, x.ndim + y.ndim))
        for i, j in zip((*x_summed, *x_batch), (*y_summed, *y_batch), strict=True):
            y_axes[j] = i
        free = [a for a in x_axes + y_axes if a not in (*x_summed, *x_batch)]
        if dtype := params.get("preferred_element_type"):
            x, y = (_each(lambda value: self.b.convert(value, str(dtype)), z) for z in (x, y))
        return np.einsum(x, x_axes, y, y_axes, [*x_batch, *free])

    def lower_cond(self, which: np.ndarray, *args: Any, branches: Any, **_: Any) -> list[np.ndarray]:
        results = [self.call(branch, *args) for branch in branches]
        return [_each(self.choose, which, *cases) for cases in zip(*results, strict=True)]

    def lower_scan(self, *args: Any, jaxpr: Any, length: int, reverse: bool, **params: Any) -> list[Any]:
        if not 0 < length <= _MAX_UNROLLED_SCAN:
            raise CannotLowerError(f"it has a loop of {length} rounds")
        fixed, carried = params["num_consts"], params["num_carry"]
        carry, slices = args[fixed : fixed + carried], []
        for i in reversed(range(length)) if reverse else range(length):
            results = self.call(jaxpr, *args[:fixed], *carry, *(x[i, ...] for x in args[fixed + carried :]))
            carry = tuple(results[:carried])
            slices.append(results[carried:])
        return [*carry, *(np.stack(xs[::-1] if reverse else xs) for xs in zip(*slices, strict=True))]

    def lower_while(
        self, *args: Any, cond_jaxpr: Any, cond_nconsts: int, body_jaxpr: Any, body_nconsts: int
    ) -> list[Any]:
        b, split = self.b, cond_nconsts + body_nconsts
        slots = [_each(b.variable, x) for x in args[split:]]

        def current() -> list[np.ndarray]:
            return [_each(lambda slot: slot[0], x) for x in slots]

        with b.loop(0, _MAX_WHILE):
            old = current()
            active = self.call(cond_jaxpr, *args[:cond_nconsts], *old)[0].item()
            b.proceed_while(active)
            new = self.call(body_jaxpr, *args[cond_nconsts:split], *old)
            for group in zip(slots, new, old, strict=True):
                for slot, after, before in zip(*(x.flat for x in group), strict=True):
                    slot[0] = b.select(active, after, before)
        return current()


def lower(
    function: Callable[..., dict[str, Any]], inputs: Signature, functions: Mapping[str, Callable[..., Value]]
) -> Program:
    """`functions` replace those of the C library."""
    interpreter = _Interpreter(functions)
    b = interpreter.b
    examples = {name: jax.ShapeDtypeStruct(*inputs[name]) for name in sorted(inputs)}
    args = [
        np.array([Value(b, "input", str(x.dtype), detail=(name, row)) for row in range(x.size)], object).reshape(
            x.shape
        )
        for name, x in examples.items()
    ]
    with jax.enable_x64(True):
        closed, shapes = jax.make_jaxpr(lambda named: function(**named), return_shape=True)(examples)
        arrays = interpreter.call(closed, *args)
    results = {name: list(x.flat) for name, x in zip(sorted(shapes), arrays, strict=True)}
    used = {value for values in results.values() for value in values}
    body = prune(b.block, used)
    read = {name: inputs[name] for name, x in zip(examples, args, strict=True) if not used.isdisjoint(x.flat)}
    outputs = {name: (shapes[name].shape, str(shapes[name].dtype)) for name in results}
    return Program(body, b.buffers, read, outputs, results)


def lower_stages(
    routine: Routine, model: Model, inputs: Signature, functions: Mapping[str, Callable[..., Value]]
) -> list[Program]:
    programs = []
    for stage in routine.stages:
        programs.append(lower(stage.bind(model), inputs, functions))
        inputs = inputs | programs[-1].outputs
    return programs
