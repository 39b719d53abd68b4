"""The tests of which a decision rule is made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from explorer.errors import InputError


@dataclass(frozen=True)
class Quantity:
    """A column, or a product or ratio of columns: most thresholds of a model are of that form."""

    factors: tuple[tuple[str, int], ...]
    """Each column with its power, 1 or -1."""

    @classmethod
    def of(cls, name: str) -> Quantity:
        return cls(((name, 1),))

    def times(self, name: str, power: int) -> Quantity:
        return Quantity(tuple(sorted((*self.factors, (name, power)), key=lambda f: (-f[1], f[0]))))

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.factors]

    def __str__(self) -> str:
        above, below = ("*".join(name for name, power in self.factors if power == sign) for sign in (1, -1))
        return above + (f"/({below})" if "*" in below else f"/{below}" if below else "")

    def __call__(self, columns: Mapping[str, np.ndarray] | pd.DataFrame) -> np.ndarray:
        values = np.ones(1)
        for name, power in self.factors:
            if name not in columns:
                raise InputError(f'the rule needs the column "{name}"; add it to the table')
            with np.errstate(all="ignore"):
                values = (np.multiply if power > 0 else np.divide)(values, np.asarray(columns[name], float))
        return values


@dataclass(frozen=True)
class Condition:
    """`above < quantity <= upto`, where either bound may be missing. A null is below everything."""

    quantity: Quantity
    nullable: bool
    above: float | None = None
    upto: float | None = None

    def holds(self, frame: pd.DataFrame) -> np.ndarray:
        values = self.quantity(frame)
        holds = np.ones(len(frame), bool) if self.above is None else values > self.above
        return holds if self.upto is None else holds & ~(values > self.upto)

    def __str__(self) -> str:
        name = self.quantity
        if self.upto is None:
            return f"{name} is not null" if self.above == -np.inf else f"{name} > {self.above:.15g}"
        if self.upto == -np.inf:
            return f"{name} is null"
        if self.above is None:
            return f"{name} <= {self.upto:.15g}{' (or null)' * self.nullable}"
        return f"{'' if self.above == -np.inf else f'{self.above:.15g} < '}{name} <= {self.upto:.15g}"
