"""Equations given as a Python function instead of text."""

from __future__ import annotations

import inspect
import operator
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from explorer.errors import InputError
from explorer.study.spelling import suggest
from explorer.study.tokens import canonical

if TYPE_CHECKING:
    from jax import Array

Function = Callable[[Any, Any, Any], Any]
"""`f(t, y, p)`, written in JAX for one draw."""

PLACEHOLDER = "<python>"
"""What a study file holds in place of a function, since a file never runs code."""

_REGISTRATION = threading.Lock()


class Named:
    """A vector that can also be read by name: `y.N`, `y["N"]`, `y[0]`, `N, I = y` and `A @ y` all work."""

    __array_ufunc__ = None
    """Makes a NumPy array on the left of an operator defer to this class."""

    def __init__(self, names: tuple[str, ...], array: Array) -> None:
        self._names, self._array = names, array

    def __getitem__(self, key: Any) -> Array:
        if not isinstance(key, str):
            return self._array[key]
        if canonical(key) not in self._names:
            raise InputError(f'reads "{key}", which the study does not have; {suggest(key, self._names)}')
        return self._array[self._names.index(canonical(key))]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._array, name) if name not in self._names and hasattr(self._array, name) else self[name]

    def __iter__(self) -> Iterator[Array]:
        return (self._array[index] for index in range(len(self)))

    def __len__(self) -> int:
        return len(self._names)

    def __jax_array__(self) -> Array:
        return self._array

    def __neg__(self) -> Array:
        return -self._array


def _bare(value: Any) -> Any:
    return value[:] if isinstance(value, Named) else value


def _add_operator(name: str, reflected: bool) -> None:
    apply = getattr(operator, name)
    setattr(Named, f"__{name}__", lambda self, other: apply(self[:], _bare(other)))
    if reflected:
        setattr(Named, f"__r{name}__", lambda self, other: apply(other, self[:]))


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul", "mod"):
    _add_operator(_name, reflected=True)
for _name in ("lt", "le", "gt", "ge"):
    _add_operator(_name, reflected=False)


@cache
def _register_with_jax() -> None:
    """As a pytree, it can be passed to `jnp.sum` and to the user's own jitted helpers."""
    import jax

    jax.tree_util.register_pytree_node(
        Named, lambda named: ((named._array,), named._names), lambda names, arrays: Named(names, *arrays)
    )


def _check_signature(function: Function) -> None:
    try:
        inspect.signature(function).bind("t", "y", "p")
    except TypeError:
        raise InputError("has the wrong arguments; give the function the arguments (t, y, p)") from None
    except ValueError:
        pass  # Compiled functions do not tell their signature.


def call(function: Function, t: Array, y: Named, p: Named) -> Any:
    import jax

    _check_signature(function)
    with _REGISTRATION:
        _register_with_jax()
    try:
        return function(t, y, p)
    except jax.errors.JAXTypeError as error:
        raise InputError(
            f"cannot be traced by JAX ({type(error).__name__}); "
            "use jax.numpy instead of math or numpy, and jnp.where instead of if"
        ) from error


def one_per_state(result: Any, states: tuple[str, ...]) -> list[Any]:
    """The derivatives in the order of the states, from a dict, a sequence or an array."""
    import jax.numpy as jnp

    if isinstance(result, Mapping):
        result = {canonical(str(name)): value for name, value in result.items()}
        if set(result) != set(states):
            raise InputError(f"returns {', '.join(result)}; return a derivative for each of {', '.join(states)}")
        return [result[state] for state in states]
    if result is None:
        raise InputError(f"returns nothing; return the derivatives of {', '.join(states)}")
    values = list(result if isinstance(result, tuple | list | Named) else jnp.atleast_1d(result))
    if len(values) != len(states):
        raise InputError(f"returns {len(values)} value(s); return one for each of {', '.join(states)}")
    return values
