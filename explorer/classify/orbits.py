"""The draws that are still open: where each one is, and what has been learnt about it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.classify.columns import Batch, Columns
from explorer.classify.timing import Timing
from explorer.classify.verdicts import Reason
from explorer_kernels import thresholds
from explorer_kernels.stops import LOG_TINY, TINY

LEAN, DEEP, CAREFUL, EXACT = range(4)
"""Degrees of care: the lean step; the same with next to no absolute tolerance; logarithms; tight logarithms."""


@dataclass
class Orbits(Columns):
    row: np.ndarray
    # As in `Batch` and `Timing`.
    p: np.ndarray
    start: np.ndarray
    floors: np.ndarray
    waves: np.ndarray
    period: np.ndarray
    max_step: np.ndarray
    moments: np.ndarray
    seed: np.ndarray
    # The trajectory.
    t: np.ndarray
    y: np.ndarray
    depth: np.ndarray
    """How far the logarithm of a population lies below that of `y`, which stops at `TINY`."""
    h: np.ndarray
    age: np.ndarray
    """Steps since the start."""
    legs: np.ndarray
    """How many there have been, restarts or not."""
    peak: np.ndarray
    sunk: np.ndarray
    """Populations that the lean step has lost sight of."""
    extinct: np.ndarray
    # The last leg.
    status: np.ndarray
    leg: np.ndarray
    """Its steps; zero after a restart."""
    began: np.ndarray
    before: np.ndarray
    low: np.ndarray
    high: np.ndarray
    slope: np.ndarray
    remote: np.ndarray
    """Whether its review has already found that no root is near or in sight."""
    # The leg before it.
    earlier_low: np.ndarray
    earlier_high: np.ndarray
    # How to go on.
    care: np.ndarray
    stiff: np.ndarray
    trial: np.ndarray
    """The age from which the implicit step may be tried; zero once it has proved its worth."""
    stride: np.ndarray
    """The mean explicit step when it was last judged, which the implicit one has to beat."""
    rest: np.ndarray
    restraint: np.ndarray
    """A bound on the step beside an unstable root, onto which a long implicit step would lock."""
    closeness: np.ndarray
    """How near a return has to be."""
    retry: np.ndarray
    """The age from which to search for an orbit again."""
    rigidity: np.ndarray
    """The balance of the returns that speak for a torus and against one."""
    homing: np.ndarray
    """Whether a stable root is in sight, and plain steps will get there soon enough."""
    due: np.ndarray
    """When its eigenvalues say that it will have, and so when to look again."""
    doubt: np.ndarray
    """The reason to give if it stays open."""

    @classmethod
    def begin(cls, rows: np.ndarray, batch: Batch, timing: Timing) -> Orbits:
        start, count = batch.start, len(batch)
        size = np.abs(start)
        seed = np.zeros(start.shape)
        if not size.all():
            smallest = np.where(size > 0, size, np.inf).min(0)
            seed = np.where(size > 0, 0.0, np.where(np.isfinite(smallest), thresholds.SEED * smallest, 1e-30))
        return cls(
            row=rows,
            **vars(batch),
            **vars(timing),
            seed=seed,
            y=start.copy(),
            peak=size,
            **{name: np.zeros(count) for name in ("t", "h", "age", "status", "leg", "began")},
            **{name: np.zeros(count) for name in ("legs", "retry", "rigidity")},
            **{name: np.zeros(start.shape) for name in ("depth", "before", "low", "high", "slope")},
            **{name: np.zeros(start.shape) for name in ("earlier_low", "earlier_high")},
            **{name: np.zeros(start.shape, bool) for name in ("sunk", "extinct")},
            **{name: np.zeros(count, bool) for name in ("stiff", "homing", "remote")},
            trial=np.full(count, float(thresholds.STIFF_AGE)),
            care=np.full(count, LEAN, np.int8),
            rest=np.where(timing.waves, 0.0, thresholds.REST),
            **{name: np.full(count, np.inf) for name in ("stride", "restraint", "due")},
            closeness=np.full(count, thresholds.RETURN),
            doubt=np.full(count, Reason.MOVING, np.int8),
        )

    def restart(self, chosen: np.ndarray, care: int | None = None) -> None:
        """Back to the start, to be followed with at least this much care, or else one degree more."""
        if not chosen.any():
            return
        self.care[chosen] = np.maximum(self.care[chosen], care if care is not None else self.care[chosen] + 1)
        self.y[:, chosen] = self.start[:, chosen]
        self.peak[:, chosen] = np.abs(self.start[:, chosen])
        self.rest[chosen] = np.where(self.waves[chosen], 0.0, thresholds.ARRIVED if care == EXACT else thresholds.REST)
        self.restraint[chosen] = self.due[chosen] = np.inf
        self.retry[chosen] = 0
        for array in (self.t, self.h, self.age, self.leg, self.status, self.depth, self.sunk, self.extinct):
            array[..., chosen] = 0

    @property
    def scale(self) -> np.ndarray:
        return self.peak + self.seed

    @property
    def ripe(self) -> np.ndarray:
        """Fresh from a leg, and past the last moment at which the equations switch."""
        return (self.leg > 0) & (self.t > self.moments.max(0))

    def far_future(self) -> np.ndarray:
        """A time by which whatever fades has faded, at the same phase of the forcing."""
        laps = np.rint(1e4 * self.t / np.where(self.period > 0, self.period, 1.0))
        return self.t + np.where(self.period > 0, laps * self.period, 1e4 * self.t)


def to_logs(y: np.ndarray, logged: np.ndarray) -> np.ndarray:
    return np.where(logged, np.log(np.maximum(y, TINY)), y)


def from_logs(u: np.ndarray, logged: np.ndarray) -> np.ndarray:
    return np.where(logged, np.exp(np.maximum(u, LOG_TINY)), u)


def wrap(angles: np.ndarray) -> np.ndarray:
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))
