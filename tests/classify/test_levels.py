"""Fractions that come nearer to 1 than a float can tell, and other dips that outlast a leg."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import expit, logit

import explorer
from systems import on_engines, row, rows, system


def allele(ceiling, kind="population"):
    """Seasonal selection. The log-odds come back each year, so the mean is 1/2 + d/h if that is a fraction."""
    return system(
        kind,
        {"s": 25, "d": 0.1, "h": 0.5, "K": 40},
        f"0.4*{ceiling}",
        x=f"x*(1 - x/({ceiling}))*(s*sin(t) + d + h*(0.5 - x/({ceiling})))",
    )


ALLELE = allele("1")
VACCINATION_GAME = system(
    parameters={"mu": 0.0283, "beta": 436.2, "gamma": 32.54, "k": 6.87, "omega": 6231},
    start=(0.05, 1e-4, 0.35),
    S="mu*(1 - x) - beta*S*I - mu*S",
    I="beta*S*I - (gamma + mu)*I",
    x="k*x*(1 - x)*(omega*I - 1)",
)


@on_engines("allele")
def test_a_fraction_comes_back_from_beside_one(engine):
    found = rows(ALLELE, engine, d=[0.1, 0.2, 0.35])
    assert list(found.outcome) == ["cycle", "cycle", "equilibrium"]
    assert list(found.mean_x) == approx([0.7, 0.9, 1.0], rel=1e-4)


@pytest.mark.parametrize(("ceiling", "size"), [("1", 1), ("K", 40), ("100/K", 2.5)])
def test_any_ceiling_holds(ceiling, size):
    rng = np.random.default_rng(0)
    d = rng.choice([-1, 1], 60) * rng.choice([*np.linspace(0, 0.2, 5), 0.3, 0.4], 60)
    found = rows(allele(ceiling), s=rng.uniform(1, 30, 60), d=d)
    assert list(found.outcome) == list(np.where(np.abs(d) < 0.25, "cycle", "equilibrium"))
    assert list(found.mean_x / size) == approx(list(np.clip(0.5 + 2 * d, 0, 1)), abs=1e-3)


def test_a_real_state_is_left_open_with_the_remedy():
    found = row(allele("1", "real"), s=10, d=0.2)
    assert found.outcome == "undecided"
    assert "make its distance from there a population" in found.reason
    assert np.isnan([found.period, found.mean_x]).all()


def test_the_plotted_trajectory_comes_back_too():
    path = explorer.inspect(ALLELE, until=20).trajectory
    exact = solve_ivp(
        lambda t, u: 25 * np.sin(t) + 0.1 + 0.5 * (0.5 - expit(u)), (0, 20), [logit(0.4)], t_eval=path.t, rtol=1e-11
    )
    assert list(path.x) == approx(list(expit(exact.y[0])), abs=1e-4)


def test_an_epidemic_that_outwaits_a_leg_is_present():
    """Bauch's (2005) imitation game. The log-odds of vaccinating come back only if the mean of I is 1/omega."""
    k = np.geomspace(0.5, 10, 40)
    found = rows(VACCINATION_GAME, k=k)
    assert (set(found.outcome), set(found.label)) == ({"cycle"}, {"S+I+x"})
    assert list(found.mean_I) == approx([1 / 6231] * len(k), rel=1e-4)

    def rates(_, u):
        infected = np.exp(min(u[1], 0))
        births = 0.0283 * (expit(-u[2]) - u[0])
        return [births - 436.2 * u[0] * infected, 436.2 * u[0] - 32.5683, k[-1] * (6231 * infected - 1)]

    start = [0.05, np.log(1e-4), logit(0.35)]
    (times,) = solve_ivp(rates, (0, 3000), start, "LSODA", rtol=1e-10, atol=1e-12, events=lambda _, u: u[2]).t_events
    assert found.period.iloc[-1] == approx(times[-1] - times[-3], rel=1e-4)


def test_no_state_slips_past_its_ceiling():
    """The game with environmental feedback of Weitz et al. (2016), which here spirals out to the unit square's edge."""
    game = system(
        parameters={"a": 2.85},
        start=(0.16, 0.34),
        tables={"settings": {"max_steps": 20_000}},
        x="6*x*(1 - x)*((1 - n)*(a*x + 0.99*(1 - x)) - n*(1.25*x + 1.28*(1 - x)))",
        n="n*(1 - n)*(0.55*x - (1 - x))",
    )
    found = rows(game, a=np.linspace(2, 4, 30))
    assert set(found.outcome) == {"undecided"}
    assert (found[["final_x", "final_n"]] < 1 + 1e-4).all(axis=None)


def test_a_logistic_host_is_followed_once():
    """Its capacity is a level too, but one that it never leaves. The yardstick has one that is not foreseen."""
    hosts = [system(parameters={"K": 2}, N=f"N*(1 - N/({top}))", I="0.1*I*(N - 1 - I)") for top in ("K", "K + 1e-9")]
    first, second = (row(study) for study in hosts)
    assert (first.final_I, first.steps) == (approx(1), second.steps)


def test_a_heteroclinic_cycle_is_not_chaos():
    """Rock, paper and scissors, where the product of the losses exceeds that of the gains."""
    payoffs = {"f": "0.815*y - 0.194*z", "g": "0.68*z - loss*x", "h": "0.162*x - 0.659*y"}
    game = system(
        parameters={"loss": 0.9},
        start=(0.3, 0.2, 0.5),
        tables={"definitions": payoffs | {"average": "(x*f + y*g + z*h)/(x + y + z)"}},
        x="x*(f - average)",
        y="y*(g - average)",
        z="z*(h - average)",
    )
    assert set(rows(game, loss=np.linspace(0.8, 1.2, 32)).outcome) == {"undecided"}
