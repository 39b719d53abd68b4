"""An expression together with the definitions that it needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from explorer.study.calls import is_random
from explorer.study.evaluator import Evaluator
from explorer.study.syntax import Node, names_in, unparse


@dataclass(frozen=True)
class Expression:
    tree: Node
    bindings: tuple[tuple[str, Node], ...] = ()
    """The definitions and constants that it uses, each after those that it uses in turn."""
    is_condition: bool = False
    """Whether it evaluates to booleans."""

    @cached_property
    def names(self) -> frozenset[str]:
        """The columns that `evaluate` reads."""
        bound = dict(self.bindings)
        return frozenset(name for tree in (self.tree, *bound.values()) for name in names_in(tree)) - set(bound)

    @cached_property
    def is_random(self) -> bool:
        return is_random(self.tree)

    def evaluate(self, columns: Mapping[str, np.ndarray], *, unit: np.ndarray | None = None) -> np.ndarray:
        """A value for each row of `columns`. A distribution is taken at the quantiles `unit`."""
        with np.errstate(all="ignore"):
            evaluator = self.evaluator(columns, unit)
            result = np.asarray((evaluator.truth if self.is_condition else evaluator.number)(self.tree))
        if result.ndim == 0 and columns:
            return np.full(np.shape(columns[next(iter(columns))]), result)
        return result

    def evaluator(self, columns: Mapping[str, np.ndarray], unit: np.ndarray | None = None) -> Evaluator:
        evaluator = Evaluator({name: np.asarray(columns[name], float) for name in self.names}, unit=unit)
        for name, tree in self.bindings:
            evaluator.values[name] = evaluator.number(tree)
        return evaluator

    def __str__(self) -> str:
        return unparse(self.tree)
