"""Pseudo-transient continuation of a return map, and how far it can be trusted to go where the trajectory goes.

Near a fixed point it is Newton's method. Far from one it is an implicit Euler step of many laps along the map's slow
drift. Its `stride` is set by its error, as any integrator's is, since a leap that is too long lands in another basin.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from explorer.classify import matrices
from explorer.classify.columns import pick
from explorer.classify.laps import Shots
from explorer.classify.orbits import Orbits
from explorer.classify.verdicts import Reason
from explorer_kernels import thresholds
from explorer_kernels.routine import Arrays

_STRIDES = (0.01, 0.3)  # the least and the most, relative to the orbit
_GROWTH = 4.0  # a stride is at most this many times the leap before it
_QUICK = 1500  # lean steps for each e-fold of the map: with fewer, waiting costs no more than leaping
_STALE = 0.02  # after a larger correction the derivative is found anew
_SPARE_LAPS = 2  # what an orbit takes to close once it has a new derivative


class Newton(NamedTuple):
    """The map's derivative, its spectral radius and the step that they give, relative to the orbit."""

    alive: np.ndarray
    matrix: np.ndarray
    radius: np.ndarray
    step: np.ndarray

    @property
    def correction(self) -> np.ndarray:
        return np.abs(self.step).max(0)


def plan(s: Shots, gap: np.ndarray, alive: np.ndarray) -> Newton:
    """The next step. First the stride is set by how well the last leap foretold this `gap`."""
    alive = alive & np.isfinite(s.derivative).all((0, 1))
    matrix, gap = np.where(alive, matrices.scaled(s.derivative, s.size), 0.0), np.where(alive, gap, 0.0)
    radius, unknown = s.bound.copy(), np.isnan(s.bound)
    radius[unknown] = matrices.spectral_radius(pick(matrix, unknown))

    def shift() -> np.ndarray:
        return 1 + np.maximum(np.maximum(np.abs(gap).max(0) / s.stride, 2 * (radius - 1)), 1e-5)

    if (far := alive & (_GROWTH * s.leap > s.stride)).any():
        surprise, length = pick(gap - s.foretold / s.size, far), s.leap[far]
        error = np.abs(matrices.solve_shifted(pick(matrix, far), shift()[far], surprise)).max(0)
        growth = np.fmin(np.sqrt(thresholds.LEAP_ERROR * length / error), _GROWTH)
        s.stride[far], s.leap[far] = np.clip(growth * length, *_STRIDES), 0.0
    return Newton(alive, matrix, radius, matrices.solve_shifted(matrix, shift(), gap))


def leap(s: Shots, lap: Arrays, gap: np.ndarray, newton: Newton, held: np.ndarray) -> None:
    """Moves each point to the end of its `lap` and, unless it is `held`, on from there."""
    ahead = np.where(held, 0.0, matrices.times(newton.matrix, newton.step))
    ahead *= np.minimum(1.0, 1.5 * s.stride / np.abs(ahead).max(0))
    ahead = np.where(np.isfinite(ahead), ahead, 0.0)
    s.u, s.leap = s.u + lap["gap"] + ahead * s.size, np.abs(ahead).max(0)
    s.foretold = (matrices.times(newton.matrix, gap + ahead) - ahead) * s.size
    s.moved, s.leapt = s.moved + np.abs(gap + ahead).max(0), s.leapt + s.leap
    # An old derivative gains the same factor in each lap, and a new one costs a lap for each direction.
    correction = newton.correction
    sluggish = correction * (correction / s.correction) ** (s.free.sum(0) + _SPARE_LAPS) > thresholds.CLOSED
    s.passes, s.correction = np.where((correction > _STALE) | sluggish, -1.0, s.passes), correction


def put_off(o: Orbits, s: Shots, lap: Arrays, newton: Newton, miss: np.ndarray) -> np.ndarray:
    """Hands back the draws that are far from closing on a quick map, to be searched when they would be near.

    Such a map has no drift to follow, and Newton's method is as happy with one attractor as with its neighbour.
    The map of a planar flow keeps its points in order, and so always has one.
    """
    some, distance = s.orbits, np.maximum(newton.correction, miss / 2)
    far = newton.alive & (distance > thresholds.NEARLY_CLOSED) & (s.free.sum(0) > 1)
    if not far.any():
        return far
    steps_a_fold = lap["period"] * some.leg / (some.t - some.began) / np.abs(np.log(newton.radius))
    far &= steps_a_fold < _QUICK
    positions = s.position[far]
    o.retry[positions] = (some.age + steps_a_fold * np.log(2 * distance / thresholds.NEARLY_CLOSED))[far]
    # If the trajectory does not come nearer, this was one loop of several.
    o.closeness[positions] = np.clip(miss / 2, thresholds.LEAST_PERIOD, some.closeness)[far]
    o.doubt[positions] = Reason.MOVING
    return far
