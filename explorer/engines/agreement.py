"""A quick check of one engine against another, on a model that rests, spirals and cycles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from explorer.engines.engine import Engine
from explorer.settings import Settings
from explorer_kernels.model import Model

if TYPE_CHECKING:
    from jax import Array


def _predator_and_prey(_: Array, y: Array, p: Array) -> Array:
    import jax.numpy as jnp

    eaten = y[0] * y[1] / (1 + y[0])
    return jnp.stack([y[0] * (1 - y[0] / p[0]) - eaten, eaten - y[1] / 3])


MODEL = Model(("population", "population"), 1, _predator_and_prey, fingerprint="the check of engines")


def disagreement(engine: Engine, reference: Engine) -> str | None:
    """How the engine's answers differ from the reference's, if they do."""
    from explorer.classify.columns import Batch
    from explorer.classify.ladder import classify

    # More draws than a block of threads, and none on a threshold (0.5 and 2).
    capacity = np.concatenate([np.linspace(*ends, 100) for ends in ((0.1, 0.45), (0.55, 1.8), (2.2, 5.0))])
    batch = Batch(capacity[None], np.full((2, len(capacity)), 0.3), np.zeros((0, len(capacity))))
    ours, theirs = (classify(each.backend, MODEL, Settings(), batch) for each in (engine, reference))
    same = (ours.outcome == theirs.outcome) & (ours.present == theirs.present).all(0)
    for name in ("low", "high", "period", "growth"):
        close = np.isclose(getattr(ours, name), getattr(theirs, name), rtol=1e-3, atol=0, equal_nan=True)
        same &= np.atleast_2d(close).all(0)
    if same.all():
        return None
    return f"{engine.name} on {engine.device} differs from {reference.name} on {(~same).sum()} of {len(same)} draws"
