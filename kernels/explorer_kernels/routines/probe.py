"""The slope at a point, and what its Jacobian says about stiffness and about the scale of each state."""

import jax
import jax.numpy as jnp
from jax import Array

from explorer_kernels import coordinates
from explorer_kernels.model import Model
from explorer_kernels.newton import fastest_rate

_STILL = 1e-4  # of a state's size: one that does not move at all still passes on its rounding


def probe(
    model: Model, *, t: Array, u: Array, p: Array, logged: Array, extinct: Array, motion: Array
) -> dict[str, Array]:
    """Also the fastest `rate`, and the `sway` of each slope: how far it moves with this `motion` of the states."""

    def rate(u: Array) -> Array:
        return coordinates.rates(model, t, u, p, logged, extinct)

    jacobian = jnp.nan_to_num(jax.jacfwd(rate)(u), posinf=0.0, neginf=0.0)
    size = jnp.where(logged | model.mask("angle"), 1.0, jnp.abs(u))
    sway = jnp.abs(jacobian) @ jnp.clip(motion, _STILL * size, size)
    return {"slope": rate(u), "rate": fastest_rate(jacobian), "sway": sway}
