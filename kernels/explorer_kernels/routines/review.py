"""The end of a lean leg, for the ordinary draw: it has settled, or soon will and so sets out on another leg."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from explorer_kernels import pacing, thresholds
from explorer_kernels.model import Model
from explorer_kernels.routine import AGAIN
from explorer_kernels.routines.polish import polish
from explorer_kernels.stops import Stop


def review(
    model: Model,
    *,
    p: Array,
    floors: Array,
    start: Array,
    seed: Array,
    max_steps: Array,
    t: Array,
    y: Array,
    peak: Array,
    sunk: Array,
    status: Array,
    **leg: Array,
) -> dict[str, Array]:
    """Any other draw is left as its leg ended, for the ladder. The evidence has the precision of `p`.

    `leg` holds the limits and tallies of `approach`, and the `age`, time (`began`) and state (`before`) at its start.
    """
    population = model.mask("population")
    frozen = (y == 0) & (population | (start == 0))
    now, point, scale = (x.astype(p.dtype) for x in (t, y, peak + seed))
    found = polish(model, t=now, y=point, p=p, scale=scale, frozen=frozen)
    root = found["root"]

    ordinary = ((status == Stop.RESTING) | (status == Stop.SPENT) | (status == Stop.ARRIVED)) & (t > leg["began"])
    ordinary &= ~found["singular"] & ~jnp.all(frozen) & ~jnp.any(sunk & (root > 0))
    settled = found["settled"]
    if model.floored:
        ordinary &= jnp.all(root[np.array(model.floored)] >= floors)
        settled &= jnp.all(found["low"][np.array(model.floored)] >= floors)
    age = leg["age"] + leg["steps"] - 1
    steps_left, due = pacing.forecast(jnp, found["wait"], t, (t - leg["began"]) / leg["steps"], age)
    again = ordinary & ~settled & (steps_left < thresholds.WORTH_A_TRIAL)
    again &= age + 1 < jnp.minimum(max_steps, thresholds.HOMING_AGE)
    again &= ~pacing.overdue(found["growth"], t, age)
    next_leg = {
        "age": age,
        "began": t,
        **dict.fromkeys(("before", "low", "high"), y),
        "steps": 1,  # the slope is known, so there is no call for a step of length zero
        "until": due,
        "budget": pacing.budget(jnp, age, max_steps),
        "patience": pacing.patience(jnp, age, due),
        "rest": leg["rest"] * jnp.where(status == Stop.RESTING, thresholds.QUIETER, 1),
    }
    return {name: jnp.where(again, x, leg[name]).astype(y.dtype) for name, x in next_leg.items()} | {
        "root": root,
        "growth": found["growth"],
        "settled": ordinary & settled,
        "remote": ~found["settled"] & ~found["near"] & (found["wait"] == jnp.inf),
        AGAIN: again,
    }
