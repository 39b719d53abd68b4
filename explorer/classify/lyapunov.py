"""The third rung: with no closed orbit, the largest Lyapunov exponent tells chaos from a torus.

It is found by Benettin's method, from a twin trajectory pulled back to a small distance after each segment.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.classify import cycles, equilibria, extents, legs
from explorer.classify.columns import Columns, blocks, spread, total
from explorer.classify.orbits import Orbits, from_logs
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason
from explorer_kernels import thresholds
from explorer_kernels.stops import TINY, Stop

_SEPARATION = 1e-5  # relative to the orbit: far above the tolerance, and small even after a segment's growth
_MOST_GROWTH = 4.0  # e-folds in a segment
_CLOSABLE = 12.0  # e-folds: a lap that stretches more than this will not close
_DEEPEST = 1e5  # e-folds: the tolerance of such a logarithm is still far below the separation
_SINKING = 100.0  # e-folds, from the first stretch's deepest dip to the last one's
_DYING = 0.95  # of its range in the leg before: the most that any state of a dying oscillation covers
_GRUDGE = 4.0  # earlier votes against a torus that still count: beside a doubling, returns can look like shifts
_SEGMENT_STEPS = 200
_SEGMENTS_A_BATCH = 16
_BATCHES_A_STRETCH = 8
_STRETCHES = 5
_BATCHES = _STRETCHES * _BATCHES_A_STRETCH


@dataclass
class _Twins(Columns):
    position: np.ndarray
    orbits: Orbits
    u: np.ndarray
    faded: np.ndarray
    size: np.ndarray
    rtol: np.ndarray
    direction: np.ndarray
    span: np.ndarray
    growth: np.ndarray
    """E-folds in each batch of segments; `time` is how long each took."""
    time: np.ndarray
    low: np.ndarray
    """The least of each state in each stretch of batches; `high` is the most."""
    high: np.ndarray
    area: np.ndarray
    sound: np.ndarray
    """False once a segment has ended in anything but its time."""


def wanted(solver: Solver, o: Orbits, open_: np.ndarray) -> np.ndarray:
    """Those of the `open_` draws that have wandered for long, and in which no search has seen a cycle coming."""
    eligible = open_ & o.ripe & (o.age >= thresholds.LYAPUNOV_AGE) & (o.age < solver.settings.max_steps)
    eligible &= (o.status == Stop.SPENT) & ((o.doubt == Reason.MOVING) | (o.doubt == Reason.IRREGULAR))
    # Oscillations that are still dying down are cheaper to follow than to measure.
    dying = (o.high - o.low <= _DYING * (o.earlier_high - o.earlier_low)).all(0)
    eligible &= ~dying | (o.age > 2 * thresholds.IMPATIENT_AGE)
    return spread(extents.lasting(solver, o, eligible, rung=2), len(o))


def decide(solver: Solver, o: Orbits) -> np.ndarray:
    """Decides the draws that wander for ever, and returns which. The others move on."""
    decided = np.zeros(len(o), bool)
    for positions in legs.by_stepper(o, np.arange(len(o))):
        _measure(solver, o, _pair(solver, o, positions), decided)
    return decided


def _measure(solver: Solver, o: Orbits, twins: _Twins, decided: np.ndarray) -> None:
    for stretch in range(_STRETCHES):
        if not len(twins):
            break
        pairs = Orbits.join([twins.orbits, twins.orbits])
        for segment in range(_BATCHES_A_STRETCH * _SEGMENTS_A_BATCH):
            _segment(solver, twins, pairs, stretch, stretch * _BATCHES_A_STRETCH + segment // _SEGMENTS_A_BATCH)
        done, going = _judge(solver, twins, stretch)
        decided[twins.position[done]] = True
        o.put(twins.position, twins.orbits)
        twins = twins.keep(going)


def _pair(solver: Solver, o: Orbits, positions: np.ndarray) -> _Twins:
    some = o.take(positions)
    some.rigidity = np.clip(some.rigidity, -_GRUDGE, 0.0)
    faded, (extent, _), u = (extents.fading(solver, some), extents.last_leg(solver, some), solver.coordinates(some))
    amplitude, count = extents.amplitude(solver, some, extent, faded), len(some)
    # A flow in the plane can do nothing but rest or cycle; a torus needs a third dimension or two angles.
    room = (~faded).sum(0) + 2 * some.waves + (solver.angle.sum() > 1) > 2
    wanders = room & (some.waves | (amplitude > 10 * thresholds.SMALLEST_ORBIT))
    size = extents.sizes(solver, some, extent, faded)
    if solver.timed:
        wanders &= (solver.outlook(some, u, size) <= 1e-4) | (some.waves & (some.period == 0))
    return _Twins(
        positions,
        some,
        u,
        faded,
        size,
        rtol=thresholds.LAP_RTOL * np.maximum(amplitude, 1e-2),
        direction=_any_direction(faded),
        span=(some.t - some.began) / some.leg * _SEGMENT_STEPS / 4,
        growth=np.zeros((_BATCHES, count)),
        time=np.zeros((_BATCHES, count)),
        low=np.full((_STRETCHES, *u.shape), np.inf),
        high=np.full((_STRETCHES, *u.shape), -np.inf),
        area=np.zeros(u.shape),
        sound=np.ones(count, bool),
    ).keep(wanders)


def _any_direction(faded: np.ndarray) -> np.ndarray:
    direction = np.where(faded, 0.0, np.cos(1.0 + 2.4 * np.arange(len(faded)))[:, None])
    return direction / np.maximum(np.sqrt(total(direction**2)), TINY)


def _segment(solver: Solver, s: _Twins, pairs: Orbits, stretch: int, batch: int) -> None:
    o = s.orbits
    until = np.where(s.sound, o.t + s.span, o.t)
    starts = np.hstack([s.u, s.u + _SEPARATION * s.size * s.direction])
    limits = {name: np.concatenate([x, x]) for name, x in {"t": o.t, "h": o.h, "until": until, "rtol": s.rtol}.items()}
    both = solver.follow(pairs, starts, budget=50.0 * _SEGMENT_STEPS, **limits)
    base, twin = ({name: x[..., half] for name, x in both.items()} for half in blocks(2 * len(o), len(o)))
    s.sound &= (base["status"] == Stop.ARRIVED) & (twin["status"] == Stop.ARRIVED)
    apart = np.where(s.faded, 0.0, twin["u"] - base["u"]) / (_SEPARATION * s.size)
    stretching = np.sqrt(total(apart**2))
    growth = np.log(np.maximum(stretching, 1e-10))
    s.direction = np.where(stretching > 1e-10, apart / stretching, _any_direction(s.faded))
    s.growth[batch] += growth
    s.time[batch] += until - o.t
    s.area += base["area"]
    s.low[stretch], s.high[stretch] = (
        np.minimum(s.low[stretch], base["low"]),
        np.maximum(s.high[stretch], base["high"]),
    )
    s.span *= np.where(np.abs(growth) > _MOST_GROWTH, 0.7, np.clip(_SEGMENT_STEPS / base["steps"], 0.8, 1.05))
    s.u = np.where(s.sound, base["u"], s.u)
    o.t, o.h = np.where(s.sound, until, o.t), np.where(s.sound, base["h"], o.h)
    o.age = o.age + np.where(s.sound, base["steps"], 0.0)


def _judge(solver: Solver, s: _Twins, stretch: int) -> tuple[np.ndarray, np.ndarray]:
    """Which draws are decided after this stretch, and which go on to the next."""
    o, logged = s.orbits, solver.logged(s.orbits)
    before = solver.coordinates(o)
    o.earlier_low, o.earlier_high = o.low, o.high
    o.before, o.low, o.high = o.y, from_logs(s.low[stretch], logged), from_logs(s.high[stretch], logged)
    o.doubt[:] = Reason.IRREGULAR
    solver.move(o, s.u, logged)
    o.peak = np.where(solver.angle, 1.0, np.maximum(o.peak, np.maximum(-o.low, o.high)))
    o.restart(legs.surfaced(solver, o))
    # A transient that has just ended leaves a fine exponent behind it, so the lower rungs come first.
    done = equilibria.decide(solver, o, s.sound)
    batches = (stretch + 1) * _BATCHES_A_STRETCH
    growth, time = s.growth[:batches], s.time[:batches]
    steps_a_fold = _SEGMENTS_A_BATCH * _SEGMENT_STEPS / np.maximum(growth[-1], TINY)
    done |= cycles.search(solver, o, s.sound & ~done, _CLOSABLE * steps_a_fold)
    open_ = s.sound & ~done & (o.leg > 0) & (o.doubt != Reason.SADDLE)

    folds, duration = total(growth), total(time)
    exponent = folds / duration
    error = np.sqrt(total(np.square(growth - exponent * time)) * batches / (batches - 1)) / duration
    lasting = total(growth[-2:]) / total(time[-2:]) > exponent / 4
    last = (stretch == _STRETCHES - 1) | (o.age >= solver.settings.max_steps)
    precise = error < np.where(last, 0.25, thresholds.CHAOTIC_ERROR) * exponent
    low, high = s.low[: stretch + 1].min(0), s.high[: stretch + 1].max(0)

    # Whoever fades has to have fallen all along, and whoever does not has to hold a level.
    gone = (o.y == 0) | (o.high < 1e30 * TINY) | ((s.u < before - 1) & (o.high < 1e-12 * o.peak))
    holding = solver.angle | (np.abs(s.u - before) <= 0.9 * (high - low) + 1e-9 * s.size)
    # A stretch may happen to run from one extreme to the other, but a drift does not cover its whole range twice.
    shift = np.maximum(np.abs(s.low[stretch] - s.low[0]), np.abs(s.high[stretch] - s.high[0]))
    holding |= (stretch > 0) & (shift < 0.1 * (high - low))
    steady = open_ & np.where(s.faded, gone, holding & (extents.fading(solver, o) == s.faded)).all(0)
    # The dips of a heteroclinic cycle deepen without end. That, and then their rounding, looks like stretching.
    sinking = (np.diff(s.low[: stretch + 1], axis=0) < 0).all(0) & (low < s.low[0] - _SINKING)
    steady &= ~(logged & ~s.faded & (sinking | (low < -_DEEPEST))).any(0)
    chaos = steady & (folds > thresholds.CHAOTIC_GROWTH) & lasting & precise

    rotating = solver.angle & (high - low > 2 * np.pi)
    stationary = (s.faded | rotating | (shift < thresholds.STATIONARY * np.maximum(s.size, high - low))).all(0)
    entrained = o.waves & (o.period == 0)
    flat = (folds < thresholds.CHAOTIC_GROWTH / 3) & (entrained | (folds > -thresholds.CHAOTIC_GROWTH / 6))
    # A short look would find no stretching in weak chaos either.
    torus = steady & (stretch >= 2) & stationary & flat & (duration > o.t / 4) & (o.doubt != Reason.SLOW)
    # Nor is there any on a cycle of many loops, or where its doublings accumulate.
    torus &= o.rigidity >= 0
    still = extents.amplitude(solver, o, high - low, s.faded) < thresholds.NEUTRAL_GAP

    evidence = extents.ranges(solver, o, s.faded, low, high, s.area / duration) | {"lyapunov": exponent}
    done |= solver.decide(o, chaos, Outcome.CHAOS, **evidence)
    done |= solver.decide(o, torus & ~still, Outcome.QUASIPERIODIC, **evidence)
    done |= solver.decide(o, torus & still, Outcome.EQUILIBRIUM, present=~s.faded, final=o.y * ~s.faded)
    o.doubt = np.where(o.doubt == Reason.MOVING, Reason.IRREGULAR, o.doubt)
    same_faces = (extents.fading(solver, o) == s.faded).all(0)
    return done, open_ & ~done & ~last & (o.leg > 0) & same_faces
