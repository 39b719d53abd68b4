"""Step-size control, shared by the integrating routines."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from explorer_kernels.stops import Stop


def _bits(x: Array) -> tuple[Array, int]:
    """The bits of a positive float, which are its logarithm but for scale and 6%, and those of 1.0."""
    integer = f"int{8 * x.dtype.itemsize}"
    return lax.bitcast_convert_type(x, np.dtype(integer)), int(np.ones((), x.dtype).view(integer))


def rough_reciprocal(x: Array) -> Array:
    """Within 13%, for one subtraction. Tolerances need no better, and the divider is the busiest unit."""
    bits, one = _bits(x)
    return lax.bitcast_convert_type(2 * one - bits, x.dtype)


def squared_error(error: Array, tolerance: Array) -> Array:
    """At most 1 for a good step; large, never NaN, for a bad one."""
    squared = jnp.sum(jnp.square(error * rough_reciprocal(tolerance))) * (1 / len(error))
    return jnp.where(squared < 1e8, squared, 1e8)


def next_step(h: Array, taken: Array, squared: Array, speed: Array) -> Array:
    """The step to try after one of length `taken`, which may have been cut short of `h`, even to nothing."""
    bits, one = _bits(jnp.maximum(squared, 1e-12))
    power = one // 32 * 35 - lax.shift_right_logical(bits, bits.dtype.type(4))
    power -= lax.shift_right_logical(bits, bits.dtype.type(5))  # squared^(-3/32), near the ideal -1/10
    proposal = taken * jnp.clip(0.85 * lax.bitcast_convert_type(power, h.dtype), 0.2, 10.0)
    first = jnp.where(speed > 0, 0.02 * rough_reciprocal(speed), 1e-6)
    return jnp.where(squared <= 1, jnp.where(h > 0, jnp.where(taken < h, h, proposal), first), proposal)


def time_after(t: Array, taken: Array, until: Array) -> Array:
    """A step that was cut to end at `until` ends exactly there, however the sum would round."""
    return jnp.where(taken == until - t, until, t + taken)


def stalled(h: Array, slope: Array) -> Array:
    return (h < jnp.finfo(h.dtype).tiny * 1e8) | ~jnp.isfinite(jnp.sum(slope))


def crossing(heights: tuple[Array, Array], slopes: tuple[Array, Array], h: Array, margin: Array | float) -> Array:
    """The fraction of a step at which a height, above zero before it, meets zero; 1 unless it overshoots.

    It is a half if the height may have dipped below zero between the step's two ends.
    """
    before, after = heights
    overshot = (before > margin) & (after < -margin)
    return jnp.min(jnp.where(overshot, before / (before - after), jnp.where(dips(heights, slopes, h, margin), 0.5, 1)))


def dips(heights: tuple[Array, Array], slopes: tuple[Array, Array], h: Array, margin: Array | float) -> Array:
    lowest, depth = jnp.minimum(*heights), 0.5 * h * jnp.minimum(-slopes[0], slopes[1])  # twice that of a parabola
    return (lowest > margin) & (lowest + margin < depth)


def first_of(reasons: dict[Stop, Array], like: Array) -> Array:
    status = jnp.zeros_like(like)
    for stop, holds in reversed(reasons.items()):
        status = jnp.where(holds, float(stop), status)
    return status
