"""What a stretch of trajectory covers: who fades on it, how large it is, and its ranges for the record."""

from __future__ import annotations

import numpy as np

from explorer.classify.orbits import EXACT, Orbits, from_logs, to_logs, wrap
from explorer.classify.solver import Solver
from explorer_kernels import thresholds
from explorer_kernels.stops import TINY


def last_leg(solver: Solver, o: Orbits) -> tuple[np.ndarray, np.ndarray]:
    """The range of each state over the last leg and its net change, in the careful coordinates."""
    logged = solver.logged(o)
    low, high, before, after = (to_logs(y, logged) for y in (o.low, o.high, o.before, o.y))
    return high - low, after - before


def fading(solver: Solver, o: Orbits) -> np.ndarray:
    """Populations that may be on their way out, and those that are out."""
    extent, change = last_leg(solver, o)
    faint = o.high < np.where(o.care == EXACT, thresholds.ARRIVED, thresholds.FADING) * o.peak
    falling = (change < -0.5 * extent) | o.sunk | (o.high < 1e30 * TINY)
    return solver.population & ((faint & falling) | (o.y == 0))


def lasting(solver: Solver, o: Orbits, eligible: np.ndarray, *, rung: int) -> np.ndarray:
    """The positions of the draws that oscillate, and are not plainly on the way to somewhere else.

    A higher `rung` waits longer before it stops asking.
    """
    on_trial = o.stiff & (o.trial > 0)  # the implicit step may yet prove a hundred times as dear
    positions = np.flatnonzero(eligible & ~on_trial & (~o.homing | (o.age > rung * thresholds.IMPATIENT_AGE)))
    if not len(positions):
        return positions
    o = o.take(positions)
    (extent, change), logged, faded = last_leg(solver, o), solver.logged(o), fading(solver, o)
    rotating = solver.angle & (extent > 2 * np.pi)
    turning = ((extent > 1.2 * np.abs(change)) | rotating) & ~faded
    earlier = to_logs(o.earlier_high, logged) - to_logs(o.earlier_low, logged)
    leeway = thresholds.STEADY * np.where(o.age < thresholds.LYAPUNOV_AGE, 1, 2)
    alike = np.abs(extent - earlier) <= leeway * np.maximum(extent, sizes(solver, o, extent, faded))
    steady = (alike | rotating | faded).all(0)
    return positions[(o.waves | turning.any(0)) & (steady | (o.age > rung * thresholds.IMPATIENT_AGE))]


def amplitude(solver: Solver, o: Orbits, extent: np.ndarray, faded: np.ndarray) -> np.ndarray:
    """The largest range of a state, relative to the state, up to 1."""
    return np.minimum(np.where(faded, 0.0, extent / _units(solver, o)).max(0), 1.0)


def sizes(solver: Solver, o: Orbits, extent: np.ndarray, faded: np.ndarray) -> np.ndarray:
    """The yardstick of each state: its range, but neither far below the others' nor above a factor of e."""
    unit = _units(solver, o)
    # Forcing keeps a stroboscopic map meaningful down to an orbit of no size at all.
    whole = np.maximum(amplitude(solver, o, extent, faded), np.where(o.waves, 1e-2, 1e-12))
    return np.clip(extent / unit, 0.3 * whole, 1.0) * unit


def _units(solver: Solver, o: Orbits) -> np.ndarray:
    return np.where(solver.population | solver.angle, 1.0, o.scale)


def ranges(
    solver: Solver, o: Orbits, faded: np.ndarray, low: np.ndarray, high: np.ndarray, mean: np.ndarray
) -> dict[str, np.ndarray]:
    """The evidence on who is present and how much. An angle that goes round has no mean."""
    logged = solver.logged(o)
    low, high = (np.where(logged, np.exp(u), from_logs(u, logged)) for u in (low, high))
    rotates = solver.angle & (high - low > 2 * np.pi * (1 - thresholds.LEAST_PERIOD))
    turns = np.where(solver.angle, mean - wrap(mean), 0.0)
    return {"present": ~faded} | {
        name: np.where(faded, 0.0, np.where(rotates, whole, x - turns))
        for name, x, whole in (("low", low, -np.pi), ("high", high, np.pi), ("mean", mean, np.nan))
    }
