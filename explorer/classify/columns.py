"""Records of arrays whose last axis counts draws."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np


def pick(array: Any, chosen: np.ndarray) -> Any:
    """The chosen draws of an array or a record, by mask or by position."""
    return array.take(np.flatnonzero(chosen) if chosen.dtype == bool else chosen, axis=-1)


def spread(positions: np.ndarray, count: int) -> np.ndarray:
    """The mask of these positions."""
    mask = np.zeros(count, bool)
    mask[positions] = True
    return mask


def total(terms: np.ndarray) -> np.ndarray:
    """The sum over the first axis, in order. NumPy's `sum` and `@` would round a lone draw another way."""
    return functools.reduce(np.add, terms)


def blocks(count: int, size: int) -> list[slice]:
    """At least one, even of no draws."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


class Columns:
    def __len__(self) -> int:
        first = next(iter(vars(self).values()))
        return len(first) if isinstance(first, Columns) else first.shape[-1]

    def take(self, chosen: np.ndarray, axis: Literal[-1] = -1) -> Self:
        """With the signature of an array's, so that a record may hold another."""
        positions = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return type(self)(*[x.take(positions, axis) for x in vars(self).values()])

    def view(self, block: slice) -> Self:
        return type(self)(**{name: x[..., block] for name, x in vars(self).items()})

    def split(self, size: int) -> list[Self]:
        return [self.view(block) for block in blocks(len(self), size)]

    def keep(self, mask: np.ndarray) -> Self:
        """Like `take`, but with no copy when all are kept."""
        return self if mask.all() else self.take(mask)

    def put(self, chosen: np.ndarray, values: Self) -> None:
        for name, x in vars(self).items():
            x[..., chosen] = getattr(values, name)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*[np.concatenate(field, -1) for field in zip(*[vars(x).values() for x in parts], strict=True)])


@dataclass
class Batch(Columns):
    """What tells one draw from another."""

    p: np.ndarray
    start: np.ndarray
    floors: np.ndarray

    def valid(self, population: np.ndarray) -> np.ndarray:
        numbers = np.isfinite(self.p).all(0) & np.isfinite(self.start).all(0) & np.isfinite(self.floors).all(0)
        return numbers & ~(population & (self.start < 0)).any(0)

    def typical(self) -> np.ndarray:
        """The size of each start; for one that is zero, that of the largest, or else 1."""
        size = np.abs(self.start)
        largest = size.max(0, initial=0.0)
        return np.where(size > 0, size, np.where(largest > 0, largest, 1.0))
