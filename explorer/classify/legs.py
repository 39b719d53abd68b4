"""A leg: integrate for a budget of steps, deal with whatever stopped it, and choose how to go on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from explorer.classify.orbits import CAREFUL, Orbits, from_logs
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason
from explorer_kernels import pacing, thresholds
from explorer_kernels.routine import Arrays
from explorer_kernels.stops import SURFACED, VANISHING, Stop

_TRIAL = 48  # implicit steps, to see how long they get
_STRETCH = 100.0  # a careful leg multiplies the time by at most this, as its steps can grow without end
_END_OF_TIME = 1e250
_RUNAWAY = 1e12  # a state that grew by this much before the equations overflowed is unbounded, not singular


def by_method(o: Orbits) -> Iterator[Orbits]:
    careful = o.care >= CAREFUL
    groups = [chosen for chosen in (~o.stiff & ~careful, ~o.stiff & careful, o.stiff.copy()) if chosen.any()]
    return (o.keep(chosen) for chosen in groups)


def by_stepper(o: Orbits, positions: np.ndarray) -> list[np.ndarray]:
    """These draws in the groups that `Solver.follow` can take."""
    stiff = o.stiff[positions]
    return [group for group in (positions[~stiff], positions[stiff]) if len(group)]


def advance(solver: Solver, o: Orbits, until: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """All of the draws use one method. Returns those that the kernel has itself found at an equilibrium."""
    until = np.minimum(until, np.where(o.moments > o.t, o.moments, np.inf).min(0))
    budget = pacing.budget(np, o.age, solver.settings.max_steps)
    o.began, o.before, o.earlier_low, o.earlier_high = o.t, o.y, o.low, o.high
    if (o.stiff | (o.care >= CAREFUL)).any():
        leg = _careful_leg(solver, o, until, np.where(o.stiff & (o.trial > 0), np.minimum(budget, _TRIAL), budget))
    else:
        leg = solver.approach(o, dtype, until=until, budget=budget, patience=pacing.patience(np, o.age, o.due))
        for name in leg.keys() & {"y", "low", "high", "peak", "age", "began", "before", "rest"}:
            setattr(o, name, leg[name].astype(float, copy=False))
        o.sunk, o.depth = leg["sunk"], np.zeros(o.y.shape)
    o.t, o.h, o.slope, o.status, o.leg = (
        leg[name].astype(float, copy=False) for name in ("t", "h", "slope", "status", "steps")
    )
    o.age, o.legs = o.age + o.leg, o.legs + 1
    if "settled" not in leg:
        return np.zeros(len(o), bool)
    o.remote = leg["remote"]
    present = ~solver.population | (leg["root"] > 0)
    solver.record(o, leg["settled"], Outcome.EQUILIBRIUM, final=leg["root"], present=present, growth=leg["growth"])
    return leg["settled"]


def _careful_leg(solver: Solver, o: Orbits, until: np.ndarray, budget: np.ndarray) -> Arrays:
    logged = solver.logged(o)
    leg = solver.follow(
        o,
        solver.coordinates(o),
        until=np.where(o.age > thresholds.FIRST_LEG / 2, np.minimum(until, _STRETCH * (o.t + o.h)), until),
        max_step=np.minimum(o.max_step, np.minimum(o.restraint, _END_OF_TIME)),
        budget=budget,
        sunk=o.sunk,
        rest=o.rest,
        patience=float(thresholds.PATIENCE),
    )
    solver.move(o, leg["u"], logged)
    o.low, o.high = (from_logs(leg[name], logged) for name in ("low", "high"))
    o.peak = np.where(solver.angle, 1.0, np.maximum(o.peak, np.maximum(-o.low, o.high)))
    return leg


def conclude(solver: Solver, o: Orbits) -> np.ndarray:
    """Decides the draws whose leg ended in a collapse, an escape or a breakdown, and returns which."""
    o.restart((o.status == Stop.VANISHING) & (o.care < CAREFUL), CAREFUL)
    o.restart((o.status == Stop.REBOUNDED) | (o.stiff & surfaced(solver, o) if o.stiff.any() else False))
    _extinguish(solver, o, np.flatnonzero(o.status == Stop.VANISHING))

    escaped = o.status == Stop.ESCAPED
    stalled = (o.status == Stop.STALLED) | ((o.status == Stop.SPENT) & (o.t == o.began))
    if stalled.any():
        sizes = np.where(solver.angle, 0.0, np.abs(o.y)).max(0)
        escaped |= stalled & (sizes > _RUNAWAY * (np.abs(o.start) + o.seed).max(0))
        # A lean step can break down on a population that it has let drift too near zero.
        o.restart(stalled & ~escaped & (o.care < CAREFUL) & (o.t > 0), CAREFUL)
        stalled &= ~escaped & (o.leg > 0)
    return (
        solver.decide(o, o.status == Stop.COLLAPSED, Outcome.COLLAPSE)
        | solver.decide(o, escaped, Outcome.UNBOUNDED)
        | solver.decide(o, stalled & (o.t > 0), Outcome.FAILED, reason=Reason.SINGULARITY)
        | solver.decide(o, stalled & (o.t == 0), Outcome.FAILED, reason=Reason.BAD_START)
    )


def surfaced(solver: Solver, o: Orbits) -> np.ndarray:
    """Whether a population that the lean step lost sight of has come back under the careful one."""
    return (o.sunk & (o.high > SURFACED * solver.atol(o, solver.settings.rtol) * o.peak)).any(0)


def _extinguish(solver: Solver, o: Orbits, chosen: np.ndarray) -> None:
    """Holds at zero the populations that are reaching it, unless something flows in there."""
    if not len(chosen):
        return
    some = o.take(chosen)
    falling = solver.population & (VANISHING * some.t * some.slope < -1)
    inflow = solver.probe(some, some.t, np.where(falling, 0.0, some.y), np.zeros_like(falling))["slope"] > 0
    gone = falling & ~inflow
    o.extinct[:, chosen] |= gone
    o.y[:, chosen] = np.where(gone, 0.0, some.y)
    o.h[chosen] = np.where(gone.any(0), 0.0, some.h)
    o.leg[chosen] = np.where(gone.any(0), 0.0, some.leg)


def choose_method(solver: Solver, o: Orbits) -> None:
    """Goes implicit where stability, not accuracy, set the step; and back where that gained too little."""
    o.rest = np.where(o.status == Stop.RESTING, thresholds.QUIETER * o.rest, o.rest)
    o.stiff &= o.age > 0
    judged = (o.leg > 0) & (o.status != Stop.ARRIVED) & (o.age >= thresholds.FIRST_LEG / 2)
    judged &= o.stiff | (o.due - o.t > thresholds.WORTH_A_TRIAL * (o.t - o.began) / o.leg)
    judged &= (o.status == Stop.SPENT) | (~o.stiff & (o.age >= o.trial))
    if not judged.any():
        return
    some = o.take(judged)
    logged = solver.logged(some) & (some.care >= CAREFUL)
    u = np.where(logged, solver.coordinates(some), some.y)
    here, step = solver.probe(some, some.t, u, logged), (some.t - some.began) / some.leg
    pace = step * here["rate"]
    # A real state that stays near zero only because terms cancel takes its scale from those terms.
    swayed = thresholds.SWAY * here["sway"] * step / np.maximum(pace, 1.0)
    o.seed[:, judged] = np.fmax(some.seed, np.where(solver.population | solver.angle, 0.0, swayed))
    # A lean step that crawls with a population out of sight is caught on a square root at zero.
    caught = (some.care < CAREFUL) & some.sunk.any(0) & (some.t < 1.05 * some.began)
    # The rate at one point says little about a relaxation cycle, so the steps themselves are compared too.
    worth = (pace > thresholds.WORTH_IMPLICIT) | (some.stiff & (step > thresholds.WORTH_IMPLICIT * some.stride))
    o.stride[judged] = np.where(some.stiff, some.stride, step)
    o.stiff[judged] = worth | (~some.stiff & (caught | ((pace > thresholds.STIFF) & (some.age >= some.trial))))
    # A failed trial is too short to show the orbit's range, so the next leg is compared with the one before it too.
    failed = np.flatnonzero(judged)[some.stiff & (some.trial > 0) & ~worth]
    o.low[:, failed] = np.minimum(o.low[:, failed], o.earlier_low[:, failed])
    o.high[:, failed] = np.maximum(o.high[:, failed], o.earlier_high[:, failed])
    o.trial[judged] = np.where(worth, 0.0, np.where(some.stiff, 3 * some.age, np.maximum(some.trial, 1.0)))


def exhausted(solver: Solver, o: Orbits) -> np.ndarray:
    return (o.age >= solver.settings.max_steps) | (o.t >= _END_OF_TIME) | (o.legs > thresholds.MAX_LEGS)
