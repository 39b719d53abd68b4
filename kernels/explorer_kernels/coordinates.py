"""The careful coordinates `u`: the logarithm of each `logged` population, and other states as they are."""

import jax.numpy as jnp
from jax import Array

from explorer_kernels.model import Model
from explorer_kernels.stops import LOG_TINY


def states(model: Model, u: Array, logged: Array) -> Array:
    plain = jnp.where(model.mask("population") & (u < 0), 0.0, u)
    return jnp.where(model.mask("population") & logged, jnp.exp(jnp.maximum(u, LOG_TINY)), plain)


def rates(model: Model, t: Array, u: Array, p: Array, logged: Array, extinct: Array) -> Array:
    population = model.mask("population")
    y = states(model, u, logged)
    f = model.field(t, y, p)
    pinned = population & (extinct | ((y == 0) & (f < 0)))
    return jnp.where(pinned, 0.0, f / jnp.where(population & logged, y, 1.0))
