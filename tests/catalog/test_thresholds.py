"""`sweep` finds the known bifurcations of the built-in models, and no others."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from explorer import load_study, sweep

CASES, THRESHOLDS = (
    tomllib.loads(Path(__file__).with_name(name).read_text()) for name in ("cases.toml", "thresholds.toml")
)
SETS = CASES["sets"] | THRESHOLDS["sets"]
QUICK = {"tuberculosis-case2": (4, 5), "belvisi": (3,), "piecewise_herd": (6,), "alarm_group_always": (1,)}
"""Between them, these have each kind of bifurcation but those that tests/bifurcation has in closed form."""


def slow(model, index):
    return [] if index in QUICK.get(model, ()) else [pytest.mark.slow]


SWEEPS = [
    pytest.param(model, entry, id=f"{model}-{index}", marks=[pytest.mark.xdist_group(model), *slow(model, index)])
    for model, listed in THRESHOLDS["sweeps"].items()
    for index, entry in enumerate(listed, 1)
]


def values_of(study, entry):
    values = SETS.get(entry.get("like"), {}) | entry.get("set", {})
    if "start" in entry:
        start = np.broadcast_to(entry["start"], len(study.state_names)).tolist()
        values |= {f"initial_{state}": y for state, y in zip(study.state_names, start, strict=True)}
    return {name: value for name, value in values.items() if not entry["axis"].startswith(f"{name}=")}


def expected(pairs):
    """Equilibria are held to the digits that are known; cycles to 1e-4, relative where that is less."""
    return [
        (kind, approx(value, abs=1e-4 * min(value, 1) if "cycle" in kind else 1e-6 * max(value, 0.5)))
        for kind, value in pairs
    ]


@pytest.mark.parametrize(("model", "entry"), SWEEPS)
def test_sweep(model, entry, tmp_path):
    study = load_study(model)
    table = sweep(study, entry["axis"], set=values_of(study, entry), points=40, out=tmp_path).bifurcations
    found = {key: list(zip(part["type"], part["value"], strict=True)) for key, part in table.groupby("attracting")}
    assert found[True] == expected(entry["finds"])
    for pair in expected(entry.get("unstable", [])):
        assert pair in found[False]
