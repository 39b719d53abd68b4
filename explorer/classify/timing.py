"""What each draw's dependence on time means for the ladder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.classify.columns import Batch, Columns
from explorer.classify.points import probe
from explorer_kernels.model import Model
from explorer_kernels.routine import Backend, Routine

_STEPS_A_PERIOD = 32  # at least, or a solver at rest would stride over the seasons
_MOST_STEPS_A_PERIOD = 2000  # that a narrow pulse may ask for
_COMMENSURATE = 64  # a common period is at most this many of the longest
_PHASES = 48  # at which the equations are compared, to find a period shorter than their sines suggest
_NOISE = 1e-9  # beside the largest slope at any of them
_PLAINLY = 1e-4  # the same where only a few phases are known, which may not hold the largest


@dataclass
class Timing(Columns):
    waves: np.ndarray
    """Whether the draw is forced for ever."""
    period: np.ndarray
    """The least period of the forcing; zero if it has none."""
    max_step: np.ndarray
    moments: np.ndarray
    """Times at which the equations switch or bend. Steps land on them, and no verdict comes before the last."""


def is_timed(backend: Backend, model: Model, batch: Batch) -> bool:
    return bool(backend.run(Routine("clock"), model, y=batch.start[:, :1], p=batch.p[:, :1])["timed"].any())


def read_timing(backend: Backend, model: Model, batch: Batch) -> Timing:
    count = len(batch)
    if not is_timed(backend, model, batch):
        return Timing(np.zeros(count, bool), np.zeros(count), np.full(count, np.inf), np.zeros((1, count)))
    clock = backend.run(Routine("clock"), model, y=batch.start, p=batch.p)
    periods = np.where(np.isfinite(clock["periods"]), clock["periods"], 0.0)
    moments = np.where(np.isfinite(clock["moments"]), np.maximum(clock["moments"], 0.0), 0.0)
    longest, period = periods.max(0), _common_period(periods)
    smooth_step = np.where(periods > 0, periods, np.inf).min(0) / _STEPS_A_PERIOD
    gaps = np.diff(np.sort(np.vstack([np.minimum(moments, longest), longest]), axis=0), axis=0)
    pulse = np.where(gaps > longest / _MOST_STEPS_A_PERIOD, gaps, np.inf).min(0)
    timing = Timing(longest > 0, period, np.minimum(smooth_step, pulse), moments)

    # sin(t)² repeats twice as often as sin(t), and a season of no amplitude is no season.
    plain = np.flatnonzero((period > 0) & (pulse >= period / _PHASES) & (smooth_step >= period / 256))
    repeats = _repeats(backend, model, batch.take(plain), timing.take(plain))
    timing.period[plain] = np.where(repeats == _PHASES, 0.0, period[plain] / repeats)
    steady = plain[repeats == _PHASES]
    timing.waves[steady], timing.max_step[steady] = False, np.inf
    return timing


def _common_period(periods: np.ndarray) -> np.ndarray:
    longest = periods.max(0)
    ratios = np.divide(longest, periods, out=np.ones(periods.shape), where=periods > 0)
    period = np.zeros_like(longest)
    for multiple in range(1, _COMMENSURATE + 1):
        fits = (np.abs(multiple * ratios - np.rint(multiple * ratios)) < 1e-9).all(0)
        period = np.where((period == 0) & fits, multiple * longest, period)
        if (period >= longest).all():
            break
    return period


def _repeats(backend: Backend, model: Model, batch: Batch, timing: Timing) -> np.ndarray:
    """How many times the equations repeat within the period."""
    repeats = np.ones(len(batch), int)
    # Any count that divides the phases is a multiple of two or of three, which three of them rule out for most draws.
    glance = _slopes(backend, model, batch, timing, np.array([0, _PHASES // 2, _PHASES // 3]))
    differ = np.abs(glance[1:] - glance[0]) > _PLAINLY * np.abs(glance).max(0)
    if not len(doubtful := np.flatnonzero(~differ.any((1, 2)).all(0))):
        return repeats
    slopes = _slopes(backend, model, batch.take(doubtful), timing.take(doubtful), np.arange(_PHASES))
    noise = _NOISE * np.abs(slopes).max(0)
    for times in (k for k in range(2, _PHASES + 1) if _PHASES % k == 0):
        shift = _PHASES // times
        repeats[doubtful[~(np.abs(slopes[shift:] - slopes[:-shift]) > noise).any((0, 1, 2))]] = times
    return repeats


def _slopes(backend: Backend, model: Model, batch: Batch, timing: Timing, phases: np.ndarray) -> np.ndarray:
    """`[phase, size, state, draw]`: late in time, and at points of several sizes."""
    late = (np.ceil(timing.moments.max(0) / timing.period) + 1000) * timing.period
    point = batch.typical() * np.linspace(0.7, 1.1, len(batch.start))[:, None]
    return np.array(
        [
            [probe(backend, model, t, point * size, batch.p)["slope"] for size in (1.0, 1e-2, 1e2)]
            for t in late + np.outer((phases + 0.382) / _PHASES, timing.period)
        ]
    )
