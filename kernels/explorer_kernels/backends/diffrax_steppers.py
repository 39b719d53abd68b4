"""The steppers of the XLA backend. Its explicit one is Diffrax's, and so a check on ours."""

import diffrax
import jax.numpy as jnp
from jax import Array

from explorer_kernels.steppers import Rate, Step, implicit

__all__ = ["explicit", "implicit"]


def explicit(rate: Rate, t: Array, y: Array, slope: Array, h: Array) -> Step:
    # Stepping from zero keeps h exact when it is far below the resolution of t.
    term = diffrax.ODETerm(lambda since, y, _: rate(t + since, y))
    first_step = made_jump = jnp.array(False)
    y1, error, _, state, _ = diffrax.Dopri5().step(term, jnp.zeros_like(h), h, y, None, (first_step, slope), made_jump)
    assert error is not None and state is not None
    return Step(y1, state[1], error)
