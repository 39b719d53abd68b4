"""From cheap to careful: after each leg, every rung sees only the draws that are still open.

Each choice about a draw depends on that draw alone, so its row is the same in any company.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from explorer.classify import cycles, equilibria, legs, lyapunov, thresholds
from explorer.classify.columns import Batch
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
    o = solver.begin()
    o = o.keep(~solver.decide(o, ~batch.valid(solver.population), Outcome.FAILED, reason=Reason.BAD_INPUT))
    if settings.precision == "mixed":
        o = _skim_in_single_precision(solver, o)
    for _ in range(thresholds.MAX_LEGS):
        if not len(o):
            break
        o = Orbits.join([_climb(solver, group, rungs) for group in legs.by_method(o)])
    solver.decide(o, np.ones(len(o), bool), Outcome.UNDECIDED, reason=o.doubt)

    verdicts = solver.verdicts
    for array in (verdicts.low, verdicts.high, verdicts.mean):
        np.copyto(array, verdicts.final, where=verdicts.outcome == Outcome.EQUILIBRIUM)
    return verdicts


def _climb(solver: Solver, o: Orbits, rungs: Sequence[Rung]) -> Orbits:
    legs.advance(solver, o)
    open_ = ~legs.conclude(solver, o)
    for rung in rungs:
        o = o.keep(open_ & ~rung(solver, o, open_))
        open_ = np.ones(len(o), bool)
    o = o.keep(~solver.decide(o, legs.exhausted(solver, o), Outcome.UNDECIDED, reason=o.doubt))
    legs.choose_method(solver, o)
    return o


def _skim_in_single_precision(solver: Solver, o: Orbits) -> Orbits:
    """Keeps the equilibria that float32 reaches and float64 confirms. Every other draw begins again."""
    parts = []
    for _ in range(_SINGLE_LEGS):
        legs.advance(solver, o, dtype=np.float32)
        sound = np.isin(o.status, (Stop.RESTING, Stop.SPENT))
        open_ = ~equilibria.decide(solver, o, sound)
        going = open_ & sound & (o.leg > 0) & ~o.waves
        parts.append(o.take(open_ & ~going))
        o = o.take(going)
    o = Orbits.join([*parts, o])
    o.restart(np.ones(len(o), bool), LEAN)
    return o
