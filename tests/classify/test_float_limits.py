"""Where a float runs out of digits or of range: late times and deep dips."""

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp

from systems import row, rows, system


def test_a_late_look_finds_no_attraction_without_friction():
    duffing = system("real", {"A": 0.1, "w": 1}, 0.0, x="v", v="A*cos(w*t) - x - x^3")
    rng = np.random.default_rng(0)
    found = rows(duffing, A=rng.uniform(0.05, 0.5, 300), w=rng.uniform(0.5, 2, 300), initial_x=rng.uniform(-1, 1, 300))
    assert "cycle" not in set(found.outcome)
    assert (found.outcome == "quasiperiodic").mean() > 0.9


def test_a_seasonal_epidemic_has_no_torus():
    """In logarithms its flow shrinks every area. These have cycles of 16 and 56 years that barely attract."""
    epidemic = system(
        parameters=dict.fromkeys(("mu", "b", "e", "g"), 1),
        start=(0.06, 1e-3),
        S="mu - b*(1 + e*cos(2*pi*t))*S*I - mu*S",
        I="b*(1 + e*cos(2*pi*t))*S*I - (g + mu)*I",
    )
    found = rows(
        epidemic,
        mu=[0.033328373301587916, 0.017095756307707308],
        b=[624.7449331817277, 1459.8759202409271],
        e=[0.43402213373178594, 0.4336198026624128],
        g=[92.24370822361531, 54.20770879244503],
    )
    assert set(found.outcome) <= {"cycle", "undecided"}


def test_populations_that_sink_past_a_float_one_after_another():
    """Bacteria and phage in a chemostat. The infected cells are as rare as the product of the two."""
    chemostat = system(
        start=(14.7, 0.1, 0.0, 0.01),
        R="0.244*(14.7 - R) - 1.45*R*B/(1.95 + R)",
        B="1.45*R*B/(1.95 + R) - 0.244*B - 0.296*B*P",
        I="0.296*B*P - 1.774*I",
        P="92.8*I - 0.296*B*P - 0.244*P",
    )
    found = row(chemostat)
    assert (found.outcome, found.label) == ("cycle", "R+B+I+P")

    def rates(_, u):
        food, b, i, p = u
        cells, phage, infection, burst = np.exp(np.minimum([b, p, b + p - i, i - p], 30))
        growth = 1.45 * food / (1.95 + food)
        return [
            0.244 * (14.7 - food) - growth * cells,
            growth - 0.244 - 0.296 * phage,
            0.296 * infection - 1.774,
            92.8 * burst - 0.296 * cells - 0.244,
        ]

    start, tight = [14.7, np.log(0.1), -20, np.log(0.01)], {"rtol": 1e-9, "atol": 1e-9, "max_step": 1}
    (times,) = solve_ivp(rates, (0, 6 * found.period), start, "LSODA", events=lambda _, u: u[1] + 8, **tight).t_events
    assert found.period == approx(times[-1] - times[-3], rel=0.01)


def test_an_infection_that_breaks_out_once_in_centuries_is_present():
    """Bauch's (2005) game, with both camps as states. They take turns only if the mean of I is 1/omega."""
    game = system(
        parameters={"omega": 1},
        start=(0.05, 1e-4, 0.17, 0.83),
        S="0.018*(w/(x + w) - S) - 246*S*I",
        I="246*S*I - 30.7*I",
        x="x*(2.88*w/(x + w)*(omega*I - 1) + 1 - x - w)",
        w="w*(2.88*x/(x + w)*(1 - omega*I) + 1 - x - w)",
    )
    found = rows(game, omega=np.linspace(4e4, 7e4, 24))
    cycles = found[found.outcome == "cycle"]
    assert len(cycles) > 20
    assert list(cycles.mean_I * cycles.omega) == approx([1] * len(cycles), rel=1e-3)
