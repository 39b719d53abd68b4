"""The second rung: a closed orbit that attracts, and that no absent population invades.

The return map of a section is solved by pseudo-transient continuation. Near a fixed point that is Newton's
method. Far from one it is an implicit Euler step of many laps along the map's own slow drift, so it goes where
the trajectory is going: to a cycle, or down a slowly damped spiral to its focus. The search works on a copy,
and a draw that it cannot decide goes on from where it was.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.classify import equilibria, extents, legs, matrices
from explorer.classify.columns import Columns, total
from explorer.classify.orbits import EXACT, Orbits, from_logs, wrap
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason
from explorer_kernels import thresholds
from explorer_kernels.routine import Arrays
from explorer_kernels.stops import LOG_TINY, Stop

_ITERATIONS = 40
_LONG_ITERATIONS = 6  # for an orbit of many loops, which is most likely a close return on a torus
_FEW_LOOPS = 4
_AGE_A_LOOP = 400  # steps of age for each further loop that an orbit may have
_SLOW = 0.1  # the largest change in a lap, relative to the orbit, that the drift is extrapolated from
_STRIDE = 0.3  # the largest correction, relative to the orbit
_STALE = 0.02  # after a larger correction the derivative is found anew
_NUDGE = 3e-5  # the step of the differences that give the map's derivative
_ROUGH = 200.0  # times the nudge and the tolerance: two fifths of the steps, and a derivative good to about 1%
_CLEAR = 0.6  # a rough derivative will do if it shows the map to contract by this much
_TRACE = np.log(1e-30)  # fading populations are tested at this fraction of their peak, where they act on nothing


@dataclass
class _Shots(Columns):
    position: np.ndarray
    orbits: Orbits
    t: np.ndarray
    u: np.ndarray
    slope: np.ndarray
    faded: np.ndarray
    size: np.ndarray
    rtol: np.ndarray
    budget: np.ndarray
    closeness: np.ndarray
    normal: np.ndarray
    derivative: np.ndarray
    passes: np.ndarray
    """Those of the lap that `derivative` belongs to; -1 when it is out of date."""


def decide(solver: Solver, o: Orbits, open_: np.ndarray) -> np.ndarray:
    """Decides those of the `open_` draws that are on a cycle or a slow spiral, and returns which."""
    decided = np.zeros(len(o), bool)
    eligible = open_ & o.ripe & (o.age > o.leg) & (o.waves == (o.period > 0)) & (o.status != Stop.RESTING)
    for positions in legs.by_stepper(o, extents.lasting(solver, o, eligible, rung=1)):
        o.doubt[positions] = Reason.MOVING
        shots = _aim(solver, o, positions)
        for iteration in range(_ITERATIONS):
            if not len(shots):
                break
            shots = _iterate(solver, o, shots, iteration, decided)
    return decided


def _aim(solver: Solver, o: Orbits, positions: np.ndarray) -> _Shots:
    some = o.take(positions)
    faded, (extent, _), u = (extents.fading(solver, some), extents.last_leg(solver, some), solver.coordinates(some))
    # One shift for all keeps the proportions of populations that fade together.
    height = np.where(faded & (some.y > 0), u - np.log(some.scale), -np.inf).max(0)
    u = u - np.where(faded & (some.y > 0), np.maximum(height - _TRACE, 0.0), 0.0)
    t = some.far_future() if solver.timed else np.zeros(len(some))
    amplitude = extents.amplitude(solver, some, extent, faded)
    visible = some.waves | (amplitude > thresholds.SMALLEST_ORBIT)
    o.doubt[positions[~visible & ~some.stiff]] = Reason.CHATTER
    return _Shots(
        positions,
        some,
        t,
        u,
        slope=solver.probe(some, t, u, solver.logged(some))["slope"],
        faded=faded,
        size=extents.sizes(solver, some, extent, faded),
        rtol=_tolerance(some, amplitude, np.where(some.care == EXACT, 1.0, 0.0)),
        budget=np.maximum(some.leg, some.age / 2) + 200,
        closeness=some.closeness.copy(),
        normal=np.zeros(u.shape),
        derivative=np.zeros((len(u), *u.shape)),
        passes=np.full(len(some), -1.0),
    ).keep(visible)


def _tolerance(o: Orbits, amplitude: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Tighter for a small orbit, and for one that attracts weakly, on which errors add up over many laps."""
    size = np.where(o.waves, np.maximum(amplitude, 1e-2), amplitude)
    return np.maximum(thresholds.LAP_RTOL * size * np.clip(5 * (1 - radius), 2e-3, 1.0), 1e-14)


def _lap(solver: Solver, s: _Shots, start: np.ndarray, slack: float = 1.0) -> Arrays:
    """Once round from `start`. Its `end` is moved the last hair's breadth onto the section."""
    o = s.orbits
    beat = np.where(o.waves, 1 / o.period, 0.0)
    lap = solver.follow(
        o,
        start,
        t=s.t,
        anchor=s.u,
        normal=s.normal,
        reach=np.where(s.faded, np.inf, slack * s.closeness * s.size),
        since=s.t,
        beat=beat,
        most_passes=np.floor(o.age / _AGE_A_LOOP),
        rtol=s.rtol,
        budget=s.budget,
        until=s.t + 1e3 * (o.t + o.period),
    )
    offset = np.where(solver.angle, wrap(lap["u"] - s.u), lap["u"] - s.u)
    late = np.where(
        o.waves,
        lap["t"] - s.t - (lap["passes"] + 1) * o.period,
        total(s.normal * offset) / total(s.normal * lap["slope"]),
    )
    lap["gap"] = offset - late * lap["slope"]
    lap["period"] = np.where(o.waves, (lap["passes"] + 1) * o.period, lap["t"] - s.t - late)
    lap["returned"] = (lap["status"] == Stop.RETURNED) & np.isfinite(lap["gap"]).all(0)
    return lap


def _place_sections(s: _Shots) -> None:
    """Across the state that moves fastest for its size, wherever the derivative is to be found anew."""
    speed = np.where(s.faded, -1.0, np.abs(s.slope) / s.size)
    fastest = (np.arange(len(speed))[:, None] == speed.argmax(0)) & ~s.orbits.waves
    s.normal = np.where(s.passes < 0, np.where(fastest, np.sign(s.slope) / s.size, 0.0), s.normal)


def _differentiate(solver: Solver, s: _Shots, lap: Arrays, chosen: np.ndarray, coarseness: float = 1.0) -> None:
    """By differences of laps, which unlike the variational equations see kinks and jumps as they are."""
    state, shot = np.nonzero(~s.faded & (s.normal == 0) & chosen)
    s.derivative[..., chosen] = 0.0
    s.passes = np.where(chosen, lap["passes"], s.passes)
    if not len(shot):
        return
    twins, nudge = s.take(shot), coarseness * _NUDGE * s.size[state, shot]
    twins.rtol *= coarseness
    start = twins.u.copy()
    start[state, np.arange(len(shot))] += nudge
    nudged = _lap(solver, twins, start, slack=1.2)
    alike = nudged["returned"] & (nudged["passes"] == lap["passes"][shot])
    column = np.where(twins.faded, 0.0, (nudged["gap"] - lap["gap"][:, shot]) / nudge)
    s.derivative[:, state, shot] = np.where(alike, column, np.nan)


def _iterate(solver: Solver, o: Orbits, s: _Shots, iteration: int, decided: np.ndarray) -> _Shots:
    _place_sections(s)
    lap = _lap(solver, s, s.u)
    some, extent = s.orbits, lap["high"] - lap["low"]
    amplitude, size = (f(solver, some, extent, s.faded) for f in (extents.amplitude, extents.sizes))
    gap = np.where(s.faded, 0.0, lap["gap"] / size)
    miss = np.abs(gap).max(0)
    alive = lap["returned"] & (miss < _SLOW) & (some.waves | (amplitude > thresholds.SMALLEST_ORBIT))
    # Until a few loops have been seen not to close, nothing speaks for a torus or for chaos.
    o.doubt[s.position[(alive | (lap["steps"] > s.budget)) & (lap["passes"] < _FEW_LOOPS)]] = Reason.SLOW

    stale = alive & (s.passes != lap["passes"])
    if iteration == 0:
        # Most cycles have been reached by now, and all that is left to show is that they attract.
        reached = stale & (miss < 100 * thresholds.CLOSED) & (lap["passes"] == 0) & (s.closeness >= thresholds.RETURN)
        _differentiate(solver, s, lap, reached, _ROUGH)
        stale &= ~(reached & (matrices.times(np.abs(s.derivative), size) < _CLEAR * size).all(0))
    _differentiate(solver, s, lap, stale)
    alive &= np.isfinite(s.derivative).all((0, 1))
    matrix = np.where(alive, s.derivative * size[None] / size[:, None], 0.0)
    radius = matrices.spectral_radius(matrix)
    weak, unstable = np.abs(radius - 1) < thresholds.ATTRACTING, radius >= 1 + thresholds.ATTRACTING
    damping = np.where(alive, np.maximum(np.maximum(miss / _STRIDE, 2 * (radius - 1)), 1e-5), 1.0)
    step = matrices.solve_shifted(matrix, 1 + damping, np.where(alive, gap, 0.0))
    correction = np.abs(step).max(0)

    exact = some.care == EXACT
    accurate = s.rtol <= 5 * _tolerance(some, amplitude, radius)
    closed = alive & np.where(weak, exact & (miss < thresholds.NEUTRAL_GAP), correction < thresholds.CLOSED)
    least = (lap["passes"] == 0) | (s.closeness <= thresholds.LEAST_PERIOD)
    done = _record(solver, s, lap, amplitude, closed & ~unstable & least & accurate & _uninvaded(s, lap))
    decided[s.position[done]] = True

    repelled = alive & unstable & (closed | (radius > 1.5))
    o.closeness[s.position[repelled]] = np.maximum(some.closeness[repelled] / 10, thresholds.LEAST_PERIOD)
    o.doubt[s.position[repelled]] = Reason.MOVING
    neutral = alive & weak & ~exact & (miss < 10 * thresholds.NEUTRAL_GAP)
    o.restart(_spread(s.position[neutral], len(o)), EXACT)
    o.restart(_spread(s.position[some.leg == 0], len(o)))
    # On a family of neutral cycles a correction would slide to another member; there, laps just follow laps.
    drifting = weak & exact
    alive &= ~done & ~repelled & ~neutral & (some.leg > 0)
    alive &= ~((closed | drifting) & (iteration >= 3) & least & accurate)
    alive &= (lap["passes"] < _FEW_LOOPS) | (iteration < _LONG_ITERATIONS)

    ahead = np.where(drifting, 0.0, matrices.times(matrix, step))
    ahead *= np.minimum(1.0, 1.5 * _STRIDE / np.abs(ahead).max(0))
    s.u = s.u + lap["gap"] + np.where(np.isfinite(ahead), ahead, 0.0) * size
    s.slope, s.size, s.rtol = lap["slope"], size, _tolerance(some, amplitude, radius)
    s.budget = 5 * lap["steps"] + 100
    s.closeness = np.clip(10 * np.maximum(correction, miss), thresholds.LEAST_PERIOD, _SLOW)
    s.closeness = np.where(some.closeness < thresholds.RETURN, np.minimum(s.closeness, some.closeness), s.closeness)
    s.passes = np.where(correction > _STALE, -1.0, s.passes)
    return _drop_foci(solver, s.keep(alive), amplitude[alive], decided)


def _uninvaded(s: _Shots, lap: Arrays) -> np.ndarray:
    """A positive vector that a lap shrinks in every entry bounds the absent populations' multipliers by 1."""
    o = s.orbits
    shrinks = (lap["gap"] < -thresholds.NEUTRAL_GAP) & (lap["low"] < np.log(o.scale) + _TRACE / 2)
    at_bottom = (lap["high"] < LOG_TINY - _TRACE) & (lap["gap"] < thresholds.CLOSED)
    return (~s.faded | shrinks | at_bottom | ((o.y == 0) & (lap["gap"] == 0))).all(0)


def _record(solver: Solver, s: _Shots, lap: Arrays, amplitude: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    if not chosen.any():
        return chosen
    o = s.orbits
    final = np.where(s.faded, 0.0, from_logs(s.u + lap["gap"], solver.logged(o)))
    ranges = extents.ranges(solver, o, s.faded, lap["low"], lap["high"], lap["area"] / (lap["t"] - s.t))
    still = amplitude < thresholds.NEUTRAL_GAP
    cycles = solver.decide(o, chosen & ~still, Outcome.CYCLE, final=final, period=lap["period"], **ranges)
    return cycles | solver.decide(o, chosen & still, Outcome.EQUILIBRIUM, final=final, present=~s.faded)


def _drop_foci(solver: Solver, s: _Shots, amplitude: np.ndarray, decided: np.ndarray) -> _Shots:
    """Hands the spirals that have shrunk enough to the first rung."""
    small = np.flatnonzero((amplitude < 4 * thresholds.NEAR) & ~s.orbits.waves)
    if not len(small):
        return s
    some = s.orbits.take(small)
    solver.move(some, s.u[:, small], solver.logged(some))
    settled = small[equilibria.decide(solver, some, np.ones(len(small), bool))]
    decided[s.position[settled]] = True
    return s.keep(~_spread(settled, len(s)))


def _spread(positions: np.ndarray, count: int) -> np.ndarray:
    mask = np.zeros(count, bool)
    mask[positions] = True
    return mask
