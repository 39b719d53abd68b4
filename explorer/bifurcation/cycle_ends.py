"""Why a family of cycles ends. Every name needs its own evidence; without any, there is no event."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from explorer.bifurcation.ends import Ends
from explorer.bifurcation.events import Event
from explorer.bifurcation.face import Face
from explorer.bifurcation.families import STRIDE, Family, alike, resolution, simulate, state_on
from explorer.bifurcation.floquet import Orbit, close_orbit
from explorer.bifurcation.line import Line

NEAR_CRITICAL = 0.7
"""A multiplier of at least this size, on the last cycle that simulation could confirm, is what ends it."""
FADED = 0.1
"""A swing or a population that has shrunk to this share of its largest is on its way to zero."""


@dataclass(frozen=True)
class Tip:
    """The last cycle of a family, and the trajectories that start on it a little further along."""

    line: Line
    family: Family
    direction: int
    reach: float
    """How far beyond the tip to look."""

    @property
    def position(self) -> float:
        return float(self.family.positions[-1 if self.direction > 0 else 0])

    @property
    def cycle(self) -> Ends:
        return self.family.cycles[-1 if self.direction > 0 else 0]

    @cached_property
    def start(self) -> np.ndarray:
        return state_on(self.line, self.position, self.cycle)

    @cached_property
    def probes(self) -> tuple[np.ndarray, Ends]:
        distances = np.geomspace(resolution(self.line), self.reach, STRIDE)
        positions = np.clip(self.position + self.direction * distances, 0, 1)
        return positions, simulate(self.line, positions, self.start[:, None])


def explain(tip: Tip, on_branches: Sequence[Event]) -> Event | None:
    if any(_shrinks_into(tip, event) for event in on_branches):
        return None
    positions, ends = tip.probes
    changed = np.flatnonzero(ends.decided & ~alike(tip.line, ends, tip.cycle, tip.family.swing))
    if not len(changed):
        return None
    beyond, cycle = ends[changed[0]], tip.cycle
    event = Event(
        position=(tip.position + positions[changed[0]]) / 2,
        error=abs(tip.position - positions[changed[0]]) / 2,
        type="cycle-collapse" if beyond.outcome[0] == "collapse" else "cycle-end",
        label=str(cycle.label[0]),
        state=cycle.mean[:, 0],
        attracting=True,
        meets=str(beyond.label[0]),
        period=cycle.period[0],
    )
    if _period_diverges(tip):
        return replace(event, type="homoclinic") if event.type == "cycle-end" else event
    if merger := _merger(tip, beyond):
        return replace(
            event, type=merger, label=event.meets or "", meets=event.label, period=beyond.period[0]
        )
    face = Face(tip.line, tip.start, tip.position)
    orbit = close_orbit(face, tip.position, face.coordinates(tip.start), cycle.period[0])
    if orbit and (crossing := _crossing(tip, orbit)):
        kind, position = crossing
        return replace(event, type=kind, position=position, error=resolution(tip.line) / 10)
    if event.type == "cycle-collapse":
        return event
    if orbit and ((orbit.inside.imag == 0) & (orbit.inside.real > NEAR_CRITICAL)).any():
        return replace(event, type="cycle-fold")
    # A cycle that only grows too fast to follow, as in a canard explosion, has not bifurcated.
    return None if (beyond.outcome[0], beyond.label[0]) == ("cycle", event.label) else event


def _shrinks_into(tip: Tip, event: Event) -> bool:
    """Whether the family ends by closing on the equilibrium of a bifurcation that is already known."""
    if not event.type.startswith(("hopf", "boundary")) or event.type == "hopf-subcritical":
        return False
    ahead, cycle = tip.direction * (event.position - tip.position), tip.cycle
    low, high = cycle.low[:, 0], cycle.high[:, 0]
    margin = high - low + 0.02 * np.abs(event.state) + 1e-3 * tip.line.sizes
    within = ((low - margin <= event.state) & (event.state <= high + margin)) | tip.line.section.angles
    # Simulation cannot tell the sides of a Hopf point apart at once, so the tip may overshoot a little.
    return bool(-10 * resolution(tip.line) <= ahead <= tip.reach and within.all())


def _period_diverges(tip: Tip) -> bool:
    """Near a loop through a saddle, each tenfold approach adds as much to the period as the one before."""
    finest = resolution(tip.line)
    distances = np.abs(tip.family.positions - tip.position)[:: -tip.direction] + finest / 8
    periods = tip.family.cycles.period[:: -tip.direction]
    near, middle, far = np.interp(np.log(finest * np.array([1, 10, 100])), np.log(distances), periods)
    return bool(near - middle > max(0.6 * (middle - far), 0.01 * near))


def _merger(tip: Tip, beyond: Ends) -> str | None:
    """The name of the bifurcation at which this family grew out of the simpler attractor `beyond`."""
    cycle, populations = tip.cycle, tip.line.section.populations
    if not beyond.attracted[0]:
        return None
    lost = populations & (cycle.high[:, 0] > 0) & (beyond.high[:, 0] == 0)
    if lost.any() and (cycle.high[lost, 0] < FADED * tip.family.cycles.high[lost].max(axis=1)).all():
        return "cycle-invasion" if beyond.outcome[0] == "cycle" else "transcritical"
    halved = replace(cycle, period=cycle.period / 2)
    return "period-doubling" if alike(tip.line, halved, beyond, tip.family.swing)[0] else None


def _crossing(tip: Tip, orbit: Orbit) -> tuple[str, float] | None:
    """Where a multiplier leaves the unit circle while the orbit lives on, by the secant method."""
    kind, growth = _leading(orbit)
    if growth < np.log(NEAR_CRITICAL):
        return None
    finest = resolution(tip.line)
    position = orbit.position - tip.direction * 20 * finest
    for _ in range(10):
        if abs(position - tip.position) > tip.reach:
            return None
        following = close_orbit(orbit.face, position, orbit.start, _period_at(tip, orbit, position))
        if following is None or (leading := _leading(following))[1] == growth:
            return None
        step = -leading[1] * (position - orbit.position) / (leading[1] - growth)
        orbit, (kind, growth), position = following, leading, position + step
        if abs(step) < finest / 10:
            return kind, position
    return None


def _leading(orbit: Orbit) -> tuple[str, float]:
    """The bifurcation that is nearest, and the logarithm of its multiplier."""
    inside = orbit.inside
    sizes = {
        "cycle-invasion": np.abs(orbit.across),
        "period-doubling": -inside.real[inside.imag == 0],
        "torus": np.abs(inside[inside.imag != 0]),
    }
    growth = {kind: float(np.log(values.max(initial=1e-300))) for kind, values in sizes.items()}
    kind = min(growth, key=lambda kind: abs(growth[kind]))
    return kind, growth[kind]


def _period_at(tip: Tip, orbit: Orbit, position: float) -> float:
    """A first guess; under forcing it is final, and follows the family in case the axis sets the period."""
    if not tip.line.forced:
        return orbit.period
    near = np.argsort(np.abs(tip.family.positions - tip.position))[: 3 * STRIDE]
    offsets, periods = tip.family.positions[near] - position, tip.family.cycles.period[near]
    return float(np.linalg.lstsq(np.vander(offsets, 3), periods)[0][-1])
