"""The equations at points that are on no trajectory."""

import numpy as np

from explorer_kernels.model import Model
from explorer_kernels.routine import Arrays, Backend, Routine


def probe(backend: Backend, model: Model, t: np.ndarray, y: np.ndarray, p: np.ndarray) -> Arrays:
    """In the plain states. The `sway` is for a motion as large as each of them."""
    no = np.zeros((len(y), 1), bool)
    return backend.run(Routine("probe"), model, t=t, u=y, p=p, logged=no, extinct=no, motion=no + np.inf)
