"""A second opinion on one draw that shares no numerics with the package: LSODA, long and tight.

It takes no Newton step and no eigenvalue. It integrates the logarithms of the populations over windows that
double in length, and reads off what the trajectory did. The equations are run as Python text, so this is for
the built-in studies only.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.integrate import LSODA
from scipy.interpolate import CubicSpline

from explorer import Study

TOLERANCE = 1e-9
FIRST_WINDOW = 100.0
REST_AFTER = 3e4
"""Rest is cheap to prolong, and a passage by a saddle looks like it for a long time."""
MOST_STEPS = 600_000
DEEPEST, HIGHEST = -300.0, 300.0
"""Logarithms of populations beyond which float64 products would fail."""
FAINT = math.log(1e-25)
"""A population is absent if it stays below this and is still falling."""


@dataclass(frozen=True)
class Opinion:
    outcome: str
    """As in a run, but `irregular` for both chaos and tori, and `open` for no verdict."""
    mean: dict[str, float] = field(default_factory=dict)
    """0 for the absent."""


def python_field(study: Study, parameters: Mapping[str, Any], library: Any = math) -> Callable[..., tuple[Any, ...]]:
    """The equations as a plain function of the states, with the `library`'s sqrt, exp and sin."""
    assert isinstance(study.equations, Mapping)
    texts = [str(study.equations[state]) for state in study.state_names]
    needed = {name for state in study.state_names for name, _ in study.rules.equations[state].bindings}
    lines = [f"{name} = {text}" for name, text in study.definitions.items() if name in needed]
    source = f"def field({', '.join(study.state_names)}): " + "; ".join([*lines, f"return {', '.join(texts)},"])
    namespace = {name: getattr(library, name) for name in ("sqrt", "exp", "sin")} | dict(parameters)
    exec(source.replace("^", "**"), namespace)
    return namespace["field"]


class Trajectory:
    def __init__(self, study: Study, inputs: Mapping[str, float]) -> None:
        self.field = python_field(study, inputs)
        self.logs = np.log([inputs[f"initial_{state}"] for state in study.state_names])
        floors = [float(study.collapse.get(state, 0)) for state in study.state_names]
        self.floors = np.array([math.log(floor) if floor else -np.inf for floor in floors])
        self.alive = [True] * len(floors)
        self.steps = 0

    def rates(self, _: float, logs: np.ndarray) -> list[float]:
        bounded = [min(max(u, DEEPEST), HIGHEST + 20) for u in logs.tolist()]
        states = [math.exp(u) if alive else 0.0 for u, alive in zip(bounded, self.alive, strict=True)]
        return [f / y if y else 0.0 for f, y in zip(self.field(*states), states, strict=True)]

    def advance(self, duration: float) -> tuple[np.ndarray, np.ndarray] | str:
        """The times and logarithms of one window, or the outcome that cut it short."""
        solver = LSODA(self.rates, 0, self.logs, duration, rtol=TOLERANCE / 100, atol=TOLERANCE)
        times, path = [0.0], [self.logs]
        while solver.status == "running":
            solver.step()
            self.steps += 1
            self.logs = solver.y
            if (self.logs < self.floors).any():
                return "collapse"
            if (top := self.logs.max()) > HIGHEST:
                return "unbounded"
            if solver.status == "failed" or self.steps > MOST_STEPS:
                return "open"
            if top < DEEPEST:
                return np.array([0, duration]), np.array([self.logs] * 2)
            if solver.t - times[-1] < 1e-8 and self._hits_zero():
                return self.advance(duration)
            if solver.t > times[-1]:
                times.append(solver.t)
                path.append(self.logs)
        return np.array(times), np.array(path)

    def _hits_zero(self) -> bool:
        """A logarithm that plunges is a population reaching zero in finite time, where it then stays."""
        plunging = np.array(self.rates(0, self.logs)) < -1e7
        if (plunging & np.isfinite(self.floors)).any():
            return False
        for i in np.flatnonzero(plunging):
            self.alive[i], self.logs[i] = False, 2 * DEEPEST
        return bool(plunging.any())


def follow(study: Study, inputs: Mapping[str, float]) -> Opinion:
    trajectory, duration = Trajectory(study, inputs), FIRST_WINDOW
    before, fallback = None, Opinion("open")
    while duration < 1e13:
        window = trajectory.advance(duration)
        if isinstance(window, str):
            return fallback if window == "open" else Opinion(window)
        times, path = window
        top, swing = path.max(axis=0), np.ptp(path, axis=0)
        if before is not None:
            absent = (top < DEEPEST + 50) | ((top < FAINT) & (top < before[0] - 1) & (path[-1] < top - 1))
            means = np.trapezoid(np.exp(path), times, axis=0) / times[-1] * ~absent
            mean = dict(zip(study.state_names, means.tolist(), strict=True))
            drift = np.abs(swing - before[1])[~absent].max(initial=0)
            widest = swing[~absent].max(initial=0)
            if widest < 1e-6 and duration > REST_AFTER:
                return Opinion("equilibrium", mean)
            if widest > 1e-4 and drift < 1e-3 * widest and _repeats(times, path[:, ~absent]):
                return Opinion("cycle", mean)
            fallback = Opinion("irregular" if widest > 0.1 and drift < 0.3 * widest else "open", mean)
        before, duration = (top, swing), 2 * duration
    return Opinion("open")


def _repeats(times: np.ndarray, path: np.ndarray) -> bool:
    """Whether the window's last passage through a section falls on one of its first."""
    swing = np.ptp(path, axis=0)
    widest = path[:, swing.argmax()]
    level = (widest.min() + widest.max()) / 2
    crossings = CubicSpline(times, widest).solve(level, extrapolate=False)
    points = CubicSpline(times, path)(crossings)
    if len(points) < 6:
        return False
    gaps = np.abs(points[: min(32, len(points) // 2)] - points[-1]) / (swing + 1e-6)
    return bool(gaps.max(axis=1).min() < 1e-3)
