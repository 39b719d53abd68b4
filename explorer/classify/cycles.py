"""The second rung: a closed orbit that attracts, and that no absent population invades.

The return map of a section is followed in leaps to where the trajectory is going: to a cycle, or down a slowly damped
spiral to its focus. The search works on a copy, and a draw that it cannot decide goes on from where it was.
"""

from __future__ import annotations

import numpy as np

from explorer.classify import equilibria, extents, laps, leaps, legs, multipliers, sketches
from explorer.classify.columns import spread
from explorer.classify.laps import Shots
from explorer.classify.leaps import Newton
from explorer.classify.orbits import EXACT, Orbits, from_logs
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason
from explorer_kernels import thresholds
from explorer_kernels.routine import Arrays
from explorer_kernels.stops import LOG_TINY, Stop

_ITERATIONS = 40
_LONG_ITERATIONS = 6  # for an orbit of many loops, which is most likely a close return on a torus
_FEW_LOOPS = 4
_SLOW = 0.1  # the largest change in a lap, relative to the orbit, that the drift is extrapolated from
_CURVATURE = 200.0  # the most that a multiplier of one loop is taken to change, for each step across the orbit
_LEAP = 1e-3  # a search that has skipped this much of the way, relative to the orbit, has left the trajectory
_FADED = 1e-6  # of the slope: what may be left of terms that die away with time
_SLIGHT = 1e-6  # of its peak, for each e-fold that an absent population falls in a lap: the most that it may reach
_TRACE = np.log(1e-30)  # fading populations are tested at this fraction of their peak, where they act on nothing


def decide(solver: Solver, o: Orbits, open_: np.ndarray) -> np.ndarray:
    """Searches where it is time to. A search in vain puts off the next, by more the more it cost."""
    steps = solver.verdicts.steps[o.row]
    decided = search(solver, o, open_ & (o.age >= o.retry))
    respite = np.minimum(thresholds.RESPITE * (solver.verdicts.steps[o.row] - steps), o.age - thresholds.FIRST_LEG)
    o.retry = np.minimum(np.maximum(o.retry, np.where(respite > 0, o.age + respite, 0.0)), solver.settings.max_steps)
    return decided


def search(solver: Solver, o: Orbits, open_: np.ndarray, longest: np.ndarray | float = np.inf) -> np.ndarray:
    """Decides those of the `open_` draws that are on a cycle or a slow spiral, and returns which.

    No lap takes more steps than the `longest`.
    """
    decided = np.zeros(len(o), bool)
    eligible = open_ & o.ripe & (o.age > o.leg) & (o.waves == (o.period > 0)) & (o.status != Stop.RESTING)
    for positions in legs.by_stepper(o, extents.lasting(solver, o, eligible, rung=1)):
        o.doubt[positions] = Reason.MOVING
        shots = _aim(solver, o, positions)
        for iteration in range(_ITERATIONS):
            if not len(shots):
                break
            shots.budget = np.minimum(shots.budget, np.broadcast_to(longest, len(o))[shots.position])
            shots = _iterate(solver, o, shots, iteration, decided)
    return decided


def _aim(solver: Solver, o: Orbits, positions: np.ndarray) -> Shots:
    some = o.take(positions)
    faded, (extent, _), u = (extents.fading(solver, some), extents.last_leg(solver, some), solver.coordinates(some))
    # One shift for all keeps the proportions of populations that fade together.
    height = np.where(faded & (some.y > 0), u - np.log(some.scale), -np.inf).max(0)
    u = u - np.where(faded & (some.y > 0), np.maximum(height - _TRACE, 0.0), 0.0)
    size, t = extents.sizes(solver, some, extent, faded), np.zeros(len(some))
    if solver.timed:
        # The far future only where it differs, since the rounding of so large a time blurs the multipliers.
        t = np.where(solver.outlook(some, u, size) < _FADED, some.t, some.far_future())
    amplitude = extents.amplitude(solver, some, extent, faded)
    visible = some.waves | (amplitude > thresholds.SMALLEST_ORBIT)
    still = ~visible & ~some.stiff
    o.doubt[positions[still]] = np.where((faded & (some.slope > 0)).any(0)[still], Reason.SADDLE, Reason.CHATTER)
    return Shots(
        positions,
        some,
        t,
        u,
        slope=solver.probe(some, t, u, solver.logged(some))["slope"],
        faded=faded,
        size=size,
        rtol=laps.tolerance(some, amplitude, np.where(some.care == EXACT, 1.0, 0.0)),
        budget=np.maximum(some.leg, some.age / 2) + 200,
        closeness=some.closeness.copy(),
        normal=np.zeros(u.shape),
        derivative=np.zeros((len(u), *u.shape)),
        bound=np.full(len(some), np.nan),
        passes=np.full(len(some), -1.0),
        **{name: np.zeros(len(some)) for name in ("moved", "leap", "leapt")},
        stride=np.full(len(some), thresholds.FIRST_LEAP),
        foretold=np.zeros(u.shape),
        correction=np.full(len(some), np.inf),
    ).keep(visible)


def _iterate(solver: Solver, o: Orbits, s: Shots, iteration: int, decided: np.ndarray) -> Shots:
    laps.place_sections(s)
    lap = laps.go_round(solver, s, s.u)
    some, extent = s.orbits, lap["high"] - lap["low"]
    amplitude, size = (f(solver, some, extent, s.faded) for f in (extents.amplitude, extents.sizes))
    gap = np.where(s.faded, 0.0, lap["gap"] / size)
    s.size, miss = size, np.abs(gap).max(0)
    alive = lap["returned"] & (miss < _SLOW) & (some.waves | (amplitude > thresholds.SMALLEST_ORBIT))
    # Until a few loops have been seen not to close, nothing speaks for a torus or for chaos.
    o.doubt[s.position[(alive | (lap["steps"] > s.budget)) & (lap["passes"] < _FEW_LOOPS)]] = Reason.SLOW

    stale = alive & (s.passes != lap["passes"])
    hopeful = np.isfinite(s.bound) | (iteration == 0)
    laps.differentiate(solver, s, lap, stale & ~sketches.attempt(solver, s, lap, stale & hopeful, miss))
    newton = leaps.plan(s, gap, alive)
    old = newton.alive & (some.age >= thresholds.LYAPUNOV_AGE)
    if iteration == 0 and old.any():
        o.rigidity[s.position[old]] += multipliers.rigidity(newton.matrix[..., old], miss[old])
    elif (locked := old & (miss < thresholds.CLOSED) & (s.leapt < _SLOW)).any():
        o.rigidity[s.position[locked]] += multipliers.locking(newton.matrix[..., locked])
    newton = newton._replace(alive=newton.alive & ~leaps.put_off(o, s, lap, newton, miss))
    least = (lap["passes"] == 0) | (s.closeness <= thresholds.LEAST_PERIOD)
    fit = least & _uninvaded(s, lap)
    newton = _confirm(solver, s, lap, gap, newton, fit)
    alive, radius, correction = newton.alive, newton.radius, newton.correction
    unstable = radius >= 1 + thresholds.ATTRACTING
    weak = ~unstable & (1 - radius < _least_margin(s))
    # Leaps lead to the centre of a rotation even if that draws nothing in, and the trajectory stays on its torus.
    if (centred := alive & (np.abs(radius - 1) < thresholds.ATTRACTING) & (s.leapt > _LEAP)).any():
        centred[centred] = multipliers.rotates(newton.matrix[..., centred])
        o.doubt[s.position[centred]], alive = Reason.MOVING, alive & ~centred

    exact = some.care == EXACT
    accurate = s.rtol <= 5 * laps.tolerance(some, amplitude, radius)
    closed = alive & np.where(weak, exact & (miss < thresholds.NEUTRAL_GAP), correction < thresholds.CLOSED)
    done = _record(solver, s, lap, amplitude, closed & ~unstable & accurate & fit)
    decided[s.position[done]] = True

    repelled = alive & unstable & (closed | (radius > 1.5))
    o.closeness[s.position[repelled]] = np.maximum(some.closeness[repelled] / 10, thresholds.LEAST_PERIOD)
    o.doubt[s.position[repelled]] = Reason.MOVING
    neutral = alive & weak & ~exact & (miss < 10 * thresholds.NEUTRAL_GAP)
    o.restart(spread(s.position[neutral], len(o)), EXACT)
    o.restart(spread(s.position[some.leg == 0], len(o)))
    # On a family of neutral cycles a correction would slide to another member; there, laps just follow laps.
    drifting = weak & exact
    alive &= ~done & ~repelled & ~neutral & (some.leg > 0)
    alive &= ~((closed | drifting) & (iteration >= 3) & least & accurate)
    alive &= (lap["passes"] < _FEW_LOOPS) | ((iteration < _LONG_ITERATIONS) & (correction < s.stride / 2))

    leaps.leap(s, lap, gap, newton, held=drifting)
    s.slope, s.rtol = lap["slope"], laps.tolerance(some, amplitude, radius)
    s.budget = 5 * lap["steps"] + 100
    s.closeness = np.clip(10 * np.maximum(correction, miss), thresholds.LEAST_PERIOD, _SLOW)
    s.closeness = np.where(some.closeness < thresholds.RETURN, np.minimum(s.closeness, some.closeness), s.closeness)
    return _drop_foci(solver, s.keep(alive), amplitude[alive], decided)


def _least_margin(s: Shots) -> np.ndarray:
    """By how much a map has to contract. A search that a drift has led a long way is on no family of neutral cycles."""
    drawn = (s.leapt > _LEAP) & (s.passes <= 0) & (s.orbits.care < EXACT)
    return np.where(drawn, thresholds.FAINT, thresholds.ATTRACTING)


def _confirm(solver: Solver, s: Shots, lap: Arrays, gap: np.ndarray, newton: Newton, wanted: np.ndarray) -> Newton:
    """An old derivative will close an orbit that repels, so the verdict takes one from the orbit itself.

    The map of several loops can fold within a nudge, and any curvature can tip a narrow margin. Such maps have to
    contract on both sides, by more than the two disagree.
    """
    margin, looped = 1 - newton.radius, lap["passes"] > 0
    closing = wanted & newton.alive & (newton.correction < thresholds.CLOSED) & (margin >= _least_margin(s))
    # A lap leaves a share of the correction that is at least half the error of the multiplier along it.
    error = np.maximum(_CURVATURE * s.moved, 4 * newton.correction / s.correction)
    if (aged := closing & (s.moved > 0) & (looped | (error > margin))).any():
        sketched = sketches.attempt(solver, s, lap, aged & np.isfinite(s.bound), np.abs(gap).max(0), _CURVATURE)
        laps.differentiate(solver, s, lap, aged & ~sketched)
        newton = leaps.plan(s, gap, newton.alive)
    if (doubtful := closing & (looped | (newton.radius > thresholds.PLAIN)) & (newton.radius < 1)).any():
        laps.differentiate(solver, s, lap, doubtful, -1.0)
        other = leaps.plan(s, gap, newton.alive)
        newton = other._replace(radius=np.maximum(newton.radius, other.radius) + np.abs(newton.radius - other.radius))
    return newton


def _uninvaded(s: Shots, lap: Arrays) -> np.ndarray:
    """A positive vector that a lap shrinks in every entry bounds the absent populations' multipliers by 1.

    It has to stay too slight, all the way round, to bring about its own fall: one that faded for a whole leg may yet
    break out once in each lap.
    """
    o = s.orbits
    fall = np.clip(-lap["gap"], thresholds.NEUTRAL_GAP, 1.0)
    shrinks = (fall > thresholds.NEUTRAL_GAP) & (lap["high"] < np.log(_SLIGHT * fall * o.scale))
    at_bottom = (lap["high"] < LOG_TINY - _TRACE) & (lap["gap"] < thresholds.CLOSED)
    return (~s.faded | shrinks | at_bottom | ((o.y == 0) & (lap["gap"] == 0))).all(0)


def _record(solver: Solver, s: Shots, lap: Arrays, amplitude: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    if not chosen.any():
        return chosen
    o = s.orbits
    final = np.where(s.faded, 0.0, from_logs(s.u + lap["gap"], solver.logged(o)))
    ranges = extents.ranges(solver, o, s.faded, lap["low"], lap["high"], lap["area"] / (lap["t"] - s.t))
    still = amplitude < thresholds.NEUTRAL_GAP
    cycles = solver.decide(o, chosen & ~still, Outcome.CYCLE, final=final, period=lap["period"], **ranges)
    return cycles | solver.decide(o, chosen & still, Outcome.EQUILIBRIUM, final=final, present=~s.faded)


def _drop_foci(solver: Solver, s: Shots, amplitude: np.ndarray, decided: np.ndarray) -> Shots:
    """Hands the spirals that have shrunk enough to the first rung."""
    small = np.flatnonzero((amplitude < 4 * thresholds.NEAR) & ~s.orbits.waves)
    if not len(small):
        return s
    some = s.orbits.take(small)
    solver.move(some, s.u[:, small], solver.logged(some))
    settled = small[equilibria.decide(solver, some, np.ones(len(small), bool))]
    decided[s.position[settled]] = True
    return s.keep(~spread(settled, len(s)))
