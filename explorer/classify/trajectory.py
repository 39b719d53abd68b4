"""One draw's trajectory at evenly spaced times, by the same legs that classify it."""

from __future__ import annotations

import numpy as np

from explorer.classify import legs, levels, room
from explorer.classify.columns import Batch
from explorer.classify.orbits import CAREFUL, Orbits
from explorer.classify.solver import Solver
from explorer.settings import Settings
from explorer_kernels import thresholds
from explorer_kernels.model import Model
from explorer_kernels.routine import Backend

_STATIONS = 48  # reached one after another; the times between them are then filled in side by side


@np.errstate(all="ignore")
def sample_trajectory(
    backend: Backend, model: Model, settings: Settings, draw: Batch, until: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times and states up to `until`, or up to a collapse, an escape or a failure if that comes first."""
    solver = Solver(backend, model, settings, draw)
    levels.foresee(solver)
    t, y = _sample(room.make(solver, np.zeros(1, int)) if np.isfinite(solver.ceilings).any() else solver, until)
    return t, y[: len(model.kinds)]


def _sample(solver: Solver, until: float) -> tuple[np.ndarray, np.ndarray]:
    o = solver.begin()
    o.restart(np.ones(1, bool), CAREFUL)
    o.rest[:] = 0.0
    times, states = [o.t.copy()], [o.y.copy()]
    stations, spacing = [], until / _STATIONS
    for station in range(1, _STATIONS + 1):
        if len(o) and solver.batch.valid(solver.population).all():
            stations.append(o.take(np.zeros(1, int)))
            o = _march(solver, o, np.array([station * spacing]), times, states)
    if stations:
        o = Orbits.join(stations).take(np.repeat(np.arange(len(stations)), _STATIONS - 1))
        _march(solver, o, o.t + np.resize(np.arange(1, _STATIONS) / _STATIONS, len(o)) * spacing, times, states)
    t, order = np.unique(np.concatenate(times), return_index=True)
    y = np.concatenate(states, axis=1)[:, order]
    ended = solver.verdicts.time[0]
    return (t, y) if np.isnan(ended) else (np.r_[t[t < ended], ended], np.c_[y[:, t < ended], solver.verdicts.final])


def _march(solver: Solver, o: Orbits, goal: np.ndarray, times: list[np.ndarray], states: list[np.ndarray]) -> Orbits:
    """Takes each orbit to its goal and notes where it is then. Returns those that got there."""
    arrived = np.zeros(len(o), bool)
    going = ~arrived
    for _ in range(thresholds.MAX_LEGS):
        for stiff in (False, True):
            if (chosen := going & (o.stiff == stiff)).any():
                some = o.take(chosen)
                legs.advance(solver, some, goal[chosen])
                ended = legs.conclude(solver, some) | legs.exhausted(solver, some)
                legs.choose_method(solver, some)
                o.put(chosen, some)
                arrived[chosen] = ~ended & (some.t >= goal[chosen])
                going[chosen] = ~ended & ~arrived[chosen]
        if not going.any():
            break
    times.append(o.t[arrived])
    states.append(o.y[:, arrived])
    return o.take(arrived)
