"""Every feasible equilibrium of each draw, stable or not, by Newton's method from many guesses on each face."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from explorer.classify import equilibria
from explorer.classify.columns import Batch, Columns, pick
from explorer.classify.orbits import wrap
from explorer.classify.timing import is_timed, read_timing
from explorer_kernels.model import Model
from explorer_kernels.routine import Backend, Routine

_ALL_FACES = 10  # with up to this many populations, every subset of them is searched
_SPREADS = (0.5, 1.0, 1.0, 2.0, 3.0)  # guesses lie within this many decades of the typical size, by turns
_INVADER = (1e-4, 1e-2, 0.3)  # of its typical size: a guess beside an equilibrium that lacks the population
_SAME = 1e-5  # roots this near, each state on its own scale, are one
_LANES = 2**16


@dataclass
class Equilibria(Columns):
    row: np.ndarray
    point: np.ndarray
    growth: np.ndarray
    """NaN where there is no Jacobian."""
    stable: np.ndarray
    judged: np.ndarray
    """False where the eigenvalues do not settle stability."""


@np.errstate(all="ignore")
def take_census(backend: Backend, model: Model, batch: Batch, named: Sequence[np.ndarray]) -> Equilibria:
    """In order of draw, then of how many populations are present. A continuum gives one of its points."""
    wanted = batch.valid(model.mask("population")[:, None])
    if is_timed(backend, model, batch):
        # Equations that settle are taken in the far future; under forcing that goes on there is no census.
        timing = read_timing(backend, model, batch)
        wanted &= ~timing.waves
        model, batch = (
            model.averaged,
            replace(batch, p=np.vstack([batch.p, 1e12 * (1 + timing.moments.max(0))])),
        )
    census = _Census(backend, model, batch.take(wanted))
    for face in _faces(model.mask("population"), named):
        census.search(face)
    found = Equilibria.join(census.found)
    found.row = np.flatnonzero(wanted)[found.row]
    return found.take(np.argsort(found.row, kind="stable"))


def _faces(population: np.ndarray, named: Sequence[np.ndarray]) -> list[np.ndarray]:
    if population.sum() <= _ALL_FACES:
        faces = set(itertools.product(*[(True, False) if each else (True,) for each in population]))
    else:
        logging.getLogger("explorer").warning(
            f"with more than {_ALL_FACES} populations the census covers the labelled sets, and those of "
            "none, one, all but one and all of them"
        )
        single = np.vstack([np.diag(population), np.zeros_like(population)])
        faces = {tuple(face) for face in (*named, *(single | ~population), *~single)}
    return [np.array(face) for face in sorted(faces, key=lambda face: (sum(face), [not x for x in face]))]


class _Census:
    def __init__(self, backend: Backend, model: Model, batch: Batch) -> None:
        self.run, self.model, self.batch = backend.run, model, batch
        self.population, self.angle = (model.mask(kind)[:, None] for kind in ("population", "angle"))
        self.typical = np.where(self.angle, 1.0, batch.typical())
        self.found: list[Equilibria] = []

    def search(self, face: np.ndarray) -> None:
        hits = [(np.zeros(0, int), np.zeros((len(face), 0)))]
        for rows, guess, per_capita in self._guesses(face):
            scale, p = pick(self.typical, rows), pick(self.batch.p, rows)
            hit = self.run(
                Routine("search"),
                self.model,
                y=guess,
                p=p,
                scale=scale,
                face=face[:, None],
                per_capita=per_capita,
            )
            hits.append((rows[hit["found"]], pick(hit["root"], hit["found"])))
        rows, points = (np.concatenate(parts, axis=-1) for parts in zip(*hits, strict=True))
        distinct = self._distinct(rows, points)
        self.found.append(self._judge(face, rows[distinct], points[:, distinct]))

    def _guesses(self, face: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        # Equilibria on smaller faces tell the sizes of the populations better than the start does.
        known, n, count = self.typical.copy(), len(face), len(self.batch)
        for smaller in self.found:
            inside = ~(smaller.point[~face] != 0).any(0)
            rows, points = smaller.row[inside], smaller.point[:, inside]
            np.maximum.at(known.T, rows, np.abs(points).T)
            for share in _INVADER if len(rows) else ():
                guess = np.where(self.population & (points == 0), share * known[:, rows], points)
                yield rows, guess, np.ones(1, bool)
        tries = min(1 + 8 * face.sum(), 40)
        unit = np.random.default_rng(0).uniform(-1, 1, (2, n, tries))
        factors = 10 ** (unit[0] * np.resize(_SPREADS, tries) - 0.3) * np.where(
            self.population, 1, np.sign(unit[1])
        )
        factors = np.where(self.angle, np.pi * unit[0], factors)
        for group in np.array_split(np.arange(tries), min(tries, 1 + tries * count // _LANES)):
            which, rows = np.repeat(group, count), np.tile(np.arange(count), len(group))
            yield rows, factors[:, which] * np.where(self.angle, 1.0, known[:, rows]), which % 3 < 2

    def _distinct(self, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The position of the first of each draw's different points."""
        left, kept = np.argsort(rows, kind="stable"), [np.zeros(0, int)]
        while len(left):
            first = np.r_[True, np.diff(rows[left]) > 0]
            kept.append(left[first])
            leader = points[:, left[first]][:, np.cumsum(first) - 1]
            apart = np.where(self.angle, wrap(points[:, left] - leader), points[:, left] - leader)
            scale = np.abs(leader) + np.where(self.population, 0.0, self.typical[:, rows[left]])
            left = left[(np.abs(apart) > _SAME * scale).any(0)]
        return np.concatenate(kept)

    def _judge(self, face: np.ndarray, rows: np.ndarray, y: np.ndarray) -> Equilibria:
        scale, free = np.maximum(self.typical[:, rows], np.abs(y)), np.zeros((len(face), 1), bool)
        found = self.run(
            Routine("polish"), self.model, t=0.0, y=y, p=self.batch.p[:, rows], scale=scale, frozen=free
        )
        root, neutral = np.where(self.angle, wrap(found["root"]), found["root"]), equilibria.is_neutral(found)
        good = equilibria.is_root(found) & ((~self.population | (root > 0)) == face[:, None]).all(0)
        good &= found["distance"] < 100 * _SAME
        flat = np.flatnonzero(good & found["degenerate"])
        good[np.delete(flat, np.unique(rows[flat], return_index=True)[1])] = False
        unstable = ~equilibria.is_stable(found) & ~neutral
        growth = np.where(found["singular"], np.nan, found["growth"])
        all_found = Equilibria(rows, root, growth, ~unstable, unstable | ~(neutral | found["singular"]))
        kept = np.flatnonzero(good)
        kept = kept[self._distinct(rows[kept], root[:, kept])]
        return all_found.take(kept[np.lexsort(root[::-1, kept])])
