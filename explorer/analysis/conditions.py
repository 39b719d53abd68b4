"""The tests of which a decision rule is made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from explorer.errors import InputError


@dataclass(frozen=True)
class Quantity:
    """A column, or the ratio or product of two: most thresholds of a model are of that form."""

    first: str
    operator: str = ""
    second: str = ""

    def __str__(self) -> str:
        return f"{self.first}{self.operator}{self.second}"

    def __call__(self, frame: pd.DataFrame) -> np.ndarray:
        for name in filter(None, (self.first, self.second)):
            if name not in frame:
                raise InputError(f'the rule needs the column "{name}"; add it to the table')
        values = frame[self.first].to_numpy(float)
        if not self.operator:
            return values
        with np.errstate(all="ignore"):
            return {"/": np.divide, "*": np.multiply}[self.operator](
                values, frame[self.second].to_numpy(float)
            )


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
