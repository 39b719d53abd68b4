"""Every feasible equilibrium of each draw, stable or not, by Newton's method from many guesses on each face."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from explorer.classify.columns import Batch, Columns, pick
from explorer.classify.orbits import wrap
from explorer.classify.points import polish
from explorer.classify.timing import is_timed, read_timing
from explorer_kernels.model import Model
from explorer_kernels.routine import Backend, Routine

_ALL_FACES = 10  # with up to this many populations, every subset of them is searched
_SPREADS = (0.5, 1.0, 1.0, 2.0, 3.0)  # guesses lie within this many decades of the typical size, by turns
_INVADER = (1e-4, 1e-2, 0.3)  # of its typical size: a guess beside an equilibrium that lacks the population
_SAME = 1e-5  # roots this near, each state on its own scale, are one
_LANES = 2**16

_Guesses = Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]
"""Draws, a guess for each, and whether to take the rates per capita."""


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
def take_census(
    backend: Backend, model: Model, batch: Batch, named: Sequence[np.ndarray], reached: np.ndarray
) -> Equilibria:
    """In order of draw, then of how many populations are present. A continuum gives one of its points.

    `reached` is where each draw's own trajectory went, which is the best guess of all.
    """
    valid = batch.valid(model.mask("population")[:, None])
    model, batch, forced = _settled(backend, model, batch)
    wanted = valid & ~forced
    census = _Census(backend, model, batch.take(wanted))
    faces = _faces(model.mask("population"), named)
    for face in faces:
        census.search(face, itertools.chain(census.beside(face, reached[:, wanted]), census.guesses(face)))
    for face in reversed(faces):
        census.search(face, census.shadows(face))
    found = Equilibria.join(list(census.found.values()))
    found.row = np.flatnonzero(wanted)[found.row]
    return found.take(np.argsort(found.row, kind="stable"))


def eigenvalues_at(backend: Backend, model: Model, draw: Batch, points: np.ndarray) -> np.ndarray:
    """A row for each of one draw's equilibria: the rightmost first, and of a pair the upper."""
    model, draw, _ = _settled(backend, model, draw)
    found = polish(backend, model, draw, points, spectrum=True)
    re, im = found["eigenvalues"]
    # Rounding turns a double eigenvalue into a pair with a trace of an imaginary part.
    im = np.where(np.abs(im) > 1e-7 * np.abs(re) + 1e-14 * found["rate"], im, 0.0)
    order = np.lexsort((-im, -np.round(re / found["rate"], 10)), axis=0)
    return np.take_along_axis(re + 1j * im, order, axis=0).T


def _settled(backend: Backend, model: Model, batch: Batch) -> tuple[Model, Batch, np.ndarray]:
    """The equations of the far future, and which draws are forced for ever and so have no equilibria."""
    if not is_timed(backend, model, batch):
        return model, batch, np.zeros(len(batch), bool)
    timing = read_timing(backend, model, batch)
    span = 1e12 * (1 + timing.moments.max(0))
    return model.averaged, replace(batch, p=np.vstack([batch.p, span])), timing.waves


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
        self.backend, self.model, self.batch = backend, model, batch
        self.population, self.angle = (model.mask(kind)[:, None] for kind in ("population", "angle"))
        self.typical = np.where(self.angle, 1.0, batch.typical())
        self.found: dict[bytes, Equilibria] = {}

    def search(self, face: np.ndarray, guesses: _Guesses) -> None:
        known = self.found.get(face.tobytes())
        hits = [(np.zeros(0, int), np.zeros((len(face), 0))) if known is None else (known.row, known.point)]
        for rows, guess, per_capita in guesses:
            scale, p = pick(self.typical, rows), pick(self.batch.p, rows)
            hit = self.backend.run(
                Routine("search"), self.model, y=guess, p=p, scale=scale, face=face[:, None], per_capita=per_capita
            )
            hits.append((rows[hit["found"]], pick(hit["root"], hit["found"])))
        rows, points = (np.concatenate(parts, axis=-1) for parts in zip(*hits, strict=True))
        distinct = self._distinct(rows, points)
        if known is None or len(distinct) > len(known):
            self.found[face.tobytes()] = self._judge(face, rows[distinct], points[:, distinct])

    def beside(self, face: np.ndarray, points: np.ndarray) -> _Guesses:
        """Those of these points, one for each draw, that have all the populations of the face."""
        rows = np.flatnonzero((points[face & self.population[:, 0]] > 0).all(0) & np.isfinite(points).all(0))
        yield rows, np.where(face[:, None], points[:, rows], 1.0), np.ones(1, bool)

    def shadows(self, face: np.ndarray) -> _Guesses:
        """The equilibria of larger faces, less the populations that this one lacks."""
        larger = [x for x in self.found.values() if len(x) and (x.point[face & self.population[:, 0], 0] > 0).all()]
        for per_capita in (True, False) if larger else ():
            above = Equilibria.join(larger)
            yield above.row, np.where(face[:, None], above.point, 1.0), np.array([per_capita])

    def guesses(self, face: np.ndarray) -> _Guesses:
        # Equilibria on smaller faces tell the sizes of the populations better than the start does.
        known, n, count = self.typical.copy(), len(face), len(self.batch)
        smaller = [x for x in self.found.values() if len(x) and not x.point[~face, 0].any()]
        if smaller:
            below = Equilibria.join(smaller)
            np.maximum.at(known.T, below.row, np.abs(below.point).T)
            for share in _INVADER:
                guess = np.where(self.population & (below.point == 0), share * known[:, below.row], below.point)
                yield below.row, guess, np.ones(1, bool)
        tries = min(1 + 12 * face.sum(), 48)
        unit = np.random.default_rng(0).uniform(-1, 1, (2, n, tries))
        factors = 10 ** (unit[0] * np.resize(_SPREADS, tries) - 0.3) * np.where(self.population, 1, np.sign(unit[1]))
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
        found = polish(self.backend, self.model, self.batch.take(rows), y)
        root, neutral = np.where(self.angle, wrap(found["root"]), found["root"]), found["neutral"]
        good = found["rooted"] & ((~self.population | (root > 0)) == face[:, None]).all(0)
        good &= found["distance"] < 100 * _SAME
        flat = np.flatnonzero(good & found["degenerate"])
        good[np.delete(flat, np.unique(rows[flat], return_index=True)[1])] = False
        unstable = ~found["stable"] & ~neutral
        growth = np.where(found["singular"], np.nan, found["growth"])
        all_found = Equilibria(rows, root, growth, ~unstable, unstable | ~(neutral | found["singular"]))
        kept = np.flatnonzero(good)
        kept = kept[self._distinct(rows[kept], root[:, kept])]
        return all_found.take(kept[np.lexsort(root[::-1, kept])])
