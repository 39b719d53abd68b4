"""Laps from a section back to it, and the derivative of that return map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.classify.columns import Columns, total
from explorer.classify.orbits import Orbits, wrap
from explorer.classify.solver import Solver
from explorer_kernels import thresholds
from explorer_kernels.routine import Arrays
from explorer_kernels.stops import Stop

_AGE_A_LOOP = 400  # steps of age for each further loop that an orbit may have
_ALIKE = 0.2  # a nudged lap that ends further off than this, relative to the orbit, has gone another way
_NUDGE = 3e-5  # the step of the differences that give the map's derivative


@dataclass
class Shots(Columns):
    """Points that are moved towards a closed orbit, each on a copy of its draw."""

    position: np.ndarray
    orbits: Orbits
    t: np.ndarray
    u: np.ndarray
    slope: np.ndarray
    faded: np.ndarray
    size: np.ndarray
    rtol: np.ndarray
    budget: np.ndarray
    closeness: np.ndarray
    normal: np.ndarray
    derivative: np.ndarray
    bound: np.ndarray
    """On its spectral radius, if it is only a sketch; else NaN."""
    passes: np.ndarray
    """Those of the lap that `derivative` belongs to; -1 when it is out of date."""
    moved: np.ndarray
    """How far the point has come since that lap, relative to the orbit."""
    leapt: np.ndarray
    """How far it has been moved in all, other than by going round."""
    leap: np.ndarray
    """The last such move, until it has been judged."""
    foretold: np.ndarray
    """The gap that the derivative expects after it."""
    stride: np.ndarray
    """How long the next may be."""
    correction: np.ndarray
    """How far it was from the closed orbit before the last lap, by Newton's estimate."""

    @property
    def free(self) -> np.ndarray:
        """The states along the section that are present: those for which `derivative` has a column."""
        return ~self.faded & (self.normal == 0)


def tolerance(o: Orbits, amplitude: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Tighter for a small orbit, and for one that attracts weakly, on which errors add up over many laps."""
    size = np.where(o.waves, np.maximum(amplitude, 1e-2), amplitude)
    return np.maximum(thresholds.LAP_RTOL * size * np.clip(5 * (1 - radius), 2e-3, 1.0), 1e-14)


def place_sections(s: Shots) -> None:
    """Across the state that moves fastest for its size, wherever the derivative is to be found anew."""
    speed = np.where(s.faded, -1.0, np.abs(s.slope) / s.size)
    fastest = (np.arange(len(speed))[:, None] == speed.argmax(0)) & ~s.orbits.waves
    s.normal = np.where(s.passes < 0, np.where(fastest, np.sign(s.slope) / s.size, 0.0), s.normal)


def go_round(solver: Solver, s: Shots, start: np.ndarray, passes: np.ndarray | None = None) -> Arrays:
    """From `start` to the first near return, or the one after these `passes`.

    The `gap` to the section's anchor is taken with the end moved the last hair's breadth onto the section.
    """
    o = s.orbits
    lap = solver.follow(
        o,
        start,
        t=s.t,
        anchor=s.u,
        normal=s.normal,
        reach=np.where(s.faded, np.inf, s.size * (s.closeness if passes is None else _ALIKE)),
        since=s.t,
        beat=np.where(o.waves, 1 / o.period, 0.0),
        least_passes=0.0 if passes is None else passes,
        most_passes=np.floor(o.age / _AGE_A_LOOP) if passes is None else passes,
        rtol=s.rtol,
        budget=s.budget,
        until=s.t + 1e3 * (o.t + o.period),
    )
    offset = np.where(solver.angle, wrap(lap["u"] - s.u), lap["u"] - s.u)
    late = np.where(
        o.waves,
        lap["t"] - s.t - (lap["passes"] + 1) * o.period,
        total(s.normal * offset) / total(s.normal * lap["slope"]),
    )
    lap["gap"] = offset - late * lap["slope"]
    lap["period"] = np.where(o.waves, (lap["passes"] + 1) * o.period, lap["t"] - s.t - late)
    lap["returned"] = (lap["status"] == Stop.RETURNED) & np.isfinite(lap["gap"]).all(0)
    return lap


def differentiate(solver: Solver, s: Shots, lap: Arrays, chosen: np.ndarray, nudges: float = 1.0) -> None:
    """By differences of laps, which unlike the variational equations see kinks and jumps as they are.

    More `nudges` give a rougher derivative in fewer steps, and negative ones give it from the other side.
    """
    if not chosen.any():
        return
    state, shot = np.nonzero(s.free & chosen)
    s.derivative[..., chosen] = s.moved[chosen] = 0.0
    s.passes, s.bound = np.where(chosen, lap["passes"], s.passes), np.where(chosen, np.nan, s.bound)
    if not len(shot):
        return
    twins, nudge = s.take(shot), nudges * _NUDGE * s.size[state, shot]
    twins.rtol *= abs(nudges)
    start = twins.u.copy()
    start[state, np.arange(len(shot))] += nudge
    nudged = go_round(solver, twins, start, twins.passes)
    column = np.where(twins.faded, 0.0, (nudged["gap"] - lap["gap"][:, shot]) / nudge)
    s.derivative[:, state, shot] = np.where(nudged["returned"], column, np.nan)
