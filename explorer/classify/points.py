"""The equations at points that are on no trajectory."""

from typing import Any

import numpy as np

from explorer.classify.columns import Batch
from explorer_kernels.model import Model
from explorer_kernels.routine import Arrays, Backend, Routine


def probe(backend: Backend, model: Model, t: np.ndarray, y: np.ndarray, p: np.ndarray) -> Arrays:
    """In the plain states. The `sway` is for a motion as large as each of them."""
    no = np.zeros((len(y), 1), bool)
    return backend.run(Routine("probe"), model, t=t, u=y, p=p, logged=no, extinct=no, motion=no + np.inf)


def polish(backend: Backend, model: Model, batch: Batch, y: np.ndarray, **options: Any) -> Arrays:
    """At points that are roots already, or nearly. Unless told otherwise, at time zero and with no state `frozen`."""
    options = {"t": 0.0, "frozen": np.zeros((len(y), 1), bool)} | options
    scale = np.maximum(np.where(model.mask("angle")[:, None], 1.0, batch.typical()), np.abs(y))
    return backend.run(Routine("polish"), model, y=y, p=batch.p, scale=scale, **options)
