"""The ladder's hands: the routines of one model on one backend, and the verdicts as they come in."""

from __future__ import annotations

from typing import Any

import numpy as np

from explorer.classify.columns import Batch, blocks, pick
from explorer.classify.orbits import CAREFUL, DEEP, EXACT, Orbits, from_logs, to_logs, wrap
from explorer.classify.timing import is_timed, read_timing
from explorer.classify.verdicts import Outcome, Reason, Verdicts
from explorer.crew import ALONE, Crew
from explorer.settings import Settings
from explorer_kernels import thresholds
from explorer_kernels.model import Model
from explorer_kernels.routine import Arrays, Backend, Routine
from explorer_kernels.stops import ATOL, LOG_TINY, TINY

_WORTH_HELP = 100_000  # steps that a helper may have to take: milliseconds, where waking it takes a tenth of one
_SINGLE_RTOL = 1e-5  # a hundred roundings of a float32


class Solver:
    def __init__(self, backend: Backend, model: Model, settings: Settings, batch: Batch, crew: Crew = ALONE) -> None:
        self.backend, self.model, self.settings, self.batch, self.crew = backend, model, settings, batch, crew
        self.population, self.angle = (model.mask(kind)[:, None] for kind in ("population", "angle"))
        self.timed = is_timed(backend, model, batch)
        self.verdicts = Verdicts.blank(*batch.start.shape)
        self.ceilings, self._capped = np.full(batch.start.shape, np.inf), False
        """The levels that populations cannot rise past, as far as they are known."""

    def cap(self, states: np.ndarray, rows: np.ndarray | slice, ceilings: np.ndarray) -> None:
        if len(ceilings):
            self.ceilings[states, rows], self._capped = np.minimum(self.ceilings[states, rows], ceilings), True

    def grazing(self, o: Orbits, y: np.ndarray, resting: np.ndarray | bool) -> np.ndarray:
        """Whether a population has been too near its ceiling, unless it is `resting` at y and has stayed there."""
        if not self._capped:
            return np.zeros(len(o), bool)
        ceilings = pick(self.ceilings, o.row)
        low, high = (1 - thresholds.GRAZING) * ceilings, (1 + thresholds.GRAZING) * ceilings
        stayed = resting & (y > low) & (o.peak < high) & (o.care < EXACT) & (not self.timed)
        return ((o.peak > low) & ~stayed).any(0) & (o.t > 0)

    def begin(self, block: slice = slice(None)) -> Orbits:
        batch = self.batch.view(block)
        rows = np.arange(*block.indices(len(self.batch)))
        return Orbits.begin(rows, batch, read_timing(self.backend, self.model, batch))

    def logged(self, o: Orbits) -> np.ndarray:
        return self.population & ((o.y > 0) | o.extinct)

    def coordinates(self, o: Orbits) -> np.ndarray:
        """Where each draw is, with its living populations in logarithms."""
        return to_logs(o.y, self.logged(o)) + o.depth

    def move(self, o: Orbits, u: np.ndarray, logged: np.ndarray) -> None:
        o.y = np.where(o.extinct, 0.0, from_logs(u, logged))
        o.depth = np.where(logged, np.minimum(u - LOG_TINY, 0.0), 0.0)
        o.remote = np.zeros(len(o), bool)

    def atol(self, o: Orbits, rtol: float) -> np.ndarray:
        return np.where(o.care == DEEP, thresholds.DEEP_ATOL, ATOL * rtol)

    def approach(self, o: Orbits, dtype: type = np.float64, **limits: Any) -> Arrays:
        """A lean leg and, unless the equations depend on time, its review and the legs that follow from that."""
        rtol = self.settings.rtol if dtype is np.float64 else max(self.settings.rtol, _SINGLE_RTOL)
        inputs = {
            **{name: getattr(o, name) for name in ("seed", "rest", "max_step", "t", "y", "h", "peak", "age")},
            **dict.fromkeys(("before", "low", "high"), o.y),
            "began": o.t,
            "max_steps": self.settings.max_steps,
            "rtol": rtol,
            "atol": self.atol(o, rtol),
            "slope": np.zeros((len(o.y), 1)),
            "steps": 0.0,
        }
        inputs = {name: np.asarray(x, dtype) for name, x in (inputs | limits).items()}
        inputs |= {name: getattr(o, name) for name in ("p", "floors", "start", "sunk")}
        return self._integrate(Routine("approach", "lean", then=None if self.timed else "review"), o.row, inputs)

    def follow(self, o: Orbits, u: np.ndarray, **options: Any) -> Arrays:
        """From u, by the careful step. All of the draws are stiff, or none."""
        logged, nothing = self.logged(o), np.zeros((len(u), 1))
        rtol = np.where(o.care == CAREFUL, thresholds.CAREFUL, 1.0) * self.settings.rtol
        inputs = {
            **{name: getattr(o, name) for name in ("p", "extinct", "scale", "max_step", "t", "h")},
            **dict.fromkeys(("rest", "patience", "since", "beat", "steps"), 0.0),
            **dict.fromkeys(("least_passes", "most_passes", "passes"), 0.0),
            **dict.fromkeys(("anchor", "normal", "reach", "y", "slope", "area"), nothing),
            **dict.fromkeys(("u", "low", "high"), u),
            **dict.fromkeys(("until", "cut"), np.inf),
            "floors": to_logs(o.floors, logged[list(self.model.floored)]),
            "logged": logged,
            "sunk": np.zeros((len(u), 1), bool),
            "rtol": np.where(o.care == EXACT, np.minimum(rtol, thresholds.EXACT_RTOL), rtol),
        }
        return self._integrate(Routine("follow", "implicit" if o.stiff.any() else "explicit"), o.row, inputs | options)

    def carry(self, row: np.ndarray, **inputs: Any) -> Arrays:
        """Tangents along the trajectories of these rows, none of which is stiff."""
        inputs |= {"slopes": np.zeros((*inputs["rows"].shape[:-1], 1)), "steps": 0.0}
        return self._integrate(Routine("carry", "lean"), row, inputs)

    def _integrate(self, routine: Routine, row: np.ndarray, inputs: dict[str, Any]) -> Arrays:
        result = self._run_with_help(routine, inputs, len(row))
        steps = result["steps"] + (result["age"] - inputs["age"] if routine.then else 0)
        np.add.at(self.verdicts.steps, row, steps.astype(np.int64) - 1)
        return result

    def _run_with_help(self, routine: Routine, inputs: dict[str, Any], count: int) -> Arrays:
        """Idle threads take some of the draws. Unlike a task of their own, that adds no work in Python."""
        hands = min(1 + self.crew.idle, count // self.backend.grain)
        if hands < 2 or np.mean(inputs["budget"]) * count < _WORTH_HELP * hands:
            return self.backend.run(routine, self.model, **inputs)

        def run(block: slice) -> Arrays:
            some = {name: x[..., block] if np.shape(x)[-1:] == (count,) else x for name, x in inputs.items()}
            return self.backend.run(routine, self.model, **some)

        parts = list(self.crew.share(run, blocks(count, -(-count // hands))))
        return {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}

    def probe(self, o: Orbits, t: np.ndarray, u: np.ndarray, logged: np.ndarray) -> Arrays:
        motion = (o.high - o.low) / np.where(logged, o.high + TINY, 1.0)
        inputs = {"t": t, "u": u, "p": o.p, "logged": logged, "extinct": o.extinct, "motion": motion}
        return self.backend.run(Routine("probe"), self.model, **inputs)

    def outlook(self, o: Orbits, u: np.ndarray, size: np.ndarray) -> np.ndarray:
        """By what share the slope at u has yet to change, through terms of the equations that fade."""
        now, later = (self.probe(o, t, u, self.logged(o))["slope"] for t in (o.t, o.far_future()))
        return (np.abs(later - now) / size).max(0) / np.maximum((np.abs(now) / size).max(0), TINY)

    def polish(self, o: Orbits, t: np.ndarray, frozen: np.ndarray, wanted: np.ndarray) -> Arrays:
        """Only the `wanted` are worked on. The entries of the others hold a neighbour's results, and mean nothing."""
        inputs = {"t": t, "y": o.y, "p": o.p, "scale": o.scale, "frozen": frozen}
        positions, places = np.flatnonzero(wanted), np.cumsum(wanted) - 1
        inputs = {name: pick(x, positions) for name, x in inputs.items()}
        found = self.backend.run(Routine("polish"), self.model, **inputs)
        return {name: pick(x, places) for name, x in found.items()}

    def decide(self, o: Orbits, chosen: np.ndarray, outcome: Outcome, **evidence: Any) -> np.ndarray:
        """Records the outcome of the `chosen`, and returns those it stands for.

        It does not stand for a draw whose attractor holds a population that the lean step lost sight of.
        That draw begins again, with more care. Nor does it for an attractor that reaches below a floor:
        that draw goes on, to find whether and when it collapses.
        """
        if "present" in evidence and chosen.any():
            lowest = evidence["low" if "low" in evidence else "final"][list(self.model.floored)]
            doomed = chosen & (lowest < o.floors).any(0)
            o.rest[doomed], chosen = 0.0, chosen & ~doomed
            untrusted = chosen & (evidence["present"] & o.sunk).any(0)
            o.restart(untrusted)
            chosen = chosen & ~untrusted
        self.record(o, chosen, outcome, **evidence)
        return chosen

    def record(self, o: Orbits, chosen: np.ndarray, outcome: Outcome, **evidence: Any) -> None:
        positions = np.flatnonzero(chosen)
        if not len(positions):
            return
        rows, evidence = o.row[positions], {"final": o.y, "time": o.t, "outcome": outcome, **evidence}
        if self.angle.any():
            evidence["final"] = np.where(self.angle, wrap(evidence["final"]), evidence["final"])
        for name, x in evidence.items():
            target = np.atleast_2d(getattr(self.verdicts, name))
            values = np.atleast_2d(pick(x, positions)) if np.ndim(x) else [x]
            for line, value in zip(target, values, strict=True):
                line[rows] = value
        grazing = self.grazing(o, evidence["final"], outcome == Outcome.EQUILIBRIUM)
        self.verdicts.reason[o.row[chosen & grazing]] = Reason.LEVEL
