"""From cheap to careful: after each leg, every rung sees only the draws that are still open.

Each choice about a draw depends on that draw alone, so its row is the same in any company.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from explorer.classify import cycles, equilibria, legs, lyapunov, thresholds
from explorer.classify.columns import Batch, blocks
from explorer.classify.orbits import LEAN, Orbits
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Reason, Verdicts
from explorer.settings import Settings
from explorer_kernels.model import Model
from explorer_kernels.routine import Backend
from explorer_kernels.stops import Stop

Rung = Callable[[Solver, Orbits, np.ndarray], np.ndarray]
RUNGS: tuple[Rung, ...] = (equilibria.decide, cycles.decide, lyapunov.decide)
_SINGLE_LEGS = 4


@np.errstate(all="ignore")
def classify(
    backend: Backend, model: Model, settings: Settings, batch: Batch, rungs: Sequence[Rung] = RUNGS
) -> Verdicts:
    solver = Solver(backend, model, settings, batch)
    o = Orbits.join([_set_out(solver, block, rungs) for block in blocks(len(batch), backend.block)])
    for _ in range(thresholds.MAX_LEGS):
        if not len(o):
            break
        o = Orbits.join([_climb(solver, group, rungs) for group in legs.by_method(o)])
    solver.decide(o, np.ones(len(o), bool), Outcome.UNDECIDED, reason=o.doubt)

    verdicts = solver.verdicts
    for array in (verdicts.low, verdicts.high, verdicts.mean):
        np.copyto(array, verdicts.final, where=verdicts.outcome == Outcome.EQUILIBRIUM)
    return verdicts


def _set_out(solver: Solver, block: slice, rungs: Sequence[Rung]) -> Orbits:
    """The first leg, which decides most draws, and so is worth taking in blocks that fit the processor's cache."""
    o, valid = solver.begin(block), solver.batch.view(block).valid(solver.population)
    o = o.keep(~solver.decide(o, ~valid, Outcome.FAILED, reason=Reason.BAD_INPUT))
    if solver.settings.precision == "mixed":
        return _skim_in_single_precision(solver, o)
    return _climb(solver, o, rungs) if len(o) else o


def _climb(solver: Solver, o: Orbits, rungs: Sequence[Rung]) -> Orbits:
    legs.advance(solver, o, o.due)
    open_ = ~legs.conclude(solver, o)
    for rung in rungs:
        open_ &= ~rung(solver, o, open_)
    o = o.keep(open_ & ~solver.decide(o, open_ & legs.exhausted(solver, o), Outcome.UNDECIDED, reason=o.doubt))
    legs.choose_method(solver, o)
    return o


def _skim_in_single_precision(solver: Solver, o: Orbits) -> Orbits:
    """Keeps the equilibria that float32 reaches and float64 confirms. Every other draw begins again."""
    parts = []
    for _ in range(_SINGLE_LEGS):
        legs.advance(solver, o, o.due, np.float32)
        sound = np.isin(o.status, (Stop.RESTING, Stop.SPENT, Stop.ARRIVED))
        open_ = ~equilibria.decide(solver, o, sound)
        going = open_ & sound & (o.leg > 0) & ~o.waves
        parts.append(o.take(open_ & ~going))
        o = o.take(going)
    o = Orbits.join([*parts, o])
    o.restart(np.ones(len(o), bool), LEAN)
    return o
