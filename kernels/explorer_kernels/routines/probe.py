"""The slope at a point, and what its Jacobian says about stiffness and about the scale of each state."""

import jax
import jax.numpy as jnp
from jax import Array

from explorer_kernels import coordinates
from explorer_kernels.model import Model
from explorer_kernels.newton import fastest_rate


def probe(model: Model, *, t: Array, u: Array, p: Array, logged: Array, extinct: Array) -> dict[str, Array]:
    """Also the fastest `rate`, and the `sway` of each slope: how far it would move if the states doubled."""

    def rate(u: Array) -> Array:
        return coordinates.rates(model, t, u, p, logged, extinct)

    jacobian = jnp.nan_to_num(jax.jacfwd(rate)(u), posinf=0.0, neginf=0.0)
    sway = jnp.abs(jacobian) @ jnp.where(logged | model.mask("angle"), 1.0, jnp.abs(u))
    return {"slope": rate(u), "rate": fastest_rate(jacobian), "sway": sway}
