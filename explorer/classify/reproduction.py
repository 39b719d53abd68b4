"""R0, at disease-free equilibria found by search or, failing that, by running the model without the disease."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from explorer.classify import equilibria
from explorer.classify.columns import Batch, pick
from explorer.classify.labels import face_of, name_equilibria
from explorer.classify.ladder import classify
from explorer.classify.timing import is_timed, read_timing
from explorer.classify.verdicts import Outcome
from explorer.study import Study
from explorer_kernels.routine import Arrays, Backend, Routine

_ALL_FACES = 3  # with up to this many uninfected populations, every subset of them is searched
_STEPS = 2000  # for the model without the disease to come to rest


def reproduction_numbers(
    backend: Backend, study: Study, batch: Batch, inputs: Mapping[str, np.ndarray], block: slice
) -> dict[str, np.ndarray]:
    """The columns `R0` and `R0_<label>`, for a block of the draws."""
    free = DiseaseFree(backend, study, batch.view(block), {name: x[block] for name, x in inputs.items()})
    return {"R0": free.stable[-1]} | {f"R0_{name}": point[-1] for name, point in free.labelled.items()}


class DiseaseFree:
    """The disease-free equilibria of a batch: the `stable` one and the `labelled` ones, NaN where none.

    Each has a row for every uninfected state, and a last one for R0.
    """

    def __init__(self, backend: Backend, study: Study, batch: Batch, inputs: Mapping[str, np.ndarray]) -> None:
        self.backend, self.study, self.inputs, self.model = backend, study, inputs, study.model
        if is_timed(backend, self.model, batch):
            # Seasons enter by their means; whatever else changes is taken as it is at the start.
            timing = read_timing(backend, self.model, batch)
            span = np.where(timing.waves & (timing.period == 0), 1e5 * np.pi * timing.max_step, timing.period)
            self.model, batch = self.model.averaged, replace(batch, p=np.vstack([batch.p, span]))
        self.hosts, self.kept = self.model.without_disease, list(self.model.uninfected)
        floored = [i in self.kept for i in self.model.floored]
        self.batch = Batch(batch.p, batch.start[self.kept], batch.floors[floored])
        self.valid = batch.valid(self.model.mask("population")[:, None])
        self.stable = np.full((len(self.kept) + 1, len(batch)), np.nan)
        self.scale = self.batch.typical()
        self.exists = np.zeros(len(batch), bool) if self.kept else self.valid
        self.faces = {
            rule.name: face[self.kept]
            for rule in reversed(study.label_rules)
            if not (face := face_of(study, rule))[list(self.model.infected)].any()
        }
        self.labelled: dict[str, np.ndarray] = {}
        if self.kept:
            self._find()
        else:
            self.stable = np.where(self.valid, self._with_r0(self.batch.start, self.batch.p), np.nan)
            self.labelled = dict.fromkeys(self.faces, self.stable)
        self.labelled = dict(reversed(self.labelled.items()))

    def elasticities(self) -> np.ndarray:
        """A row for each parameter."""
        y, r0, p = self.stable[:-1], self.stable[-1], self.batch.p
        rows = [
            self.backend.run(Routine("elasticity"), self.model, y=y, p=p, dp=p * unit[:, None], r0=r0)
            for unit in np.eye(len(p))[: self.study.model.parameter_count]
        ]
        return np.where(r0 > 0, np.reshape([row["elasticity"] for row in rows], (-1, len(r0))), np.nan)

    def _with_r0(self, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        return np.vstack([y, self.backend.run(Routine("reproduction"), self.model, y=y, p=p)["r0"]])

    def _find(self) -> None:
        population = self.hosts.mask("population")
        several = np.zeros(len(self.batch), bool)
        for name, face in self.faces.items():
            points, stable = self._search(face, self.valid, name)
            self.labelled[name] = points
            # With no hosts there is nothing to infect, so an Allee threshold does not make the choice hard.
            if (face & population).any() or not population.any():
                several |= self._offer(points, stable)
        unresolved = self.valid & ~self.exists
        for face in self._other_faces(population) if unresolved.any() else ():
            several |= self._offer(*self._search(face, unresolved, None))
        self._follow(np.flatnonzero(self.valid & (several | ~self.exists)))

    def _other_faces(self, population: np.ndarray) -> list[np.ndarray]:
        choices = [(True, False) if each and population.sum() <= _ALL_FACES else (True,) for each in population]
        faces = [np.array(face) for face in itertools.product(*choices)]
        named = [face.tolist() for face in self.faces.values()]
        return [face for face in faces if face.tolist() not in named and face.any()]

    def _offer(self, points: np.ndarray, stable: np.ndarray) -> np.ndarray:
        """Takes these stable points where there was none yet, and returns where there was."""
        np.copyto(self.stable, points, where=stable & ~self.exists)
        rivals, self.exists = stable & self.exists, self.exists | stable
        return rivals

    def _search(self, face: np.ndarray, wanted: np.ndarray, name: str | None) -> tuple[np.ndarray, np.ndarray]:
        """An isolated equilibrium on the face, with this label if one is given, and whether it is stable."""
        rows = np.flatnonzero(wanted)
        if len(rows) == len(wanted):
            found = self._attempt(face, name, rows, np.zeros(1))
        else:
            found = {"point": np.full(self.stable.shape, np.nan), "stable": np.zeros_like(wanted)}
            found |= {"tried": np.zeros(len(wanted)), "untried": wanted.copy()}
        while len(rows := np.flatnonzero(found["untried"] & np.isnan(found["point"][0]))):
            for key, x in self._attempt(face, name, rows, found["tried"][rows]).items():
                found[key][..., rows] = x
        return found["point"], found["stable"]

    def _attempt(self, face: np.ndarray, name: str | None, rows: np.ndarray, tried: np.ndarray) -> Arrays:
        inputs = {"start": self.batch.start, "p": self.batch.p, "scale": self.scale}
        if len(rows) < len(self.batch):
            inputs = {key: pick(x, rows) for key, x in inputs.items()}
        found = self.backend.run(Routine("disease_free"), self.model, face=face[:, None], tried=tried, **inputs)
        if name is not None and (misnamed := ~np.asarray(self._bear(name, found["point"][:-1], rows))).any():
            found["point"][:, misnamed], found["stable"][misnamed] = np.nan, False
        return found

    def _bear(self, name: str, points: np.ndarray, rows: np.ndarray) -> np.ndarray | bool:
        """Whether points on the face of a label meet its conditions, and not those of an earlier one."""
        if all(rule.where is None for rule in self.study.label_rules):
            return True
        whole = np.zeros((len(self.model.kinds), len(rows)))
        whole[self.kept] = points
        return name_equilibria(self.study, whole, {key: x[rows] for key, x in self.inputs.items()}).are(name)

    def _follow(self, rows: np.ndarray) -> None:
        """Where the search found no stable point or several, the start itself says which one counts."""
        if not len(rows):
            return
        settings = replace(self.study.settings, max_steps=_STEPS, precision="double")
        verdicts = classify(self.backend, self.hosts, settings, self.batch.take(rows), [equilibria.decide])
        reached = (verdicts.outcome == Outcome.EQUILIBRIUM) & ~(verdicts.growth > 1e-9 / verdicts.time)
        reached &= verdicts.present.any(0) | ~self.exists[rows]
        rows, points, present = rows[reached], verdicts.final[:, reached], verdicts.present[:, reached]
        if not len(rows):
            return
        self.stable[:, rows] = whole = self._with_r0(points, pick(self.batch.p, rows))
        for name, face in self.faces.items():
            # On a continuum, as when nobody has yet recovered, the start may lie on the edge of the face.
            on_face = (present == face[:, None]).all(0)
            on_edge = (present <= face[:, None]).all(0) & (points == self.batch.start[:, rows]).all(0)
            fits = (on_face & self._bear(name, points, rows)) | (on_edge & np.isnan(self.labelled[name][0, rows]))
            self.labelled[name][:, rows[fits]] = whole[:, fits]
