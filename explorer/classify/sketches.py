"""Most cycles attract so plainly that a sketch of the return map's derivative shows it, errors and all."""

from __future__ import annotations

import numpy as np

from explorer.classify import laps, matrices, tangents
from explorer.classify.columns import pick
from explorer.classify.laps import Shots
from explorer.classify.solver import Solver
from explorer_kernels import thresholds
from explorer_kernels.routine import Arrays

_TOLERANCES = (3e-5, 3e-7)  # of tangents. The second is for those that the first's error leaves in doubt
_ROUGH = 200.0  # times the nudge and the tolerance of differences: two fifths of the steps
_ROUGH_ERROR = 0.3  # what is allowed for in those; 0.01 is usual


def attempt(
    solver: Solver, s: Shots, lap: Arrays, chosen: np.ndarray, miss: np.ndarray, curvature: float = 0.0
) -> np.ndarray:
    """Sketches the maps of those `chosen` that have one loop, and returns which plainly contract.

    A sketch is made a little way off the orbit. With this `curvature`, that may not matter.
    """
    chosen, plain = chosen & (lap["passes"] == 0), np.zeros(len(s), bool)
    by_tangents = chosen & ~s.orbits.stiff & tangents.pay(solver)
    shots = np.flatnonzero(by_tangents)
    for rtol in _TOLERANCES:
        if not len(shots):
            break
        found = tangents.differentiate(solver, s, lap, shots, rtol)
        s.derivative[..., shots], s.passes[shots], s.moved[shots] = found.matrix, 0, found.miss
        by_tangents[shots] = np.isfinite(found.error)
        plain[shots] = _judge(s, shots, found.error, curvature)
        shots = shots[~plain[shots] & by_tangents[shots]]
        shots = shots[_bound(s, shots, np.zeros(len(shots))) < thresholds.PLAIN]
    if (rough := chosen & ~by_tangents & (miss < 100 * thresholds.CLOSED)).any():
        laps.differentiate(solver, s, lap, rough, _ROUGH)
        plain[rough] = _judge(s, np.flatnonzero(rough), np.full(rough.sum(), _ROUGH_ERROR), curvature)
    return plain


def _judge(s: Shots, shots: np.ndarray, error: np.ndarray, curvature: float) -> np.ndarray:
    s.bound[shots] = bound = _bound(s, shots, error)
    return (bound < thresholds.PLAIN) & (bound + curvature * s.moved[shots] < 1)


def _bound(s: Shots, shots: np.ndarray, error: np.ndarray) -> np.ndarray:
    return matrices.radius_bound(matrices.scaled(pick(s.derivative, shots), pick(s.size, shots)), error)
