"""A study as the kernels see it. JAX is imported only once a field is called."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.errors import InputError
from explorer.study.evaluator import Evaluator
from explorer.study.expression import Expression
from explorer.study.origin import Origin
from explorer.study.python_model import Function, Named, call, one_per_state
from explorer.study.syntax import unparse
from explorer_kernels.model import Model

if TYPE_CHECKING:
    from jax import Array

_SEMANTICS = 1
"""Raise this when the same text comes to be traced differently, so that cached kernels are rebuilt."""

Terms = Mapping[str, Expression | Function]


@dataclass(frozen=True, eq=False)
class _Field:
    table: str
    terms: Terms | Function
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    origin: Origin

    def __call__(self, t: Array, y: Array, p: Array) -> Array:
        import jax.numpy as jnp

        y = jnp.asarray(y)
        arguments = t, Named(self.states, y), Named(self.parameters, jnp.asarray(p))
        with self.origin.at(self.table), np.errstate(all="ignore"):
            if callable(self.terms):
                values = one_per_state(call(self.terms, *arguments), self.states)
            else:
                evaluator = Evaluator({"t": t}, jnp)
                values = [self._term(term, evaluator, *arguments) for term in self.terms.values()]
            if any(jnp.size(value) != 1 for value in values):
                raise InputError("returns an array for one state; return a single number for each")
        return jnp.stack([jnp.asarray(value, y.dtype).reshape(()) for value in values])

    def _term(self, term: Expression | Function, evaluator: Evaluator, t: Array, y: Named, p: Named) -> Any:
        """Terms share the evaluator, so each definition is traced once."""
        if callable(term):
            return call(term, t, y, p)
        for name in sorted(term.names - set(evaluator.values)):
            evaluator.values[name] = y[name] if name in self.states else p[name]
        for name, tree in term.bindings:
            if name not in evaluator.values:
                evaluator.values[name] = evaluator.number(tree)
        return evaluator.number(term.tree)


def build_model(
    kinds: Mapping[str, Any],
    parameters: tuple[str, ...],
    equations: Terms | Function,
    infection: Terms,
    floored: tuple[str, ...],
    origin: Origin,
) -> Model:
    """`equations` come in the order of the states."""
    states = tuple(kinds)
    text = _describe(equations), _describe(infection)
    return Model(
        kinds=tuple(kinds.values()),
        parameter_count=len(parameters),
        field=_Field("equations", equations, states, parameters, origin),
        floored=tuple(map(states.index, floored)),
        infected=tuple(map(states.index, infection)),
        infections=_Field("infection", infection, states, parameters, origin) if infection else None,
        fingerprint=None if None in text else repr((_SEMANTICS, dict(kinds), parameters, floored, text)),
    )


def _describe(terms: Terms | Function) -> str | None:
    if callable(terms):
        return None
    lines: dict[str, str] = {}
    for state, term in terms.items():
        if callable(term):
            return None
        lines |= {name: unparse(tree) for name, tree in term.bindings if name not in lines}
        lines[f"{state}'"] = str(term)
    return "; ".join(f"{name} = {text}" for name, text in lines.items())
