"""An isolated disease-free equilibrium with given hosts present, whether it is stable, and R0 there."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from explorer_kernels.model import Model
from explorer_kernels.routines.polish import polish
from explorer_kernels.routines.reproduction import reproduction
from explorer_kernels.routines.search import search

_GUESSES = ((1.0, True), (0.03, False), (30.0, True))  # times the start; and whether rates are per capita


def disease_free(model: Model, *, start: Array, scale: Array, p: Array, face: Array, tried: Array) -> dict[str, Array]:
    """By the guesses that are not yet `tried`. The `point` is the hosts and then R0, or NaN if there is none."""
    hosts = model.without_disease
    population = hosts.mask("population")

    def guess(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        factor, per_capita = (carry[0] == np.arange(len(_GUESSES))) @ np.array(_GUESSES)
        y = factor * jnp.where(population, scale, start)
        hit = search(hosts, y=y, p=p, scale=scale, face=face, per_capita=per_capita > 0)
        return carry[0] + 1, hit["found"], hit["root"]

    def examine(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        size, free = jnp.maximum(scale, jnp.abs(y)), jnp.zeros_like(face)
        found = polish(hosts, t=jnp.zeros_like(tried), y=y, p=p, scale=size, frozen=free)
        root = found["root"]
        good = found["rooted"] & ~(found["neutral"] & jnp.any(face)) & jnp.all((~population | (root > 0)) == face)
        point = jnp.append(root, reproduction(model, y=root, p=p)["r0"])
        return no, jnp.where(good, point, jnp.nan), good & found["stable"] & ~found["singular"]

    no = jnp.zeros((), bool)
    tried, hit, y = jax.lax.while_loop(lambda c: (c[0] < len(_GUESSES)) & ~c[1], guess, (tried, no, start))
    # A loop of one round at most, unlike a `cond`, is skipped by a vector of draws that have no need of it.
    _, point, stable = jax.lax.while_loop(lambda c: c[0], examine, (hit, jnp.full(len(y) + 1, jnp.nan), no))
    untried = (tried < len(_GUESSES)) & jnp.any(face)
    return {"point": point, "stable": stable, "tried": tried, "untried": untried}
