import numpy as np
import pandas as pd
import pytest
from pytest import approx

from explorer import Study, sweep

pytestmark = pytest.mark.xdist_group("bifurcation")


@pytest.fixture
def swept(tmp_path):
    return lambda *arguments, **options: sweep(*arguments, points=40, out=tmp_path, overwrite=True, **options)


def found(result):
    return list(zip(result.bifurcations["type"], result.bifurcations["value"], strict=True))


def at(value, tolerance=1e-7):
    return approx(value, abs=tolerance)


@pytest.mark.parametrize("axis", ["K=0.1:4", ("K", 0.01, 10, "log")])
def test_paradox_of_enrichment(enrichment, swept, axis):
    result = swept(enrichment, axis)
    assert found(result) == [("transcritical", at(8 / 17)), ("hopf-supercritical", at(33 / 17))]
    written = pd.read_csv(result.path / "bifurcations.csv")
    assert written.columns[:4].tolist() == ["parameter", "value", "type", "label"]
    assert written["label"].tolist() == ["N", "N+P"]
    both = result.branches.query("label == 'N+P'")
    assert both["equilibrium_N"].to_numpy() == approx(8 / 17)
    assert (both["stable"] == (both["value"] < 33 / 17)).all()
    assert result.values["m"] == "0.4 (median of uniform(0.2, 0.6))"


def test_an_expression_follows_the_axis(enrichment, swept):
    # With m = K/4 the predator needs N = K/(5 - K), which is K at K = 4 and (K - 1)/2 nowhere.
    result = swept(enrichment, "K=1:4.5", set={"m": "K/4"})
    assert found(result) == [("transcritical", at(4))]


@pytest.mark.parametrize("b", np.random.default_rng(1).uniform(0.5, 2, 2).round(3))
def test_subcritical_hopf_and_fold_of_cycles(rings, swept, b):
    result = swept(rings, "mu=-1.2:0.5", set={"b": b})
    assert found(result) == [("cycle-fold", at(-(b**2) / 4, 1e-4)), ("hopf-subcritical", at(0))]
    assert result.bifurcations["period"].tolist() == approx([2 * np.pi] * 2, rel=1e-4)
    cycles = result.attractors.query("outcome == 'cycle'")
    radius = np.sqrt(b / 2 + np.sqrt(np.maximum(b**2 / 4 + cycles["value"], 0)))
    assert cycles["max_x"].to_numpy() == approx(radius, rel=1e-3)
    assert cycles["family"].unique().tolist() == [0]


def test_folds_of_a_hysteresis_loop(cusp, swept):
    assert found(swept(cusp, "h=-1:1")) == [("fold", at(-2 / 27**0.5)), ("fold", at(2 / 27**0.5))]


def test_branches_that_cross_without_a_population(cusp, swept):
    assert found(swept(cusp, "r=-1:1")) == [("pitchfork", at(0))]
    assert found(swept(cusp, "r=-1:1", set={"q": 1})) == [("fold", at(-0.25)), ("transcritical", at(0))]


def test_a_conserved_total_is_held(sirs, swept):
    result = swept(sirs, "beta=0.1:1")
    assert found(result) == [("transcritical", at(1 / 3))]
    assert result.branches.filter(like="equilibrium_").sum(axis=1).to_numpy() == approx(3)


def test_period_doubling(swept):
    # Beside the unit circle, (r - 1, z) makes half a turn a lap, and grows at the rate mu.
    twisted = Study(
        states=dict.fromkeys("xyz", "real"),
        definitions={
            "r": "sqrt(x^2 + y^2)",
            "u": "r - 1",
            "damping": "mu - 1 - 10*(u^2 + z^2)",
            "du": "damping*u - z/2 + (x*u + y*z)/r",
        },
        equations={"x": "du*x/r - y", "y": "du*y/r + x", "z": "damping*z + u/2 + (y*u - x*z)/r"},
        parameters={"mu": 0},
        initial={"x": 1.1, "y": 0, "z": 0.1},
    )
    result = swept(twisted, "mu=-0.5:0.7", starts=1)
    assert found(result) == [("period-doubling", at(0, 1e-4))]


def test_invasion_of_a_forced_cycle(swept):
    # The host's cycle has the mean 1, so the invader's mean growth is beta - 2.
    seasonal = Study(
        states={"S": "population", "I": "population"},
        equations={"S": "1 + 0.5*sin(t) - S - beta*S*I", "I": "beta*S*I - 2*I"},
        parameters={"beta": 1},
        initial={"S": 1, "I": 0.1},
    )
    result = swept(seasonal, "beta=1:3")
    assert found(result) == [("cycle-invasion", at(2, 1e-4))]
    assert result.branches.empty
