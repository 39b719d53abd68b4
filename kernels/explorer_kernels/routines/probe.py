"""The slope at a point, and the fastest rate there, which tells whether the steps are held back by stiffness."""

import jax
from jax import Array

from explorer_kernels import coordinates
from explorer_kernels.model import Model
from explorer_kernels.newton import fastest_rate


def probe(model: Model, *, t: Array, u: Array, p: Array, logged: Array, extinct: Array) -> dict[str, Array]:
    def rate(u: Array) -> Array:
        return coordinates.rates(model, t, u, p, logged, extinct)

    jacobian = jax.jacfwd(rate)(u)
    return {"slope": rate(u), "rate": fastest_rate(jax.numpy.where(jax.numpy.isfinite(jacobian), jacobian, 0.0))}
