"""R0, at disease-free equilibria found by search or, failing that, by running the model without the disease."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from explorer.classify import equilibria
from explorer.classify.columns import Batch, blocks, pick
from explorer.classify.labels import face_of, name_equilibria
from explorer.classify.ladder import classify
from explorer.classify.timing import is_timed, read_timing
from explorer.classify.verdicts import Outcome
from explorer.study import Study
from explorer_kernels.routine import Backend, Routine

_GUESSES = ((1.0, True), (0.03, False), (30.0, True))  # times the start; and whether rates are per capita
_ALL_FACES = 3  # with up to this many uninfected populations, every subset of them is searched
_STEPS = 2000  # for the model without the disease to come to rest


def reproduction_numbers(
    backend: Backend, study: Study, batch: Batch, inputs: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The columns `R0` and `R0_<label>`."""
    parts = []
    for block in blocks(len(batch), backend.block):
        free = DiseaseFree(backend, study, batch.view(block), {name: x[block] for name, x in inputs.items()})
        parts.append({"R0": free.r0(free.stable)} | {f"R0_{name}": free.r0(y) for name, y in free.labelled.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class DiseaseFree:
    """The disease-free equilibria of a batch: the `stable` one and the `labelled` ones, NaN where none."""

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
        self.stable = np.full(self.batch.start.shape, np.nan)
        self.exists = np.zeros(len(batch), bool) if self.kept else self.valid
        self.faces = {
            rule.name: face[self.kept]
            for rule in reversed(study.label_rules)
            if not (face := face_of(study, rule))[list(self.model.infected)].any()
        }
        self.labelled = {name: self.stable.copy() for name in reversed(self.faces)}
        if self.kept:
            self._find()

    def r0(self, points: np.ndarray) -> np.ndarray:
        known = np.flatnonzero(self.valid & ~np.isnan(points).any(0))
        r0 = np.full(len(self.batch), np.nan)
        if 2 * len(known) > len(r0):  # cheaper than gathering the parameters
            r0[known] = self.backend.run(Routine("reproduction"), self.model, y=points, p=self.batch.p)["r0"][known]
        elif len(known):
            y, p = pick(points, known), pick(self.batch.p, known)
            r0[known] = self.backend.run(Routine("reproduction"), self.model, y=y, p=p)["r0"]
        return r0

    def elasticities(self) -> np.ndarray:
        """A row for each parameter."""
        r0, p = self.r0(self.stable), self.batch.p
        rows = [
            self.backend.run(Routine("elasticity"), self.model, y=self.stable, p=p, dp=p * unit[:, None], r0=r0)
            for unit in np.eye(len(p))[: self.study.model.parameter_count]
        ]
        return np.where(r0 > 0, np.reshape([row["elasticity"] for row in rows], (-1, len(r0))), np.nan)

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
        points, stable = np.full(self.stable.shape, np.nan), np.zeros(len(wanted), bool)
        run, population, missing = self.backend.run, self.hosts.mask("population")[:, None], wanted.copy()
        for factor, per_capita in _GUESSES if face.any() else _GUESSES[:1]:
            rows, batch = np.flatnonzero(missing), self.batch.keep(missing)
            scale = batch.typical()
            guess = factor * np.where(population, scale, batch.start)
            hit = run(
                Routine("search"),
                self.hosts,
                y=guess,
                p=batch.p,
                scale=scale,
                face=face[:, None],
                per_capita=per_capita,
            )
            if not hit["found"].any():
                continue
            rows, batch = rows[hit["found"]], batch.keep(hit["found"])
            y, scale, free = (
                pick(hit["root"], hit["found"]),
                pick(scale, hit["found"]),
                np.zeros((len(face), 1), bool),
            )
            found = run(
                Routine("polish"), self.hosts, t=0.0, y=y, p=batch.p, scale=np.maximum(scale, np.abs(y)), frozen=free
            )
            good = equilibria.is_root(found) & ~(equilibria.is_neutral(found) & face.any())
            good &= ((~population | (found["root"] > 0)) == face[:, None]).all(0)
            if name is not None:
                good &= self._bear(name, found["root"], rows)
            for line, values in zip(points, found["root"], strict=True):
                line[rows] = np.where(good, values, np.nan)
            stable[rows] = good & equilibria.is_stable(found) & ~found["singular"]
            missing[rows] = ~good
            if not missing.any():
                break
        return points, stable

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
        self.stable[:, rows] = points
        for name, face in self.faces.items():
            # On a continuum, as when nobody has yet recovered, the start may lie on the edge of the face.
            on_face = (present == face[:, None]).all(0)
            on_edge = (present <= face[:, None]).all(0) & (points == self.batch.start[:, rows]).all(0)
            fits = (on_face & self._bear(name, points, rows)) | (on_edge & np.isnan(self.labelled[name][0, rows]))
            self.labelled[name][:, rows[fits]] = points[:, fits]
