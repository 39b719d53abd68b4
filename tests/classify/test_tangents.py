"""The quick derivative of a return map, on cycles whose multipliers are known."""

import numpy as np
import pytest
from pytest import approx

from explorer.classify import tangents
from systems import on_engines, on_simd, row, rows, system

# A unit circle that goes round in 2π, with multiplier exp(-4πa). It drives states that decay at rates c and d.
DRIVING = system(
    ("real", "real", "real", "population"),
    {"a": 0.1, "c": 0.3, "d": 0.5, "jump": 0},
    (1.0, 0.0, 0.1, 0.5),
    x="a*x*(1 - x^2 - y^2) - y",
    y="a*y*(1 - x^2 - y^2) + x",
    z="x - c*z + jump*where(y + z > 0, 1, -1)",
    w="2 + y + z/2 - d*w",
)


@pytest.fixture
def found(monkeypatch):
    """Every derivative that is taken by tangents."""
    seen, differentiate = [], tangents.differentiate
    monkeypatch.setattr(tangents, "differentiate", lambda *given: seen.append(differentiate(*given)) or seen[-1])
    return seen


def multipliers(derivative):
    return np.sort(np.abs(np.linalg.eigvals(derivative.matrix[..., 0])))


@on_engines("driving")
def test_multipliers_are_those_of_the_closed_form(engine, found):
    assert row(DRIVING, engine).period == approx(2 * np.pi, rel=1e-6)
    exact = np.r_[0, np.exp(-2 * np.pi * np.array([0.5, 0.3, 0.2]))]
    assert multipliers(found[-1]) == approx(exact, abs=min(found[-1].error[0], 1e-3))


@on_simd("driving")
def test_tangents_may_be_spread_over_lanes(engine, found, monkeypatch):
    decay = {"c": np.linspace(0.2, 0.6, 7), "d": np.linspace(0.9, 0.3, 7)}
    rows(DRIVING, engine, **decay)
    together = found.pop(0)
    found.clear()
    monkeypatch.setattr(tangents, "_ENTRIES", 8)
    rows(DRIVING, engine, **decay)
    np.testing.assert_allclose(found[0].matrix, together.matrix, atol=1e-3)


@on_simd("driving")
def test_a_jump_is_left_to_differences(engine, found):
    cycle = row(DRIVING, engine, jump=0.05)
    assert (cycle.outcome, cycle.period) == ("cycle", approx(2 * np.pi, rel=1e-6))
    assert found and all(np.isnan(derivative.error).all() for derivative in found)


def test_under_forcing_every_state_has_a_multiplier(found):
    forced = system("real", x="sin(t) - 0.2*x + y", y="-(0.1 + cos(t))*y + sin(t)")
    assert row(forced).outcome == "cycle"
    assert multipliers(found[-1]) == approx(np.exp(-2 * np.pi * np.array([0.2, 0.1])), abs=1e-3)


def test_a_synchronous_cycle_that_repels_is_not_taken():
    """Both halves start alike and stay so. A difference between them grows at the rate e - 0.5."""
    pair = system(
        "real",
        {"e": 0},
        x="x*(1 - x^2 - y^2) - y",
        y="y*(1 - x^2 - y^2) + x",
        u="x - 0.5*u + e*(u - v)/2",
        v="x - 0.5*v + e*(v - u)/2",
    )
    assert [outcome == "cycle" for outcome in rows(pair, e=[0.3, 0.48, 0.52, 0.7]).outcome] == [
        True,
        True,
        False,
        False,
    ]
