"""What the equations leave alone: the clock, and totals such as a closed population."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.bifurcation.section import Section
from explorer.draws import Inputs
from explorer.study import Study

DEPENDENT = 1e-11
"""Singular values of the sampled rates below this show a conserved total."""


@dataclass(frozen=True)
class Invariants:
    forced: bool
    """Whether the rates depend on time."""
    laws: np.ndarray
    """Each row, times the state, is a total that is conserved all over the section."""
    populations: np.ndarray

    @classmethod
    def of(cls, section: Section, sizes: np.ndarray) -> Invariants:
        generator, count = np.random.default_rng(0), 3 * len(sizes) + 60
        states = sizes[:, None] * 10 ** generator.uniform(-1.5, 0.5, (len(sizes), count))
        inputs = section.inputs(*generator.random((len(section.axes), count)))
        times = np.zeros(count), np.geomspace(1.1e-6, 1.1e9, count)
        early, late = (_rates(section.study, t, states, inputs) for t in times)
        forced = not np.array_equal(early, late, equal_nan=True)
        return cls(forced, _laws(np.hstack([early, late]).T, sizes), section.populations)

    def on_level(self, starts: np.ndarray, own: np.ndarray) -> np.ndarray:
        """`starts`, rescaled to have the totals of the study's `own`: another total is another system."""
        if not len(self.laws):
            return starts
        weighted = np.abs(starts.T)[:, None, :] * self.laws
        shortfall = (self.laws @ (own - starts)).T[:, :, None]
        shares = np.linalg.pinv(np.nan_to_num(weighted @ self.laws.T)) @ shortfall
        moved = starts + (weighted * shares).sum(axis=1).T
        return np.where((moved[self.populations] >= 0).all(axis=0), moved, own)


def _rates(study: Study, times: np.ndarray, states: np.ndarray, inputs: Inputs) -> np.ndarray:
    if not callable(study.equations):  # Spares a map the import of JAX.
        columns = {"t": times, **inputs, **dict(zip(study.state_names, states, strict=True))}
        return np.array([study.rules.equations[state].evaluate(columns) for state in study.state_names], float)
    import jax

    parameters = np.array([inputs[name] for name in study.parameter_names]).reshape(-1, len(times))
    with jax.enable_x64(True):
        return np.asarray(jax.jit(jax.vmap(study.model.field, (0, 1, 1), 1))(times, states, parameters))


def _laws(rates: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) <= len(sizes):
        return np.zeros((0, len(sizes)))
    scale = np.linalg.norm(rates, axis=0)
    scale[scale == 0] = 1
    _, singular, directions = np.linalg.svd(rates / scale, full_matrices=False)
    laws = directions[singular < DEPENDENT] / scale
    return laws / np.linalg.norm(laws * sizes, axis=1, keepdims=True)
