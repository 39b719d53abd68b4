"""Families of stable cycles, followed by starting each simulation on the cycle before it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.bifurcation.ends import Ends, offsets
from explorer.bifurcation.face import Face
from explorer.bifurcation.floquet import flow
from explorer.bifurcation.line import Line
from explorer.bifurcation.starts import invaded

ALIKE = 0.2
"""Neighbours in a family differ by less than this share, in period and in extent."""
STRIDE = 16
"""Steps tried in one batch, which costs little more than one."""
MOST_BATCHES = 120


@dataclass(frozen=True)
class Family:
    positions: np.ndarray
    """Rising."""
    cycles: Ends

    @property
    def swing(self) -> np.ndarray:
        return (self.cycles.high - self.cycles.low).max(axis=1)

    def holds(self, line: Line, position: float, cycle: Ends, margin: float) -> bool:
        if not self.positions[0] - margin <= position <= self.positions[-1] + margin:
            return False
        after = np.searchsorted(self.positions, position)
        neighbours = self.cycles[np.clip([after - 1, after], 0, len(self.positions) - 1)]
        return bool(alike(line, neighbours, cycle, self.swing).any())


def resolution(line: Line) -> float:
    """The share of the axis to which the end of a family is pursued: 1e-6, and 1e-5 in the parameter."""
    steepest = float(line.axis.at(1) - line.axis.at(1 - 1e-6)) * 1e6
    return float(np.clip(1e-5 / steepest, 1e-9, 1e-6))


def alike(line: Line, a: Ends, b: Ends, swing: np.ndarray) -> np.ndarray:
    """Whether two cycles could be neighbours in a family that has swung this widely."""
    section = line.section
    scale = np.maximum(np.maximum(a.high - a.low, b.high - b.low), 0.2 * swing[:, None])
    # A state that stands still on the cycle still moves along the axis.
    steady = np.where(scale < 1e-6 * line.sizes[:, None], np.abs(a.mean) + 1e-6 * line.sizes[:, None], 0)
    close = (offsets(a, b, section.angles) <= ALIKE * (scale + steady)).all(axis=(0, 1))
    same_present = ((a.high > 0) == (b.high > 0))[section.populations].all(axis=0)
    in_step = np.abs(a.period - b.period) <= ALIKE * a.period
    return (a.outcome == "cycle") & (b.outcome == "cycle") & same_present & in_step & close


def follow(line: Line, position: float, cycle: Ends, cell: float) -> Family:
    """The family of `cycle`, in steps of at most `cell`."""
    members = [*_march(line, position, cycle, -cell)[:0:-1], *_march(line, position, cycle, cell)]
    positions, cycles = zip(*members, strict=True)
    return Family(np.array(positions), Ends.join(cycles))


def state_on(line: Line, position: float, cycle: Ends) -> np.ndarray:
    """A state from which, at time 0, a trajectory runs along the cycle."""
    state = cycle.final[:, 0]
    state = np.where(line.section.populations & (cycle.high[:, 0] == 0), 0, state)
    if not line.forced:
        return state
    face, period = Face(line, state, position), cycle.period[0]
    u = flow(face, line.at(position), face.coordinates(state), cycle.time[0] % period, period)[0]
    return face.state(u) if np.isfinite(u).all() else state


def simulate(line: Line, positions: np.ndarray, states: np.ndarray) -> Ends:
    """Where trajectories go from `states`, once the absent populations have had their chance."""
    section, inputs = line.section, line.section.inputs(positions)
    starts = line.on_level(invaded(section, states, inputs), section.starts(inputs))
    return Ends.of(section.solve(section.inputs(positions, starts=starts)), section.study.state_names)


def _march(line: Line, position: float, cycle: Ends, cell: float) -> list[tuple[float, Ends]]:
    members, step, finest = [(position, cycle)], cell, resolution(line)
    swing = (cycle.high - cycle.low)[:, 0]
    for _ in range(MOST_BATCHES):
        position, cycle = members[-1]
        if abs(step) < finest / 8 or position == float(cell > 0):
            break
        ahead = np.unique(np.clip(position + step * np.arange(1, STRIDE + 1), 0, 1))[:: 1 if cell > 0 else -1]
        ends = simulate(line, ahead, state_on(line, position, cycle)[:, None])
        gained = 0
        for index in np.flatnonzero(ends.decided):
            if not alike(line, members[-1][1], ends[index], swing)[0]:
                break
            members.append((ahead[index], ends[index]))
            swing, gained = np.maximum(swing, (ends.high - ends.low)[:, index]), index + 1
        # The start may merely have been too far from the cycle, so a failure is tried again from nearer.
        step = np.sign(cell) * min(4 * abs(step), abs(cell)) if gained == len(ahead) else step / 8
    return members
