"""The states with a given set of populations present, in coordinates that have no units and no edge.

A population is measured by its logarithm, so it cannot turn negative; a real state by its arcsinh.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from explorer.bifurcation.ends import wrapped
from explorer.bifurcation.line import TRACE, Line, Setting


class Local(NamedTuple):
    """The model near one point of a face."""

    rates: np.ndarray
    jacobian: np.ndarray
    slope: np.ndarray
    """Of the rates along the axis."""
    across: np.ndarray
    """The Jacobian of the absent populations among themselves; empty if the field has none."""


class Face:
    def __init__(self, line: Line, state: np.ndarray, position: float) -> None:
        """The face on which `state` lies."""
        self.line = line
        self.present = (state != 0) | ~line.section.populations
        self.logs, self.angles = line.section.populations[self.present], line.section.angles[self.present]
        self._sizes = line.sizes[self.present]
        self._trace = TRACE * line.sizes * ~self.present
        setting = line.at(position)
        exact, lifted = (line.expand(y, setting)[1] for y in (state, state + self._trace))
        self.smooth = bool(np.allclose(exact, lifted, atol=1e-12 * np.abs(np.nan_to_num(exact)).max()))
        """False where a root or a ratio of absent populations leaves the field without a Jacobian."""
        self._inside = np.ix_(self.present, self.present)
        self._outside = np.ix_(*[~self.present & self.smooth] * 2)

    def coordinates(self, state: np.ndarray) -> np.ndarray:
        y = state[self.present]
        scaled = y / self._sizes
        return np.where(self.logs, np.log(scaled), np.where(self.angles, y, np.arcsinh(scaled)))

    @np.errstate(over="ignore")  # in the branch that is not taken, or at a wild guess that is then refused
    def state(self, u: np.ndarray) -> np.ndarray:
        state = np.zeros(len(self.present))
        state[self.present] = np.where(self.angles, u, self._sizes * np.where(self.logs, np.exp(u), np.sinh(u)))
        return state

    def stretch(self, u: np.ndarray) -> np.ndarray:
        """How much each present state moves with its coordinate."""
        return np.where(self.angles, 1.0, self._sizes * np.where(self.logs, np.exp(u), np.cosh(u)))

    def gap(self, difference: np.ndarray) -> np.ndarray:
        """Differences of coordinates, the last index, without whole turns. Further entries pass through."""
        angles = np.zeros(difference.shape[-1], bool)
        angles[: len(self.angles)] = self.angles
        return wrapped(difference.T, angles).T

    def local(self, u: np.ndarray, setting: Setting, time: float = 0.0) -> Local:
        rates, jacobian, slope = self.line.expand(self.state(u) + self._trace, setting, time)
        stretch = self.stretch(u)
        rates = rates[self.present] / stretch
        bend = np.where(self.angles, 0.0, np.where(self.logs, 1.0, np.tanh(u)))
        inside = jacobian[self._inside] * stretch / stretch[:, None] - np.diag(rates * bend)
        return Local(rates, inside, slope[self.present] / stretch, jacobian[self._outside])

    def flat_jacobian(self, u: np.ndarray, move: np.ndarray, setting: Setting) -> np.ndarray:
        """The Jacobian a step `move` away from `u`, in coordinates that are linear in the states."""
        stretch, state = self.stretch(u), self.state(u) + self._trace
        state[self.present] += stretch * move
        return self.line.expand(state, setting)[1][self._inside] * stretch / stretch[:, None]

    def law_slopes(self, u: np.ndarray) -> np.ndarray:
        return self.line.laws[:, self.present] * self.stretch(u)

    def freedom(self, u: np.ndarray, *also: np.ndarray) -> np.ndarray:
        """An orthonormal basis of the directions that keep the totals, and are orthogonal to `also`."""
        if not (also or len(self.line.laws)):
            return np.eye(len(u))
        fixed = np.vstack([self.law_slopes(u), *also])
        norms = np.linalg.norm(fixed, axis=1)
        return null_space(fixed[norms > 0] / norms[norms > 0, None], 1e-9) if norms.any() else np.eye(len(u))
