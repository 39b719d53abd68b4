"""Names for who is present."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from explorer.study import Label, Study


@dataclass(frozen=True)
class Names:
    """A name for each draw, as its place in a short list."""

    codes: np.ndarray
    names: list[str]

    def are(self, name: str) -> np.ndarray:
        return self.codes == self.names.index(name) if name in self.names else np.zeros(len(self.codes), bool)


def face_of(study: Study, rule: Label) -> np.ndarray:
    """Which states a label has present. Those that are not populations always are."""
    return np.array([kind != "population" or state in rule.present for state, kind in study.states.items()])


def name_attractors(study: Study, present: np.ndarray, columns: Mapping[str, np.ndarray]) -> Names:
    """By the first rule that fits, or else by who is present. `columns` serve the rules' conditions."""
    names = list(dict.fromkeys(rule.name for rule in study.label_rules))
    codes = np.full(present.shape[1], -1, np.int32)
    for rule in reversed(study.label_rules):
        fits = (present == face_of(study, rule)[:, None]).all(0)
        if rule.where is not None:
            fits &= np.nan_to_num(rule.where.evaluate(columns)) != 0
        np.copyto(codes, names.index(rule.name), where=fits)
    unnamed = np.flatnonzero(codes < 0)
    packed = np.ascontiguousarray(np.packbits(present[:, unnamed], axis=0).T)
    keys = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    spelt = ["+".join(np.array(study.state_names)[present[:, unnamed[i]]]) or "none" for i in firsts]
    names += [name for name in spelt if name not in names]
    codes[unnamed] = np.array([names.index(name) for name in spelt], np.int32)[inverse]
    return Names(codes, names)


def name_equilibria(study: Study, points: np.ndarray, inputs: Mapping[str, np.ndarray]) -> Names:
    """The labels that these points would have as outcomes."""
    columns = dict(inputs)
    for state, values in zip(study.state_names, points, strict=True):
        columns |= {prefix + state: values for prefix in ("", "final_", "min_", "max_", "mean_")}
    wanted = {name for rule in study.label_rules if rule.where for name in rule.where.names}
    unknown = dict.fromkeys(wanted, np.full(points.shape[1], np.nan))
    return name_attractors(study, ~study.model.mask("population")[:, None] | (points > 0), unknown | columns)
