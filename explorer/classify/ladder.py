"""From cheap to careful: after each leg, every rung sees only the draws that are still open.

Each choice about a draw depends on that draw alone, so its row is the same in any company.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from explorer.classify import cycles, equilibria, legs, levels, lyapunov, room
from explorer.classify.columns import Batch, blocks
from explorer.classify.orbits import LEAN, Orbits
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason, Verdicts
from explorer.crew import ALONE, Crew
from explorer.settings import Settings
from explorer_kernels.model import Model
from explorer_kernels.routine import Backend

Rung = Callable[[Solver, Orbits, np.ndarray], np.ndarray]
RUNGS: tuple[Rung, ...] = (equilibria.decide, levels.set_aside, cycles.decide)
_Open = tuple[Orbits, Orbits]
"""The draws that go on, and those that wait for the third rung.

That rung takes hundreds of calls however few its draws are, so it is put off until no other draw has anything to do.
"""


@np.errstate(all="ignore")
def classify(
    backend: Backend,
    model: Model,
    settings: Settings,
    batch: Batch,
    rungs: Sequence[Rung] = RUNGS,
    crew: Crew = ALONE,
) -> Verdicts:
    solver = Solver(backend, model, settings, batch, crew)
    if levels.set_aside in rungs:
        levels.foresee(solver)
    verdicts = _decide_all(solver, rungs)
    rows = np.flatnonzero(verdicts.reason == Reason.LEVEL)
    rows = rows[np.isfinite(solver.ceilings[:, rows]).any(0)]
    if len(rows):
        room.hand_back(solver, rows, _decide_all(room.make(solver, rows), rungs))
    return verdicts


def _decide_all(solver: Solver, rungs: Sequence[Rung]) -> Verdicts:
    crew, size = solver.crew, solver.backend.block(solver.model)
    o = Orbits.join([*crew.share(_set_out, blocks(len(solver.batch), size), solver)])
    o, waiting = _gather(crew.share(_climb, o.split(size), solver, rungs))
    while len(o) or len(waiting):
        if len(o):
            # Blocks of one method each, until so few are left that a climb costs the same for all as for some.
            groups = legs.by_method(o) if len(o) > size else [o]
            parts = [part for group in groups for part in group.split(size)]
            o, waiting = _gather(crew.share(_go_on, parts, solver, rungs), waiting)
        else:
            o, waiting = _gather(crew.share(_measure, waiting.split(size), solver))

    levels.review(solver)
    verdicts = solver.verdicts
    for array in (verdicts.low, verdicts.high, verdicts.mean):
        np.copyto(array, verdicts.final, where=verdicts.outcome == Outcome.EQUILIBRIUM)
    return verdicts


def _set_out(solver: Solver, block: slice) -> Orbits:
    """The first legs, which decide most draws. Of those in float32, only what float64 has confirmed is kept."""
    o, valid = solver.begin(block), solver.batch.view(block).valid(solver.population)
    o = o.keep(~solver.decide(o, ~valid, Outcome.FAILED, reason=Reason.BAD_INPUT))
    if solver.settings.precision == "double":
        return o.keep(~legs.advance(solver, o, o.due))
    o = o.keep(~legs.advance(solver, o, o.due, np.float32)) if not solver.timed else o
    o.restart(np.ones(len(o), bool), LEAN)
    return o


def _gather(parts: Iterable[_Open], *earlier: Orbits) -> _Open:
    moving, waiting = zip(*parts, strict=True)
    return Orbits.join(moving), Orbits.join([*filter(len, (*earlier, *waiting))] or waiting[:1])


def _go_on(solver: Solver, rungs: Sequence[Rung], o: Orbits) -> _Open:
    moving = [group.keep(~legs.advance(solver, group, group.due)) for group in legs.by_method(o)]
    return _climb(solver, rungs, Orbits.join(moving))


def _climb(solver: Solver, rungs: Sequence[Rung], o: Orbits) -> _Open:
    if not len(o):
        return o, o
    open_, due = ~legs.conclude(solver, o), o.age >= o.retry
    for rung in rungs:
        open_ &= ~rung(solver, o, open_)
    return _prepare(solver, o, open_, lyapunov.wanted(solver, o, open_ & due))


def _measure(solver: Solver, o: Orbits) -> _Open:
    return _prepare(solver, o, ~lyapunov.decide(solver, o), np.zeros(len(o), bool))


def _prepare(solver: Solver, o: Orbits, open_: np.ndarray, waits: np.ndarray) -> _Open:
    """For the next leg, unless a draw `waits` or is out of steps."""
    open_ = open_ & ~waits
    open_ &= ~solver.decide(o, open_ & legs.exhausted(solver, o), Outcome.UNDECIDED, reason=o.doubt)
    moving = o.keep(open_)
    legs.choose_method(solver, moving)
    return moving, o.take(waits)
