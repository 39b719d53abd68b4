"""A short rule that predicts the label from what is known before integrating."""

from __future__ import annotations

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from explorer.analysis.arrays import ROUNDING, is_constant
from explorer.analysis.conditions import Condition, Quantity
from explorer.analysis.intervals import proportion
from explorer.analysis.outcomes import Labelled
from explorer.analysis.tables import undefined, with_notes
from explorer.analysis.tree import Split, Tree, learn
from explorer.errors import InputError

HELD_OUT = 0.25
"""The share of the draws that play no part in making the rule."""

LEARNING_DRAWS = 24_000
"""More draws than this no longer change a rule of a few leaves; the rest are held out."""

Leaf = tuple[tuple[Condition, ...], str]


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """Each draw meets the conditions of exactly one leaf. All figures are measured on `held_out`."""

    table: pd.DataFrame
    """A row a leaf: its conditions, its label, its share of the draws and how often it is right."""
    accuracy: float
    interval: tuple[float, float]
    baseline: float
    """The accuracy of always naming the commonest label."""
    held_out: pd.DataFrame
    learnt_from: int
    left_out: int
    note: str
    _leaves: Sequence[Leaf] = field(default=())

    def predict(self, draws: pd.DataFrame) -> np.ndarray:
        """The label that the rule gives each row."""
        if not self._leaves:
            raise InputError(f"there is no rule to predict with; it is {self.note}")
        labels = np.empty(len(draws), object)
        for conditions, label in self._leaves:
            labels[_meets(conditions, draws)] = label
        return labels

    def __repr__(self) -> str:
        return "\n".join([*(f"{row.label}: {row.condition}" for row in self.table.itertuples()), self._verdict()])

    def _repr_html_(self) -> str:
        shown = self.table[["condition", "label", "share", "accuracy"]]
        return f"{shown.to_html(index=False)}<p>{html.escape(self._verdict())}</p>"

    def _verdict(self) -> str:
        if not self._leaves:
            return self.note
        left_out = f"; {self.left_out:,} left out" if self.left_out else ""
        return f"right in {self.accuracy:.1%} of {len(self.held_out):,} draws held out{left_out}"


def learn_rule(draws: Labelled, candidates: Sequence[str], *, leaves: int) -> Rule:
    """A rule in the columns `candidates`, and its accuracy on draws that it has not seen."""
    if reason := draws.obstacle:
        table = with_notes(_leaf_table([], draws.frame).drop(columns="right"), 0, draws.left_out)
        nothing = draws.frame[:0]
        return Rule(table, np.nan, (np.nan, np.nan), np.nan, nothing, 0, draws.left_out, undefined(reason))
    order = np.random.default_rng(0).permutation(len(draws.frame))
    cut = min(round((1 - HELD_OUT) * len(order)), LEARNING_DRAWS)
    learning, held_out = draws.frame.iloc[order[:cut]], draws.frame.iloc[np.sort(order[cut:])]
    codes, labels = pd.factorize(learning["label"])
    columns = _distinct(learning, candidates)
    nullable = {name for name, values in columns.items() if np.isnan(values).any()}
    found = [(path, labels[code]) for path, code in _paths(learn(columns, codes, leaves), nullable, {})]

    table = _leaf_table(found, held_out)
    accuracy, low, high = map(float, proportion(table.pop("right").sum(), len(held_out)))
    baseline = float((held_out["label"] == labels[np.bincount(codes).argmax()]).mean())
    table = with_notes(table, table["draws"].to_numpy(), draws.left_out, common=draws.note)
    return Rule(table, accuracy, (low, high), baseline, held_out, cut, draws.left_out, draws.note, found)


def _distinct(frame: pd.DataFrame, candidates: Sequence[str]) -> dict[str, np.ndarray]:
    """The candidates that vary, less those that repeat an earlier one."""
    columns: dict[str, np.ndarray] = {}
    for name in candidates:
        values = frame[name].to_numpy(float, na_value=np.nan)
        known = np.isfinite(values)
        varies = not is_constant(values[known]) or 0 < known.sum() < len(known)
        if varies and not any(_same(values, other) for other in columns.values()):
            columns[name] = values
    return columns


def _same(values: np.ndarray, other: np.ndarray) -> bool:
    return all(np.allclose(values[:n], other[:n], ROUNDING, 0, equal_nan=True) for n in (1, None))


def _paths(
    tree: Tree, nullable: set[str], path: dict[Quantity, Condition]
) -> Iterator[tuple[tuple[Condition, ...], int]]:
    """The conditions on the way to each leaf; two on one quantity become one."""
    if not isinstance(tree, Split):
        yield tuple(path.values()), tree
        return
    quantity, threshold, _ = tree.cut
    so_far = path.get(quantity, Condition(quantity, not nullable.isdisjoint(quantity.names)))
    yield from _paths(tree.left, nullable, path | {quantity: replace(so_far, upto=threshold)})
    yield from _paths(tree.right, nullable, path | {quantity: replace(so_far, above=threshold)})


def _meets(conditions: Sequence[Condition], frame: pd.DataFrame) -> np.ndarray:
    return np.all([np.ones(len(frame), bool), *(condition.holds(frame) for condition in conditions)], axis=0)


def _leaf_table(leaves: Sequence[Leaf], held_out: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for conditions, label in leaves:
        actual = held_out["label"][_meets(conditions, held_out)]
        right, text = int((actual == label).sum()), " and ".join(map(str, conditions)) or "always"
        accuracy = right / len(actual) if len(actual) else np.nan
        rows.append((text, label, len(actual) / len(held_out), accuracy, len(actual), right))
    return pd.DataFrame(rows, columns=["condition", "label", "share", "accuracy", "draws", "right"])
