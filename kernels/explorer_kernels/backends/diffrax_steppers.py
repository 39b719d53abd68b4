"""The steppers of the XLA backend. Its explicit ones are Diffrax's, and so a check on ours."""

from functools import partial

import diffrax
import jax.numpy as jnp
from jax import Array

from explorer_kernels.steppers import Rate, Step, implicit

__all__ = ["explicit", "implicit", "lean"]


def _step(solver: diffrax.AbstractERK, rate: Rate, t: Array, y: Array, slope: Array, h: Array) -> Step:
    # Stepping from zero keeps h exact when it is far below the resolution of t.
    term = diffrax.ODETerm(lambda since, y, _: rate(t + since, y))
    first_step = made_jump = jnp.array(False)
    y1, error, _, state, _ = solver.step(term, jnp.zeros_like(h), h, y, None, (first_step, slope), made_jump)
    assert error is not None and state is not None
    return Step(y1, state[1], error)


lean, explicit = partial(_step, diffrax.Tsit5()), partial(_step, diffrax.Dopri5())
