"""What the ladder concludes about each draw."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from explorer.classify.columns import Columns


class Outcome(IntEnum):
    EQUILIBRIUM = 0
    CYCLE = 1
    QUASIPERIODIC = 2
    CHAOS = 3
    COLLAPSE = 4
    UNBOUNDED = 5
    UNDECIDED = 6
    FAILED = 7


class Reason(IntEnum):
    NONE = 0
    BAD_INPUT = 1
    BAD_START = 2
    SINGULARITY = 3
    MOVING = 4
    SADDLE = 5
    SLOW = 6
    IRREGULAR = 7
    CHATTER = 8
    LEVEL = 9


REASONS = {
    Reason.NONE: "",
    Reason.BAD_INPUT: "an input is not a finite number, or a population starts below zero; check the ranges",
    Reason.BAD_START: "the equations have no finite value at the start; look for 0/0 or the root of a negative",
    Reason.SINGULARITY: "the solution ran into a point where the equations have no finite value",
    Reason.MOVING: "still moving when the steps ran out; raise max_steps",
    Reason.SADDLE: "lingering at an unstable equilibrium; nudge the start, or raise max_steps",
    Reason.SLOW: "oscillating, and changing too slowly to tell where it ends; raise max_steps",
    Reason.IRREGULAR: "no closed orbit, and no clear Lyapunov exponent or steady range; raise max_steps",
    Reason.CHATTER: "sliding along a jump in the equations; smooth the switch",
    Reason.LEVEL: "a state all but touches a level that it cannot cross; make its distance from there a population",
}


@dataclass
class Verdicts(Columns):
    outcome: np.ndarray
    reason: np.ndarray
    present: np.ndarray
    final: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    growth: np.ndarray
    period: np.ndarray
    lyapunov: np.ndarray
    time: np.ndarray
    steps: np.ndarray

    @classmethod
    def blank(cls, states: int, count: int) -> Verdicts:
        return cls(
            outcome=np.full(count, Outcome.UNDECIDED, np.int8),
            reason=np.zeros(count, np.int8),
            present=np.zeros((states, count), bool),
            **{name: np.full((states, count), np.nan) for name in ("final", "low", "high", "mean")},
            **{name: np.full(count, np.nan) for name in ("growth", "period", "lyapunov", "time")},
            steps=np.zeros(count, np.int64),
        )

    def withdraw(self, rows: np.ndarray) -> None:
        self.outcome[rows], self.present[:, rows] = Outcome.UNDECIDED, False
        for evidence in (self.low, self.high, self.mean, self.growth, self.period, self.lyapunov):
            evidence[..., rows] = np.nan
