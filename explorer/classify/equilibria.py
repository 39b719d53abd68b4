"""The first rung: a root of the equations, near the trajectory, that draws it in."""

from __future__ import annotations

import numpy as np

from explorer.classify import thresholds
from explorer.classify.orbits import CAREFUL, EXACT, Orbits
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason
from explorer_kernels.routine import Arrays
from explorer_kernels.stops import TINY

_LATER = (4.0, 64.0, 1e6)  # times the present: when equations that depend on time are looked at again
_IN_SIGHT = 3.0  # a root this near, each state on its own scale, is likely where the draw is going
_OUTNUMBERED = 1e-40  # an absent population this rare beside another one is not asked which way it is going
_SPARE = 0.7  # e-folds beyond what is needed, since on a spiral the distance swings


def is_root(found: Arrays) -> np.ndarray:
    return found["residual"] <= thresholds.RESIDUAL


def is_stable(found: Arrays) -> np.ndarray:
    return found["growth"] < -thresholds.NEUTRAL * found["rate"]


def is_neutral(found: Arrays) -> np.ndarray:
    return np.abs(found["growth"]) <= thresholds.NEUTRAL * found["rate"]


def decide(solver: Solver, o: Orbits, open_: np.ndarray) -> np.ndarray:
    """Decides those of the `open_` draws that are at an equilibrium, and returns which."""
    eligible = open_ & o.ripe & ~o.waves
    if not eligible.any():
        return eligible
    frozen = (o.y == 0) & (solver.population | (o.start == 0))
    found = solver.polish(o, o.t, frozen)
    for factor in _LATER if solver.timed else ():
        eligible &= is_root(found) & (found["distance"] < thresholds.NEAR)
        eligible &= is_stable(found) | is_neutral(found)
        found = solver.polish(o, o.t * factor, frozen)
    root, distance, singular = found["root"], found["distance"], found["singular"]
    stable, neutral = is_stable(found), is_neutral(found)
    eligible &= is_root(found)
    near = eligible & (distance < thresholds.NEAR)
    linear = found["defect"] <= thresholds.LINEAR * distance + 1e-9
    reach = np.minimum(np.sqrt(thresholds.SPIRAL * found["damping"]), thresholds.NEAR)
    settled = near & stable & linear & (distance < reach)

    absent = solver.population & (root == 0) & ~frozen
    if (near & (neutral | singular)).any():
        height = np.where(absent, solver.coordinates(o), -np.inf)
        falling = (~absent | (o.slope <= 0) | (height < height.max(0) + np.log(_OUTNUMBERED))).all(0)
        gone = (~absent | (o.y < np.maximum(thresholds.GONE * o.peak, 1e10 * TINY))).all(0)
        settled |= near & neutral & (o.care == EXACT) & (distance < thresholds.ARRIVED) & falling
        settled &= ~singular | ((o.care >= CAREFUL) & gone & falling)
    # A start that the equations never move is its own equilibrium, stable or not.
    if (unmoved := near & ~settled & (distance == 0)).any():
        settled |= unmoved & ((o.y == o.start) & (o.slope == 0)).all(0)

    growth = np.where(singular | frozen.all(0), np.nan, found["growth"])
    present = ~solver.population | (root > 0)
    settled = solver.decide(o, settled, Outcome.EQUILIBRIUM, final=root, present=present, growth=growth)

    near &= ~settled & (o.leg > 0)
    saddle = near & ~stable & ~neutral
    time_left = (np.log(np.maximum(distance / reach, 1.0)) + _SPARE) / -found["growth"]
    steps_left = time_left * o.leg / (o.t - o.began)
    o.homing = eligible & stable & (distance < _IN_SIGHT) & (steps_left < thresholds.IMPATIENT_AGE)
    punctual = o.homing & (o.leg > 0) & (o.age < thresholds.IMPATIENT_AGE) & (steps_left < 2 * o.age)
    o.due = np.where(punctual, o.t + np.maximum(time_left, o.t / 4), np.inf)
    o.restraint = np.where(saddle, 0.5 * np.minimum(np.abs(found["damping"]), 1) / found["growth"], np.inf)
    o.doubt = np.where(saddle, Reason.SADDLE, np.where(o.doubt == Reason.SADDLE, Reason.MOVING, o.doubt))
    o.restart(near & neutral & (o.care < EXACT), EXACT)
    o.restart(near & singular & (o.care < CAREFUL), CAREFUL)
    o.rest[near & singular] = 0.0
    return settled
