"""How long a leg is. `xp` is NumPy for the draws of the host, and `jax.numpy` for the one draw of a kernel."""

from types import ModuleType
from typing import Any

from explorer_kernels import thresholds


def budget(xp: ModuleType, age: Any, max_steps: Any) -> Any:
    doubling = xp.maximum(age - thresholds.FIRST_LEG, thresholds.FIRST_LEG)
    longest = xp.maximum(thresholds.LATE_LEG * age, thresholds.LONG_LEG)
    return xp.minimum(xp.minimum(doubling, longest), max_steps - age)


def patience(xp: ModuleType, age: Any, due: Any) -> Any:
    """Steps before rest ends a lean leg. A draw that is expected at a given time is not looked at before it."""
    return xp.where(xp.isfinite(due), xp.inf, xp.maximum(age / 4, thresholds.PATIENCE))


def forecast(xp: ModuleType, wait: Any, t: Any, step: Any, age: Any) -> tuple[Any, Any]:
    """The steps left to a root that is this `wait` away, and when to look again if that can be trusted."""
    steps_left = wait / step
    punctual = (steps_left < xp.minimum(2 * age, thresholds.IMPATIENT_AGE)) & (age < thresholds.IMPATIENT_AGE)
    return steps_left, xp.where(punctual, t + xp.maximum(wait, t / 10), xp.inf)


def overdue(growth: Any, t: Any, age: Any) -> Any:
    """Whether a draw has had time to reach the root in sight many times over, and so may be circling it for good."""
    return (-growth * t > thresholds.OVERDUE) & (age > thresholds.FIRST_LEG)
