"""A study's inputs for a range of draws."""

from collections.abc import Mapping

import numpy as np

from explorer.draws.designs import coordinates
from explorer.study import Study
from explorer.study.inputs import evaluate_inputs

Inputs = dict[str, np.ndarray]
"""Each parameter, then `initial_<state>`, with a float64 for each draw."""


def draw(
    study: Study,
    start: int,
    stop: int,
    *,
    seed: int,
    design: str = "random",
    total: int | None = None,
    given: Mapping[str, np.ndarray] | None = None,
) -> Inputs:
    """The inputs of draws `start` to `stop`, out of `total`.

    Columns in `given` replace the study's, and the inputs that depend on them follow.
    An input whose bounds are impossible in some draw is NaN there.
    """
    unit = coordinates(study.random_inputs, start, stop, seed=seed, design=design, total=total)
    return evaluate_inputs(study.rules, stop - start, unit, given or {})


def from_unit(study: Study, unit: Mapping[str, np.ndarray], given: Mapping[str, np.ndarray] | None = None) -> Inputs:
    """The inputs at these quantiles, one column for each random input. At 0.5 they are the central values."""
    given = given or {}
    shape = np.broadcast_shapes((1,), *(np.shape(column) for column in (*unit.values(), *given.values())))
    return evaluate_inputs(study.rules, shape[0], lambda name: np.asarray(unit[name], float), given)
