"""The equilibrium next to a point, with exact zeros for the absent, and its linear stability."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from explorer_kernels import basin, thresholds
from explorer_kernels.linalg import dense_eigenvalues
from explorer_kernels.model import Model
from explorer_kernels.newton import block, fastest_rate, newton_step

_TRACE = 1e-80  # of its scale: stands for zero in derivatives, which for a root or a ratio have no value there
_ITERATIONS = 45  # enough to halve the way to a double root until it is recognised as zero


class _Iterate(NamedTuple):
    x: Array
    first: Array
    rate: Array
    change: Array
    iteration: Array


def polish(
    model: Model, *, t: Array, y: Array, p: Array, scale: Array, frozen: Array, spectrum: Array | None = None
) -> dict[str, Array]:
    """`frozen` states are zero for good, and have no say in stability.

    Returns the `root`; the `distance` of y from it, each state on its own scale; `growth`, the largest real part
    of an eigenvalue; the least `damping` ratio; the fastest `rate`; whether the root is `singular`, with no Jacobian
    for the absent, or `degenerate`, with a zero eigenvalue; and whether y has `settled` there, and how `low` it may
    yet swing, or else how long the `wait` is. Given any `spectrum`, also all the `eigenvalues`.
    """
    population, n = model.mask("population"), len(y)
    inverse_scale = 1 / scale

    def traces(x: Array, size: Array | np.ndarray | float) -> Array:
        return jnp.where(population & (x == 0), scale * jnp.where(frozen, 1e-120, size), x)

    def jacobian(x: Array) -> Array:
        return jax.jacfwd(model.field, 1)(t, x, p) * scale[None, :] * inverse_scale[:, None]

    def residual(x: Array) -> Array:
        exact, nearby = (model.field(t, z, p) * inverse_scale for z in (x, traces(x, _TRACE)))
        nearby = jnp.where(jnp.abs(nearby) < 1e-30, 0.0, nearby)
        return jnp.where(frozen, 0.0, jnp.where(jnp.isfinite(exact), exact, nearby))

    def iterate(last: _Iterate) -> _Iterate:
        x, f = last.x, residual(last.x)
        free = ~frozen & ~(population & (x == 0) & (f == 0))
        matrix = block(jacobian(traces(x, _TRACE)), free)
        rate = jnp.maximum(last.rate, fastest_rate(matrix))
        new = x + scale * jnp.where(free, newton_step(matrix, f, rate), 0.0)
        gone = population & ((new < 1e-3 * x) | ((new < 1e-10 * scale) & (new < 0.9 * x)))
        # While some are being zeroed none may return, or two that feed each other would take turns for ever.
        gone |= population & (x == 0) & jnp.any(gone & (x > 0))
        new = jnp.where(gone, 0.0, new)
        change = jnp.max(jnp.abs(new - x) / jnp.where(population, new + x + 1e-300, scale))
        strayed = ~(jnp.sum(jnp.square((new - y) * inverse_scale)) < n)
        first = jnp.where(last.iteration == 0, new, last.first)
        return _Iterate(new, first, rate, jnp.where(strayed, 0.0, change), last.iteration + 1)

    start = jnp.where(population & (y > 0), jnp.maximum(y, _TRACE * scale), y)
    zero = jnp.zeros_like(t)
    found = jax.lax.while_loop(
        lambda last: (last.change > 1e-8) & (last.iteration < _ITERATIONS),
        iterate,
        _Iterate(start, start, zero, zero + 1, zero),
    )
    root = jnp.where(~population & (jnp.abs(found.x) < 1e-15 * scale), 0.0, found.x)
    absent = population & (root == 0) & ~frozen
    present = ~absent & ~frozen
    matrix = whole = jacobian(traces(root, _TRACE))
    weights = jnp.where(population, root * inverse_scale, 1 + jnp.abs(root) * inverse_scale)
    flux = jnp.abs(block(matrix, present)) @ weights
    errors = jnp.abs(residual(root)) / (flux + 1e-300)

    # With a Jacobian, it does not matter from which side the absent approach zero.
    invasion = block(matrix, absent)
    askew = block(jacobian(traces(root, 1e-10 * _TRACE * np.arange(1.0, n + 1) ** 2)), absent)
    size = jnp.abs(invasion) + jnp.abs(askew)
    singular = ~jnp.all(jnp.abs(invasion - askew) <= 1e-6 * size + 1e-30)
    matrix = block(matrix, present) + jnp.where(singular, 0.0, invasion)
    rate = fastest_rate(matrix)
    # States with no say get an eigenvalue to the left of the rightmost true one.
    re, im = dense_eigenvalues(matrix - jnp.diag(jnp.where(frozen | (absent & singular), 2 * rate, 0.0)))
    own = 1 / jnp.where(population & present, root, scale)
    distance, growth = jnp.max(jnp.abs(y - root) * own), jnp.max(re)
    rooted = jnp.isfinite(jnp.sum(errors) + jnp.sum(re)) & (jnp.max(errors) <= thresholds.RESIDUAL)
    stable = growth < -thresholds.NEUTRAL * rate

    def field(offset: Array) -> Array:
        return jnp.where(frozen, 0.0, model.field(t, traces(root + scale * offset, _TRACE), p) * inverse_scale)

    focus, away = basin.Focus(matrix, re, im, scale * own), (start - root) * inverse_scale
    linear = jnp.max(jnp.abs(found.first - root) * own) <= thresholds.LINEAR * distance + thresholds.THERE
    here = jacobian(traces(start, _TRACE))
    linear &= singular | jnp.all(frozen | basin.each_linear(whole, here, away, field(away), absent))
    offset = jnp.where(present, away, 0.0)
    excess = basin.excess(focus, field, offset, jnp.max(jnp.abs(away - offset)))
    wait = (jnp.log(jnp.maximum(excess, 1.0)) + thresholds.SPARE) / -growth
    return {
        "root": root,
        **({"eigenvalues": jnp.stack([re, im])} if spectrum is not None else {}),
        "distance": distance,
        "low": root - scale * (jnp.abs(offset) + jnp.abs(focus.turn(offset))),
        "growth": growth,
        "damping": focus.damping,
        "rate": rate,
        "rooted": rooted,
        "near": rooted & (distance < thresholds.NEAR),
        "stable": stable,
        "neutral": jnp.abs(growth) <= thresholds.NEUTRAL * rate,
        "settled": rooted & stable & linear & (excess < 1),
        "wait": jnp.where(rooted & stable & (distance < thresholds.IN_SIGHT), wait, jnp.inf),
        "singular": singular,
        "degenerate": jnp.min(re * re + im * im) <= jnp.square(1e-10 * rate),
    }
