"""Against draws solved by long integration at tight tolerance (model-computed)."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from explorer import load_study
from explorer.draws import draw
from explorer.engines import select_engine
from explorer.solve import census, r0_elasticities, solve
from explorer.study.study import with_same_model
from systems import on_engines, on_simd, rows

CASES = {1: load_study("tuberculosis-case1")}
CASES[2] = load_study("tuberculosis-case2")
vars(CASES[2])["model"] = CASES[1].model  # the same equations, so compile them once
each_case = pytest.mark.parametrize("case", CASES)


def reference(case):
    return pd.read_csv(Path(__file__).parents[1] / "data" / f"tuberculosis-case{case}.csv.gz")


@on_engines("tuberculosis")
@each_case
def test_reference_draws(engine, case):
    check_reference(engine, case, reference(case).head(400 if engine == "diffrax" else None))


@pytest.mark.slow
@each_case
def test_all_reference_draws_on_diffrax(case):
    check_reference("diffrax", case, reference(case))


def check_reference(engine, case, known):
    found = rows(CASES[case], engine, **known[list(CASES[case].input_names)])
    assert list(found.label) == list(known.expected)
    assert list(found.R0) == approx(list(known.expected_R0), rel=1e-7)
    resting = known.expected != "collapse"
    error = np.abs(found.filter(like="final_").to_numpy() - known.filter(regex="expected_[RIFW]$").to_numpy())[resting]
    # The reference is a last state, not a root, and has 2e-6 left to go where convergence is slowest.
    slow = found.max_real_eigenvalue[resting] > -5e-3
    assert error[~slow].max() < 1e-6
    assert error[slow].max(initial=0) < 3e-6


@on_engines("tuberculosis", ("simd", "cuda"))
def test_mixed_precision_gives_the_same_labels(engine):
    study, known = CASES[2], reference(2)
    mixed = with_same_model(study, settings=replace(study.settings, precision="mixed"))
    assert list(rows(mixed, engine, **known[list(study.input_names)]).label) == list(known.expected)


@on_simd("tuberculosis")
@pytest.mark.parametrize(
    ("case", "percent"),
    [
        (1, {"E1": 60.66, "E3": 36.43, "E4": 2.84, "collapse": 0.05}),
        (2, {"E2": 41.84, "E3": 22.60, "E4": 31.34, "collapse": 4.07}),
    ],
)
def test_shares_on_fresh_draws(engine, case, percent):
    """The shares are from 200,000 draws integrated at rtol 1e-9, of which 0.16% were left open in case 2."""
    study, count = CASES[case], 50_000
    labels = solve(study, draw(study, 0, count, seed=7), select_engine(engine, study.model))["label"]
    shares = labels.to_pandas().value_counts(normalize=True)
    assert shares["undecided"] + shares["failed"] <= 1e-3
    for label, expected in percent.items():
        p = expected / 100
        assert shares[label] == approx(p, abs=4 * np.sqrt(p * (1 - p) * (1 / count + 1 / 200_000)))


@on_engines("tuberculosis", ("simd", "diffrax"))
def test_a_row_does_not_depend_on_its_company(engine):
    study, chosen = CASES[2], select_engine(engine, CASES[2].model, device="cpu")
    whole = solve(study, draw(study, 0, 200, seed=3), chosen).to_pylist()
    cuts = [0, 1, 18, 77, 200]
    parts = [solve(study, draw(study, a, b, seed=3), chosen, first_draw=a) for a, b in pairwise(cuts)]
    assert [each for part in parts for each in part.to_pylist()] == whole


@on_simd("tuberculosis")
def test_nor_does_that_of_a_hard_draw(engine):
    """The last few draws of a chunk are often alone in their arrays, which NumPy sums in another order."""
    study, chosen = CASES[2], select_engine(engine, CASES[2].model)
    whole = solve(study, draw(study, 40_000, 50_000, seed=0), chosen, first_draw=40_000)
    for hard in whole.sort_by([("steps", "descending")]).slice(0, 25).to_pylist():
        k = hard["draw"]
        assert solve(study, draw(study, k, k + 1, seed=0), chosen, first_draw=k).to_pylist() == [hard]


@on_simd("tuberculosis")
def test_r0_and_its_elasticities_match_the_closed_form(engine):
    study, chosen = CASES[2], select_engine(engine, CASES[2].model)
    inputs = draw(study, 0, 200, seed=1)

    def closed_form(values):
        return np.maximum(*(study.output_rules[f"lambda{k}_E2"].evaluate(values) for k in (1, 2)))

    found = solve(study, inputs, chosen).to_pandas()
    assert list(found.R0_E1) == approx(list(np.maximum(found.lambda1_E1, found.lambda2_E1)), rel=1e-12)
    assert list(found.R0_E2) == approx(list(closed_form(inputs)), rel=1e-10)
    for name, ours in r0_elasticities(study, inputs, chosen).items():
        up, down = (np.log(closed_form(inputs | {name: inputs[name] * np.exp(h)})) for h in (1e-6, -1e-6))
        assert ours == approx((up - down) / 2e-6, abs=1e-6)


@on_simd("tuberculosis")
@each_case
def test_census_finds_every_root_of_the_quadratic_for_e3(engine, case):
    study = CASES[case]
    p = pd.DataFrame(inputs := draw(study, 0, 3000, seed=0))
    found = census(study, inputs, select_engine(engine, study.model)).to_pandas()
    # On F = W = 0, I = i0 + i1 R, which leaves a quadratic in R.
    i0, i1, births = (p.alpha - p.mu) / p.q, (p.lam - p.u) / p.q, p.r * (1 - p.alpha)
    a, b, c = -1 - (p.g + p.lam) * i1, 1 + births * i1 - (p.g + p.lam) * i0, births * i0
    gap = np.sqrt((b * b - 4 * a * c).where(lambda x: x > 0))
    feasible = sum((r > 0) & (i0 + i1 * r > 0) for r in ((-b + gap) / (2 * a), (-b - gap) / (2 * a)))
    assert list(np.bincount(found.draw[found.label == "E3"], minlength=len(p))) == list(feasible)
    reached = solve(study, inputs, select_engine(engine, study.model)).to_pandas().query("outcome == 'equilibrium'")
    pairs = reached.merge(found[found.stable == True], on="draw")  # noqa: E712
    assert set(pairs.draw[np.isclose(pairs.final_R, pairs.equilibrium_R)]) == set(reached.draw)
