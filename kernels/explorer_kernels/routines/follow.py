"""The careful step: populations in logarithms, exact extremes and means, and a section to return to."""

import jax
import jax.numpy as jnp
from jax import Array

from explorer_kernels import control, coordinates
from explorer_kernels.model import Model
from explorer_kernels.steppers import Step, Stepper
from explorer_kernels.stops import ATOL, CEILING, LANDING, LOG_TINY, VANISHING, Stop

_BLUR = 0.03  # the tolerance of a `sunk` population: it began as noise, and if it comes back the draw begins again
_WAKING_STEPS = 16  # by then a population that left zero is accurate enough to be followed in logarithms


def _turning_point(u: Array, slope: Array, new: Step, h: Array) -> Array:
    """For each state, the extreme of its cubic over the step if its slope changes sign, else its end."""
    turns = slope * new.slope < 0
    s = slope / jnp.where(turns, slope - new.slope, 1.0)
    rise = new.y - u
    cubic = u + s * (rise + (1 - s) * ((1 - s) * (h * slope - rise) - s * (h * new.slope - rise)))
    # Beside a kink or in a stiff step the slopes mislead; a true extreme lies within both tangents.
    slack = 0.5 * h * jnp.minimum(jnp.abs(slope), jnp.abs(new.slope))
    cubic = jnp.clip(cubic, jnp.minimum(u, new.y) - slack, jnp.maximum(u, new.y) + slack)
    return jnp.where(turns, cubic, new.y)


def follow(
    model: Model,
    stepper: Stepper,
    *,
    p: Array,
    floors: Array,
    logged: Array,
    extinct: Array,
    sunk: Array,
    scale: Array,
    rtol: Array,
    rest: Array,
    until: Array,
    max_step: Array,
    patience: Array,
    budget: Array,
    anchor: Array,
    normal: Array,
    reach: Array,
    since: Array,
    beat: Array,
    least_passes: Array,
    most_passes: Array,
    t: Array,
    u: Array,
    y: Array,
    slope: Array,
    h: Array,
    cut: Array,
    steps: Array,
    passes: Array,
    low: Array,
    high: Array,
    area: Array,
) -> dict[str, Array]:
    """One step, in the coordinates `u`, which `floors`, `anchor`, `reach`, `low` and `high` share.

    The section is the plane through `anchor` with this `normal` or, under forcing, the times `since + k/beat`.
    Steps are cut to land on it. `passes` counts the landings out of `reach`, as the first `least_passes` are.
    `area` integrates the states. The first step has length zero, and fills in the `slope` and the plain states `y`.
    """
    population, angle = model.mask("population"), model.mask("angle")
    logged &= population
    floor = jnp.stack([floors[model.floored.index(i)] if i in model.floored else 0 for i in range(len(u))])
    floored = jnp.array([i in model.floored for i in range(len(u))])

    def rate(t: Array, u: Array) -> Array:
        return coordinates.rates(model, t, u, p, logged, extinct)

    def ahead(t: Array, u: Array) -> Array:
        offset = jnp.where(angle, jnp.sin(u - anchor), u - anchor)
        return -jnp.sum(normal * offset) + jnp.where(beat > 0, passes + 1 - beat * (t - since), 0.0)

    # A radian a step at most, or a whole turn could slip by between two looks at the section.
    turning = jnp.max(jnp.where(angle, jnp.abs(slope), 0.0))
    longest = jnp.minimum(jnp.minimum(max_step, cut), control.rough_reciprocal(turning))
    taken = jnp.where(steps > 0, jnp.minimum(jnp.minimum(h, longest), until - t), 0.0)
    new = stepper(rate, t, u, slope, taken)

    size = jnp.maximum(jnp.abs(u), jnp.abs(new.y))
    tolerance = jnp.where(logged | angle, rtol + 1e-14 * size, rtol * (ATOL * scale + size))
    tolerance = jnp.where(logged & sunk, _BLUR, tolerance)
    squared = control.squared_error(new.error, tolerance)
    margin = LANDING * jnp.where(logged, 1.0, floor)
    before, first = jax.jvp(ahead, (t, u), (jnp.ones_like(t), slope))
    after, last = jax.jvp(ahead, (t + taken, new.y), (jnp.ones_like(t), new.slope))
    fraction = jnp.minimum(
        control.crossing((jnp.where(floored, u - floor, 0.0), new.y - floor), (slope, new.slope), taken, margin),
        control.crossing((before, after), (first, last), taken, LANDING),
    )
    # A section near the turn of a state is passed both ways within one step, and that lap would go uncounted.
    fraction = jnp.where(control.dips((-before, -after), (-first, -last), taken, LANDING), 0.5, fraction)
    accepted = (squared <= 1) & (fraction == 1)

    end = coordinates.states(model, new.y, logged, extinct)
    bend = slope * jnp.where(logged, y, 1.0) - new.slope * jnp.where(logged, end, 1.0)
    area = jnp.where(accepted, area + taken * (0.5 * (y + end) + taken * (1 / 12) * bend), area)
    extreme = _turning_point(u, slope, new, taken)
    low = jnp.where(accepted, jnp.minimum(low, jnp.minimum(extreme, new.y)), low)
    high = jnp.where(accepted, jnp.maximum(high, jnp.maximum(extreme, new.y)), high)

    t = jnp.where(accepted, control.time_after(t, taken, until), t)
    u = jnp.where(accepted, jnp.where(population & ~logged, jnp.abs(new.y), new.y), u)
    y = jnp.where(accepted | (steps == 0), end, y)
    slope = jnp.where(accepted | (steps == 0), new.slope, slope)
    per_scale = control.rough_reciprocal(scale)
    # A population that grows, or has a floor, is on the move however rare it is. Others count for what is left.
    weight = jnp.where(logged, jnp.where((slope > 0) | floored, 1.0, jnp.minimum(1.0, y * per_scale)), per_scale)
    h = control.next_step(h, taken, squared, jnp.max(jnp.abs(slope) * jnp.where(logged, 1.0, per_scale)))

    landed = accepted & (before > LANDING) & (after <= LANDING)
    near = jnp.all(jnp.abs(jnp.where(angle, 2 * jnp.sin(0.5 * (u - anchor)), u - anchor)) <= reach)
    near &= passes >= least_passes
    waking = jnp.any(population & ~logged & (u > 0)) & (steps >= _WAKING_STEPS)
    reasons = {
        Stop.COLLAPSED: jnp.any(floored & (u <= floor + margin) & (slope <= 0)),
        Stop.ESCAPED: jnp.any(~angle & (jnp.abs(y) > CEILING)),
        Stop.STALLED: control.stalled(h, slope),
        Stop.VANISHING: accepted
        & (steps > 0)
        & jnp.any(logged & ~floored & (u > LOG_TINY) & (y < 1e-6 * scale) & (VANISHING * t * slope < -1)),
        Stop.RETURNED: landed & near,
        Stop.RESTING: (jnp.max(jnp.abs(slope) * weight) * h < rest) & (steps >= patience),
        Stop.ARRIVED: t >= until,
        Stop.SPENT: (steps >= budget) | (landed & (passes >= most_passes)) | waking,
    }
    return {
        "t": t,
        "u": u,
        "y": y,
        "slope": slope,
        "h": h,
        "cut": jnp.where((squared <= 1) & ~accepted, fraction * taken, jnp.inf),
        "steps": steps + 1,
        "passes": passes + (landed & ~near),
        "low": low,
        "high": high,
        "area": area,
        "status": control.first_of(reasons, t),
    }
