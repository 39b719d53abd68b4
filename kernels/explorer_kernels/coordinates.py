"""The careful coordinates `u`: the logarithm of each `logged` population, and other states as they are."""

import jax.numpy as jnp
from jax import Array, lax

from explorer_kernels.model import Model
from explorer_kernels.stops import LOG_TINY

_RARE, _RAISED = 0.55 * LOG_TINY, 0.7 * LOG_TINY  # the commonest of those below 1e-82 is seen at 1e-105 or more
_STEEP = 1e8  # spreads a change of lead over a thousandth of an e-fold or so, which a step can follow


def states(model: Model, u: Array, logged: Array, extinct: Array) -> Array:
    """Populations too rare for a float are raised together, since shares such as x/(x + y) still count."""
    population = model.mask("population")
    plain, living = jnp.where(population & (u < 0), 0.0, u), population & logged & ~extinct
    # One that is about to be rare takes the lead by degrees. The rates of the rest would jump too far for any step.
    rare, lead = living & (u < _RARE), u - _STEEP * jnp.square(jnp.maximum(u - _RARE, 0.0))
    # Shares do not depend on the lift, and its derivative would fill the whole Jacobian.
    lift = lax.stop_gradient(jnp.maximum(_RAISED - jnp.max(jnp.where(living, lead, -1e300)), 0.0))
    return jnp.where(population & logged, jnp.exp(jnp.maximum(jnp.where(rare, u + lift, u), LOG_TINY)), plain)


def rates(model: Model, t: Array, u: Array, p: Array, logged: Array, extinct: Array) -> Array:
    population = model.mask("population")
    y = states(model, u, logged, extinct)
    f = model.field(t, y, p)
    pinned = population & (extinct | ((y == 0) & (f < 0)))
    return jnp.where(pinned, 0.0, f / jnp.where(population & logged, y, 1.0))
