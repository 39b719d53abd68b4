"""To and from `Model.with_room`, in which the room below each ceiling is a population, and so may become very small."""

from __future__ import annotations

import numpy as np

from explorer.classify.columns import Batch, pick
from explorer.classify.points import polish
from explorer.classify.solver import Solver
from explorer.classify.verdicts import Outcome, Verdicts

_SETTLING = 0.03  # e-folds a step, by which a population and its room are drawn to add up to their ceiling


def make(plain: Solver, rows: np.ndarray) -> Solver:
    """A solver for these draws. Their verdicts so far, if any, tell how long a step is."""
    batch, earlier, ceilings = plain.batch.take(rows), plain.verdicts.take(rows), pick(plain.ceilings, rows)
    ceilings, settling = np.nan_to_num(ceilings, posinf=0.0), np.nan_to_num(_SETTLING * earlier.steps / earlier.time)
    room = np.where(ceilings > 0, ceilings - batch.start, 0.0)
    batch = Batch(np.vstack([batch.p, ceilings, settling]), np.vstack([batch.start, room]), batch.floors)
    return Solver(plain.backend, plain.model.with_room, plain.settings, batch, plain.crew)


def hand_back(plain: Solver, rows: np.ndarray, roomy: Verdicts) -> None:
    """Puts the verdicts in place of the first, but for failures: other equations still see the room as rounded."""
    v = Verdicts(*(x[: len(plain.population)] if x.ndim > 1 else x for x in vars(roomy).values()))
    v.steps += plain.verdicts.steps[rows]
    # The settling has an eigenvalue too, which is none of the model's.
    if (rooted := np.isfinite(v.growth)).any():
        batch, root = plain.batch.take(rows[rooted]), pick(v.final, rooted)
        found = polish(
            plain.backend, plain.model, batch, root, t=v.time[rooted], frozen=(root == 0) & (batch.start == 0)
        )
        v.growth[rooted] = found["growth"]
    sound = v.outcome != Outcome.FAILED
    plain.verdicts.put(rows[sound], v.keep(sound))
