"""From cheap to careful: after each leg, every rung sees only the draws that are still open.

Each choice about a draw depends on that draw alone, so its row is the same in any company.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from explorer.classify import cycles, equilibria, legs, lyapunov
from explorer.classify.columns import Batch, blocks
from explorer.classify.orbits import LEAN, Orbits
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason, Verdicts
from explorer.crew import ALONE, Crew
from explorer.settings import Settings
from explorer_kernels import thresholds
from explorer_kernels.model import Model
from explorer_kernels.routine import Backend

Rung = Callable[[Solver, Orbits, np.ndarray], np.ndarray]
RUNGS: tuple[Rung, ...] = (equilibria.decide, cycles.decide, lyapunov.decide)


@np.errstate(all="ignore")
def classify(
    backend: Backend,
    model: Model,
    settings: Settings,
    batch: Batch,
    rungs: Sequence[Rung] = RUNGS,
    crew: Crew = ALONE,
) -> Verdicts:
    solver, size = Solver(backend, model, settings, batch, crew), backend.block(model)
    o = Orbits.join([*crew.share(_set_out, blocks(len(batch), size), solver)])
    o = Orbits.join([*crew.share(_climb, o.split(size), solver, rungs)])
    for _ in range(thresholds.MAX_LEGS):
        if not len(o):
            break
        # Blocks of one method each, until so few are left that a climb costs the same for all of them as for some.
        groups = legs.by_method(o) if len(o) > size else [o]
        parts = [part for group in groups for part in group.split(size)]
        o = Orbits.join([*crew.share(_go_on, parts, solver, rungs)])
    solver.decide(o, np.ones(len(o), bool), Outcome.UNDECIDED, reason=o.doubt)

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


def _go_on(solver: Solver, rungs: Sequence[Rung], o: Orbits) -> Orbits:
    moving = [group.keep(~legs.advance(solver, group, group.due)) for group in legs.by_method(o)]
    return _climb(solver, rungs, Orbits.join(moving))


def _climb(solver: Solver, rungs: Sequence[Rung], o: Orbits) -> Orbits:
    if not len(o):
        return o
    open_ = ~legs.conclude(solver, o)
    for rung in rungs:
        open_ &= ~rung(solver, o, open_)
    o = o.keep(open_ & ~solver.decide(o, open_ & legs.exhausted(solver, o), Outcome.UNDECIDED, reason=o.doubt))
    legs.choose_method(solver, o)
    return o
