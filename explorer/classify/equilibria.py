"""The first rung: a root of the equations, near the trajectory, that draws it in."""

from __future__ import annotations

import numpy as np

from explorer.classify.orbits import CAREFUL, EXACT, Orbits
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason
from explorer_kernels import pacing, thresholds
from explorer_kernels.stops import TINY

_LATER = (4.0, 64.0, 1e6)  # times the present: when equations that depend on time are looked at again
_OUTNUMBERED = 1e-40  # an absent population this rare beside another one is not asked which way it is going


def decide(solver: Solver, o: Orbits, open_: np.ndarray) -> np.ndarray:
    """Decides those of the `open_` draws that are at an equilibrium, and returns which."""
    eligible = open_ & o.ripe & ~o.waves & ~o.remote
    o.homing, o.due, o.restraint = np.zeros(len(o), bool), np.full(len(o), np.inf), np.full(len(o), np.inf)
    o.doubt = np.where(o.doubt == Reason.SADDLE, Reason.MOVING, o.doubt)
    if not eligible.any():
        return eligible
    frozen = (o.y == 0) & (solver.population | (o.start == 0))
    found = solver.polish(o, o.t, frozen, eligible)
    for factor in _LATER if solver.timed else ():
        eligible &= found["near"] & (found["stable"] | found["neutral"])
        if not eligible.any():
            return eligible
        found = solver.polish(o, o.t * factor, frozen, eligible)
    root, distance, singular, neutral = (found[name] for name in ("root", "distance", "singular", "neutral"))
    settled = eligible & found["settled"]
    near = settled | (eligible & found["near"])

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
    evidence = {"final": root, "low": found["low"], "present": present, "growth": growth}
    settled = solver.decide(o, settled, Outcome.EQUILIBRIUM, **evidence)

    near &= ~settled & (o.leg > 0)
    saddle = near & ~found["stable"] & ~neutral
    wait = np.where(eligible & (o.leg > 0), found["wait"], np.inf)
    steps_left, o.due = pacing.forecast(np, wait, o.t, (o.t - o.began) / o.leg, o.age)
    o.homing = (steps_left < thresholds.IMPATIENT_AGE) & ~pacing.overdue(found["growth"], o.t, o.age)
    o.restraint = np.where(saddle, 0.5 * np.minimum(np.abs(found["damping"]), 1) / found["growth"], np.inf)
    o.doubt[saddle] = Reason.SADDLE
    o.restart(near & neutral & (o.care < EXACT), EXACT)
    o.restart(near & singular & (o.care < CAREFUL), CAREFUL)
    o.rest[near & singular] = 0.0
    return settled
