"""The derivative of a return map from one loose lap of the variational equations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from explorer.classify import matrices
from explorer.classify.columns import pick, total
from explorer.classify.laps import Shots
from explorer.classify.orbits import wrap
from explorer.classify.solver import Solver
from explorer_kernels.routine import Arrays
from explorer_kernels.stops import Stop

_ENTRIES = 200  # of the tangents that share a lap: more take long to compile, and overflow the cache
_MOST_DIRECTIONS = 40  # beyond this so few share a lap that differences are as quick
_SAFETY = 30.0  # times the error of the one tangent that is known: what is allowed for in the others


class Derivative(NamedTuple):
    matrix: np.ndarray
    error: np.ndarray
    """In the norm of the orbit's sizes. NaN if the tangents could not be carried all the way."""
    miss: np.ndarray
    """How far the loose lap is from closing, relative to the orbit."""


def pay(solver: Solver) -> bool:
    """Whether they are quicker than differences of laps. In one direction they have nothing to share."""
    return 1 < _directions(solver) <= _MOST_DIRECTIONS


def _directions(solver: Solver) -> int:
    """The most that a section has."""
    return len(solver.population) - (not solver.timed)


def differentiate(solver: Solver, s: Shots, lap: Arrays, shots: np.ndarray, rtol: float) -> Derivative:
    """For these shots, at the point where their `lap` ended. The tolerance is relative to the orbit."""
    states, free = len(s.u), pick(s.free, shots)
    most_lanes = -(-_directions(solver) // (_ENTRIES // states))
    width = -(-_directions(solver) // most_lanes)
    # Each shot takes as many lanes as its tangents need. Two rows of a lane hold the point and its slope.
    lanes = np.maximum(-(-free.sum(0) // width), 1)
    owner, first = np.repeat(shots, lanes), np.cumsum(lanes) - lanes
    state, shot = np.nonzero(free)
    later, row = np.divmod(np.cumsum(free, 0)[state, shot] - 1, width)
    lane, row = first[shot] + later, row + 2

    start = np.zeros((2 + width, states, len(owner)))
    start[0], start[1], start[row, state, lane] = pick(lap["u"], owner), pick(lap["slope"] * lap["period"], owner), 1.0
    end = _go_round(solver, s, lap, owner, start, rtol)
    rows, slope, normal = end["rows"], end["slopes"][0], pick(s.normal, owner)
    rows[0] = np.where(solver.angle, wrap(rows[0] - start[0]), rows[0] - start[0])
    late = np.where(normal.any(0), total((normal * rows).swapaxes(0, 1)) / total(normal * slope), 0.0)
    across = rows - late[:, None] * slope

    weight = np.where(s.faded, 0.0, 1 / s.size)

    def length(vectors: np.ndarray) -> np.ndarray:
        lengths = np.abs(vectors * pick(weight, owner)).max(0)
        return np.maximum.reduceat(np.where(end["status"] == Stop.ARRIVED, lengths, np.nan), first)

    def matrix(rows: np.ndarray) -> np.ndarray:
        columns = np.zeros((states, states, len(shots)))
        columns[:, state, shot] = rows[row, :, lane].T
        return np.where(pick(s.faded, shots)[:, None], 0.0, columns)

    shift = slope * pick(lap["period"], owner)
    drift = length(rows[1] - shift) / (1 + length(shift))
    # What is moved along the flow is taken out again, but leaves its error behind.
    stretch = matrices.norm(matrices.scaled(matrix(rows), pick(s.size, shots)))
    return Derivative(matrix(across), _SAFETY * (drift + rtol) * (1 + stretch), length(across[0]))


def _go_round(solver: Solver, s: Shots, lap: Arrays, owner: np.ndarray, rows: np.ndarray, rtol: float) -> Arrays:
    o = s.orbits
    inputs = {name: getattr(o, name) for name in ("row", "p", "extinct", "max_step")} | {
        "logged": solver.logged(o),
        "ignored": s.faded,
        "size": s.size,
        "t": lap["t"],
        "until": lap["t"] + lap["period"],
        "span": lap["period"],
        "budget": 2 * lap["steps"],
        "h": lap["h"],
    }
    return solver.carry(rows=rows, rtol=rtol, **{name: pick(x, owner) for name, x in inputs.items()})
