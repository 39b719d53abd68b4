"""The lean step, which carries most draws all the way: plain coordinates, and no more watching than it must."""

import jax.numpy as jnp
from jax import Array

from explorer_kernels import control
from explorer_kernels.model import Model
from explorer_kernels.steppers import Stepper
from explorer_kernels.stops import ATOL, CEILING, LANDING, SUNK, SURFACED, TINY, Stop


def approach(
    model: Model,
    stepper: Stepper,
    *,
    p: Array,
    floors: Array,
    seed: Array,
    rtol: Array,
    atol: Array,
    rest: Array,
    until: Array,
    max_step: Array,
    patience: Array,
    budget: Array,
    t: Array,
    y: Array,
    slope: Array,
    h: Array,
    steps: Array,
    peak: Array,
    low: Array,
    high: Array,
    sunk: Array,
    **_: Array,
) -> dict[str, Array]:
    """One step. The first has length zero, and so fills in `slope`, and `h` if that is zero.

    A state's scale is `peak`, the most it has been, plus `seed`, which serves one that starts at zero.
    `atol` is the absolute tolerance of populations, as a fraction of their peaks.
    """
    population, angle = model.mask("population"), model.mask("angle")
    p, floors, limits = p.astype(y.dtype), floors.astype(y.dtype), jnp.finfo(y.dtype)
    tiny, ceiling = max(TINY, float(limits.tiny) * 1e8), min(CEILING, float(limits.max) * 1e-8)
    floor = jnp.stack([floors[model.floored.index(i)] if i in model.floored else 0 for i in range(len(y))])
    floored = jnp.array([i in model.floored for i in range(len(y))])
    free = population & ~floored

    def rate(t: Array, y: Array) -> Array:
        return model.field(t, jnp.where(population, jnp.maximum(y, 0), y), p).astype(y.dtype)

    def size(y: Array) -> Array:
        return jnp.where(population, y, jnp.abs(y))

    taken = jnp.where(steps > 0, jnp.minimum(jnp.minimum(h, max_step), until - t), 0)
    new = stepper(rate, t, y, slope, taken)

    least = jnp.where(floored, rtol * floor, jnp.where(population, atol, ATOL * rtol) * peak + rtol * seed)
    tolerance = jnp.where(angle, rtol, least + rtol * jnp.maximum(size(y), jnp.abs(new.y)))
    # Rejecting a step below zero, not clipping it, keeps the error estimate honest.
    negative = jnp.min(jnp.where(free, new.y + tolerance, jnp.inf)) < 0
    squared = jnp.where(negative, 1e3, control.squared_error(new.error, tolerance))
    heights, margin = (jnp.where(floored, y - floor, 0), new.y - floor), LANDING * floor
    fraction = control.crossing(heights, (slope, new.slope), taken, margin)
    accepted = (squared <= 1) & (fraction == 1)

    # What is left below zero is noise. It is mirrored, as an exact zero would pose as an extinction.
    kept = jnp.where(population, jnp.maximum(jnp.abs(new.y), jnp.minimum(y, tiny)), new.y)
    t = jnp.where(accepted, control.time_after(t, taken, until), t)
    y = jnp.where(accepted, kept, y)
    slope = jnp.where(accepted | (steps == 0), new.slope, slope)
    peak = jnp.where(angle, 1, jnp.maximum(peak, size(y)))
    # A population on its way to a floor is not at rest, however little is left of it.
    speed = jnp.max(jnp.abs(slope) * control.rough_reciprocal(jnp.where(population & floored, y, peak) + seed))
    h = jnp.where((squared <= 1) & ~accepted, fraction * taken, control.next_step(h, taken, squared, speed))

    sunk |= free & (y < SUNK * atol * peak)
    reasons = {
        Stop.COLLAPSED: jnp.any(floored & (y <= floor * (1 + LANDING)) & (slope <= 0)),
        Stop.ESCAPED: jnp.max(peak) > ceiling,
        Stop.STALLED: control.stalled(h, slope),
        Stop.REBOUNDED: jnp.any(free & sunk & (y > SURFACED * atol * peak)),
        Stop.VANISHING: jnp.min(jnp.where(free, y + (1e-6 * t + tiny) * slope, jnp.inf)) < 0,
        Stop.RESTING: (speed * h < rest) & (steps >= patience),
        Stop.ARRIVED: t >= until,
        Stop.SPENT: steps >= budget,
    }
    return {
        "t": t,
        "y": y,
        "slope": slope,
        "h": h,
        "steps": steps + 1,
        "peak": peak,
        "low": jnp.minimum(low, y),
        "high": jnp.maximum(high, y),
        "sunk": sunk,
        "status": control.first_of(reasons, t),
    }
