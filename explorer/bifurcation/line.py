"""The model along one axis, as NumPy functions of the state and the position on that axis."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from explorer.bifurcation.invariants import Invariants
from explorer.bifurcation.section import Section
from explorer.classify.labels import name_equilibria
from explorer_kernels.model import Model

NUDGE = 1e-8
"""The width of the difference that gives slopes along the axis. They only steer the search."""
TRACE = 1e-100
"""Stands for an absent population in derivatives, where an exact 0 could turn them all into NaN."""


class Setting(NamedTuple):
    """The parameters and conserved totals at one position, and their slopes along the axis."""

    parameters: np.ndarray
    parameter_slopes: np.ndarray
    totals: np.ndarray
    total_slopes: np.ndarray


@lru_cache(maxsize=8)
def _compiled(model: Model) -> Any:
    def expansion(t: jax.Array, y: jax.Array, p: jax.Array, dp: jax.Array) -> jax.Array:
        rate, slope = jax.jvp(lambda p: model.field(t, y, p), (p,), (dp,))
        return jnp.column_stack([rate, jax.jacfwd(model.field, 1)(t, y, p), slope])

    return jax.jit(expansion)


class Line:
    """Use inside `jax.enable_x64(True)`."""

    def __init__(self, section: Section, sizes: np.ndarray) -> None:
        self.section, self.sizes = section, sizes
        [self.axis] = section.axes
        self._expansion = _compiled(section.study.model)
        self._centre = np.array(list(section.inputs(np.array([0.5])).values()))
        self._is_axis = np.array([[name == self.axis.name] for name in section.study.input_names])
        self.invariants = Invariants.of(section, sizes)
        self.laws, self.forced = self.invariants.laws, self.invariants.forced

    def at(self, position: float) -> Setting:
        # Inwards, as an expression may have no value beyond the range.
        nudge = NUDGE if position < 0.5 else -NUDGE
        columns = self._inputs(np.array([position, position + nudge]))
        values, slopes = columns[:, 0].copy(), (columns[:, 1] - columns[:, 0]) / nudge
        count = self.section.study.model.parameter_count
        return Setting(values[:count], slopes[:count], self.laws @ values[count:], self.laws @ slopes[count:])

    def expand(self, state: np.ndarray, setting: Setting, time: float = 0.0) -> tuple[np.ndarray, ...]:
        """The rates, their Jacobian, and their slope along the axis."""
        block = np.asarray(self._expansion(time, state, setting.parameters, setting.parameter_slopes))
        return block[:, 0], block[:, 1:-1], block[:, -1]

    def name(self, states: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The study's labels for equilibria `(states, N)`."""
        labels = name_equilibria(self.section.study, states, self.section.inputs(positions))
        return np.array(labels.names, str)[labels.codes]

    def _inputs(self, positions: np.ndarray) -> np.ndarray:
        """A row for each input. This is the inner loop, so the study is consulted only if it has a say."""
        section = self.section
        if section.followers if len(self.laws) else section.followers.difference(section.start_names):
            return np.array(list(section.inputs(positions).values()))
        return np.where(self._is_axis, self.axis.at(positions), self._centre)
