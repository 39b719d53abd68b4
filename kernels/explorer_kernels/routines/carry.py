"""Tangents carried along a trajectory by the variational equations. They share its steps and its costly functions."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from explorer_kernels import control, coordinates
from explorer_kernels.model import Model
from explorer_kernels.steppers import Stepper
from explorer_kernels.stops import TINY, Stop

_ASTRAY = 0.02  # of the slope: how far the tangent that should equal it may differ from it


def carry(
    model: Model,
    stepper: Stepper,
    *,
    p: Array,
    logged: Array,
    extinct: Array,
    ignored: Array,
    size: Array,
    rtol: Array,
    span: Array,
    until: Array,
    max_step: Array,
    budget: Array,
    t: Array,
    rows: Array,
    slopes: Array,
    h: Array,
    steps: Array,
) -> dict[str, Array]:
    """One step. The `rows` are the point in careful coordinates, its slope times the `span`, and the tangents.

    That slope is carried as the tangent of a shift in time, and so is known twice over. Where the two part, as at a
    jump in the equations, which no Jacobian sees, the draw has stalled. Errors are measured in the `size` of each
    state, and relative to each tangent's length without the `ignored` states. The first step fills in the `slopes`.
    """
    logged &= model.mask("population")
    shifts = np.arange(1, len(rows)) == 1

    def rate(t: Array, rows: Array) -> Array:
        point = (model, t, rows[0], p, logged, extinct)
        drift, jacobian = jax.jacfwd(coordinates.rates, (1, 2))(*point)
        return jnp.vstack([coordinates.rates(*point), rows[1:] @ jacobian.T + shifts[:, None] * (span * drift)])

    taken = jnp.where(steps > 0, jnp.minimum(jnp.minimum(h, max_step), until - t), 0.0)
    new = stepper(rate, t, rows, slopes, taken)

    weight = jnp.where(ignored, 0.0, control.rough_reciprocal(size))
    lengths = jnp.max(jnp.abs(new.y[1:]) * weight, axis=1) + np.where(shifts, 1.0, TINY)
    tolerances = jnp.vstack([size, lengths[:, None] * size + jnp.abs(new.y[1:])]) * rtol
    squared = jnp.max(jax.vmap(control.squared_error)(new.error, tolerances))
    accepted = squared <= 1
    astray = accepted & ~(jnp.max(jnp.abs(new.y[1] - span * new.slope[0]) * weight) < _ASTRAY * lengths[0])

    t = jnp.where(accepted, control.time_after(t, taken, until), t)
    slopes = jnp.where(accepted | (steps == 0), new.slope, slopes)
    reasons = {
        Stop.STALLED: astray | control.stalled(h, slopes),
        Stop.ARRIVED: t >= until,
        Stop.SPENT: steps >= budget,
    }
    return {
        "t": t,
        "rows": jnp.where(accepted, new.y, rows),
        "slopes": slopes,
        "h": control.next_step(h, taken, squared, 1 / span),
        "steps": steps + 1,
        "status": control.first_of(reasons, t),
    }
