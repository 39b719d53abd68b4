"""Levels other than zero that a state can near but never cross, such as 1 in x(1 - x)g.

What is left between state and level sinks below the tolerance, and then below rounding, just as a rare population
would without logarithms. Noise then decides when the state comes away again, and on which side. That makes false
cycles, false chaos and equilibria beyond the level, so no verdict stands for a draw that has grazed one.
"""

from __future__ import annotations

import numpy as np

from explorer.classify.columns import pick
from explorer.classify.orbits import Orbits
from explorer.classify.points import probe
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason
from explorer_kernels import thresholds
from explorer_kernels.stops import ATOL

_SECANTS = 3  # from within `GRAZING` of a level, enough to find it to rounding
_SAME = 1e-10  # relative to the state: at other points, the level has to be where it was


def foresee(solver: Solver) -> None:
    """Notes the ceilings that are 1 or a parameter, as most are. They show at parameters that are no draw's."""
    count, batch = solver.model.parameter_count, solver.batch
    p = 0.3 + 0.6 * (np.arange(1, count + 1) * (np.sqrt(5) - 1) / 2 % 1)
    guesses = np.tile(np.r_[p, 1.0], (len(batch.start), 1))
    points = (np.ones(count + 1), np.tile(p[:, None], count + 1), guesses)
    levels = _beside(solver, *points, end=guesses, other=0 * guesses, asked=solver.population)
    for state, guess in zip(*np.nonzero(np.abs(levels - guesses) < _SAME), strict=True):
        ceiling = batch.p[guess] if guess < count else 1.0
        solver.cap(state, slice(None), np.where(batch.start[state] < ceiling, ceiling, np.inf))


def set_aside(solver: Solver, o: Orbits, open_: np.ndarray) -> np.ndarray:
    """A rung, for the draws that might never get a verdict to review: rounding may hold a state on its ceiling."""
    young = o.age <= thresholds.GRAZING_AGE
    if len(old := np.flatnonzero(open_ & ~young)):
        rows, t, y, peak = (pick(x, old) for x in (o.row, o.t, o.y, o.peak))
        _cap(solver, rows, _grazed(solver, rows, t, y, end=peak, other=y, asked=solver.population))
    return solver.decide(o, open_ & solver.grazing(o, o.y, resting=young), Outcome.UNDECIDED)


def review(solver: Solver) -> None:
    """Takes back each verdict on a draw that has grazed a ceiling, or whose attractor grazes any level."""
    v = solver.verdicts
    if len(rows := np.flatnonzero((v.outcome != Outcome.EQUILIBRIUM) & (v.outcome < Outcome.COLLAPSE))):
        t, y, low, high = (pick(x, rows) for x in (v.time, v.final, v.low, v.high))
        moving = ~solver.angle & (high > low)
        above = _grazed(solver, rows, t, y, end=high, other=low, asked=moving)
        below = _grazed(solver, rows, t, y, end=low, other=high, asked=moving & ~solver.population)
        _cap(solver, rows, above)
        v.reason[rows[(np.isfinite(above) | np.isfinite(below)).any(0)]] = Reason.LEVEL
    v.withdraw(np.flatnonzero(v.reason == Reason.LEVEL))


def _cap(solver: Solver, rows: np.ndarray, levels: np.ndarray) -> None:
    state, draw = np.nonzero(solver.population & (levels > solver.batch.start[:, rows]))
    solver.cap(state, rows[draw], levels[state, draw])


def _grazed(solver: Solver, rows: np.ndarray, t: np.ndarray, y: np.ndarray, **ranges: np.ndarray) -> np.ndarray:
    """A state that starts on its level stays there, and rightly."""
    levels = _beside(solver, t, pick(solver.batch.p, rows), y, **ranges)
    return np.where(np.abs(pick(solver.batch.start, rows) - levels) > 1e-15 * np.abs(levels), levels, np.nan)


def _beside(
    solver: Solver, t: np.ndarray, p: np.ndarray, y: np.ndarray, end: np.ndarray, other: np.ndarray, asked: np.ndarray
) -> np.ndarray:
    """The level, or NaN, beside one `end` of each state's range, if the state has left it or at y is driven from it."""
    levels, extent = np.full(end.shape, np.nan), np.abs(end - other)
    if not asked.any():
        return levels
    # At a level the rate is zero whatever the other states are, and so with all of them at their ends.
    corner = probe(solver.backend, solver.model, t, end, p)
    state, draw = np.nonzero(asked & (end != 0) & (np.abs(corner["slope"]) < 10 * thresholds.GRAZING * corner["sway"]))
    if not len(state):
        return levels
    t, y, p, each = t[draw], y[:, draw], p[:, draw], np.arange(len(draw))
    sizes = np.maximum(np.abs(end), np.abs(other))[:, draw]
    first, second = ((share * t, sizes * share ** np.linspace(1, 2, len(y))[:, None]) for share in (0.83, 0.57))

    def rate(x: np.ndarray, t: np.ndarray, others: np.ndarray) -> np.ndarray:
        point = others.copy()
        point[state, each] = x
        return probe(solver.backend, solver.model, t, point, p)["slope"][state, each]

    level = edge = end[state, draw]
    size = np.abs(edge) + ATOL * extent[state, draw]
    nudge = thresholds.GRAZING * size
    for _ in range(_SECANTS):
        here, near = rate(level, *first), rate(level - nudge, *first)
        level = level - nudge * here / (here - near)
    here, near = rate(level, *second), rate(level - nudge, *second)
    found = (np.abs(level - edge) < nudge) & (np.abs(here) * nudge < _SAME * size * np.abs(near))
    # A state that nothing else acts on, such as a logistic host, never turns back.
    found &= solver.timed | (near != rate(level - nudge, *first))
    found &= (extent[state, draw] > nudge) | (rate(level - nudge, t, y) < 0)
    levels[state[found], draw[found]] = level[found]
    return levels
