"""A point near a stable root need not be on its way there."""

import functools

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from systems import rows, system


def nested_cycles(rng, count):
    """A stable focus at (1, 1), inside an unstable cycle of radius r1, inside a stable one of radius r2."""
    k, r1, ratio, narrow, start = np.exp(
        rng.uniform(*np.log([[3e-3, 4e-3, 1.5, 1e-2, 1.1], [0.02, 0.1, 3, 1, 2]]), (count, 5))
    ).T
    outside, angle = rng.random(count) < 0.7, rng.uniform(0, 2 * np.pi, count)
    radius = r1 * np.where(outside, ratio * start / 1.2, start / 3)
    begin = {"initial_x": 1 + narrow * radius * np.cos(angle), "initial_y": 1 + radius * np.sin(angle)}
    return outside, {"k": k, "r1": r1, "r2": ratio * r1, "narrow": narrow, **begin}


@functools.cache
def lienard(kind):
    """Averaged over a lap, it has r' = -k r (1 - r²/r1²)(1 - r²/r2²)/2."""
    return system(
        kind,
        dict.fromkeys(("k", "r1", "r2", "narrow"), 1),
        start=1.0,
        x="-narrow*(y - 1)",
        y="(x - 1)/narrow - k*(y - 1)*(1 - 4/3*(1/r1^2 + 1/r2^2)*(y - 1)^2 + 8/5*(y - 1)^4/(r1*r2)^2)",
    )


@pytest.mark.parametrize("kind", ["population", "real"])
def test_a_small_or_narrow_cycle_is_not_taken_for_the_focus_inside_it(kind):
    outside, inputs = nested_cycles(np.random.default_rng(0), 300)
    found = rows(lienard(kind), **inputs)
    assert list(found.outcome) == list(np.where(outside, "cycle", "equilibrium"))
    assert list((found.max_y - 1)[outside]) == approx(list(inputs["r2"][outside]), rel=1e-2)
    assert found.steps[outside].median() < 20_000  # without waiting for a focus that it will never reach


def test_a_cycle_that_a_third_state_sustains_is_not_taken_for_the_focus():
    outside, inputs = nested_cycles(np.random.default_rng(1), 300)
    mediated = system(
        parameters=dict.fromkeys(("k", "r1", "r2", "narrow"), 1),
        start=1.0,
        tables={
            "definitions": {"a": "(x - 1)/narrow", "b": "y - 1", "s": "a^2 + b^2", "g": "z - 1 - k - k*(s/(r1*r2))^2"}
        },
        x="narrow*(g*a - b)",
        y="g*b + a",
        z="4*(1 + k*s*(1/r1^2 + 1/r2^2) - z)",
    )
    assert list(rows(mediated, **inputs).outcome) == list(np.where(outside, "cycle", "equilibrium"))


def test_a_spiral_that_has_yet_to_dip_below_a_floor_collapses():
    # x = 1 + 0.04 exp(-s/100) cos(s/2) at s = t/1000, whose first trough is at 0.9624.
    # The fast state z comes to rest long before that, which prompts a look.
    slow = system(
        parameters={"floor": 0.9},
        start=(1.04, 1.0, 2.0),
        tables={"collapse": {"x": "floor"}},
        x="(-(x - 1)/100 - (y - 1)/2)/1000",
        y="((x - 1)/2 - (y - 1)/100)/1000",
        z="1 - z",
    )
    assert list(rows(slow, floor=[0.96, 0.965]).outcome) == ["equilibrium", "collapse"]


def test_a_crash_that_stops_short_of_the_allee_threshold_is_survived():
    # The cull takes `initial_cull` e-folds at once, and the threshold lies 13.8 e-folds down.
    culled = system(start=1.0, x="0.01*x*(x/(1e-6 + x) - 0.5 - x/2) - cull*x", cull="-cull")
    depth = np.r_[np.linspace(3, 13, 21), np.linspace(14.5, 20, 12)]
    assert list(rows(culled, initial_cull=depth).label) == list(np.where(depth < 13.8, "x", "none"))


def test_prey_that_a_dying_predator_holds_above_their_threshold_recover():
    """1/N obeys a linear equation, by which N escapes if 1/N starts below this integral."""
    prey = system(parameters={"A": 1, "k": 1}, start=1.0, N="N*(N - A - P)", P="-k*P")
    rng = np.random.default_rng(0)
    threshold, k = 10 ** rng.uniform(-4, -2.3, 400), rng.uniform(0.3, 1, 400)
    predators = k * (-np.log(threshold) + rng.uniform(-1.5, 1, 400))

    def escapes(a, k, p):
        early = quad(lambda t: np.exp(-a * t + p * np.expm1(-k * t) / k), 0, 100)[0]
        return early + np.exp(-100 * a - p / k) / a > 1

    expected = np.where(np.vectorize(escapes)(threshold, k, predators), "unbounded", "none")
    assert 0.1 < (expected == "none").mean() < 0.9
    assert list(rows(prey, A=threshold, k=k, initial_P=predators).label) == list(expected)


def test_one_state_does_not_hide_that_another_is_about_to_flip():
    # Within a kelvin, u = T - 300 goes to +1 or -1 by its sign. Newton's method leaps across from 0.45 < |u| < 0.58.
    thermostat = system("real", T="(T - 300) - (T - 300)^3", y="4*(1 - y)")
    rng = np.random.default_rng(0)
    u = rng.choice([-1, 1], 3000) * 10 ** rng.uniform(-3, 0, 3000)
    found = rows(thermostat, initial_T=300 + u, initial_y=10 ** rng.uniform(-1, 1, 3000))
    assert list(found.final_T) == approx(list(300 + np.sign(u)), abs=1e-9)


def test_a_state_at_an_offset_does_not_loosen_the_tolerance_of_the_one_it_drives():
    # Errors of many times `rtol` in y would outweigh this damping, and carry the orbit out to the cycle.
    found = rows(lienard("real"), k=1e-3, r1=0.01, r2=0.02, narrow=np.geomspace(0.01, 0.1, 20), initial_y=1.006)
    assert set(found.outcome) == {"equilibrium"}


@pytest.mark.parametrize("rare", [1.0, 1e-30], ids=["lean", "in logarithms"])
def test_a_dip_that_barely_passes_a_floor_is_a_collapse(rare):
    """ln N = -a t exp(-t), which is least at t = 1. A `rare` bystander that recovers calls for logarithms."""
    dip = system(
        ("population", "real", "population"),
        {"a": 1, "rare": 1},
        (1.0, "a", 1.0),
        {"collapse": {"N": 0.01}},
        N="-N*(log(N) + push)",
        push="-push",
        B="B*(1 - B) + B*log(rare)*200*(push/a)^20*(2*(push/a)^20 - 1)",
    )
    beyond = np.geomspace(1e-4, 0.1, 30)
    beyond = np.r_[-beyond, beyond]
    found = rows(dip, a=np.e * (np.log(100) + beyond), rare=rare)
    assert list(found.outcome) == list(np.where(beyond > 0, "collapse", "equilibrium"))
