"""Classic systems, on every engine."""

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import systems
from systems import on_engines, row, rows


def scipy_cycle(field, start, settle, span, index=0):
    """The period and the extremes of a simple cycle, from events at tight tolerance."""
    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12}
    settled = solve_ivp(field, (0, settle), start, **options).y[:, -1]
    events = [lambda t, y, i=i: field(t, y)[i] for i in range(len(start))]
    turns = solve_ivp(field, (0, span), settled, events=events, **options)
    extremes = [(y[:, i].min(), y[:, i].max()) for i, y in enumerate(turns.y_events)]
    return turns.t_events[index][2] - turns.t_events[index][0], np.array(extremes)


@on_engines("prey")
def test_rosenzweig_macarthur_changes_at_its_thresholds(engine):
    capacity = np.r_[np.linspace(0.1, 4, 40), 8 / 17 - 1e-4, 8 / 17 + 1e-4, 33 / 17 - 1e-3, 33 / 17 + 1e-3]
    found = rows(systems.PREDATOR_AND_PREY, engine, K=capacity)
    assert list(found.label) == ["N" if k < 8 / 17 else "N+P" for k in capacity]
    assert list(found.outcome) == ["equilibrium" if k < 33 / 17 else "cycle" for k in capacity]
    resting = found[found.outcome == "equilibrium"]
    prey = np.minimum(resting.K, 8 / 17)
    assert list(resting.final_N) == approx(list(prey), rel=1e-9)
    assert list(resting.final_P) == approx(list(0.32 * (1 - prey / resting.K) * (1 + prey)), rel=1e-8, abs=0)


@on_engines("prey")
def test_a_cycle_that_crawls_past_saddles_is_a_cycle(engine):
    def in_logs(_, u):
        n, p = np.exp(u)
        return [0.8 * (1 - n / 15) - 2.5 * p / (n + 1), 1.25 * n / (n + 1) - 0.4]

    period, extremes = scipy_cycle(in_logs, np.log([0.5, 0.2]), 600, 300, index=1)
    found = row(systems.PREDATOR_AND_PREY, engine, K=15)
    assert (found.outcome, found.label) == ("cycle", "N+P")
    assert found.period == approx(period, rel=1e-4)
    ours = np.array([[found.min_N, found.max_N], [found.min_P, found.max_P]])
    assert ours == approx(np.exp(extremes), rel=1e-4, abs=0)


@on_engines("prey")
def test_lotka_volterra_cycles_are_neutral(engine):
    ones = dict.fromkeys(("r", "a", "b", "m", "initial_P"), 1)
    found = rows(systems.PREDATOR_AND_PREY, engine, h=0, crowding=0, initial_N=[1.001, 1.1, 3, 12], **ones)
    assert set(found.outcome) == {"cycle"}
    assert found.period[0] == approx(2 * np.pi, rel=1e-5)
    # Each start is the most prey of its own orbit, and Volterra's law puts the means at the centre.
    assert list(found.max_N) == approx(list(found.initial_N), rel=1e-6)
    assert [*found.mean_N, *found.mean_P] == approx([1] * 8, rel=1e-5)


@on_engines("van der pol")
def test_van_der_pol(engine):
    found = row(systems.VAN_DER_POL, engine)  # Amore, arXiv:2111.12198
    assert found.outcome == "cycle"
    assert [found.period, found.max_x, -found.min_x] == approx([6.6632868593, *[2.0086198609] * 2], rel=2e-5)


@on_engines("lorenz")
def test_lorenz(engine):
    chaos, rest = rows(systems.LORENZ, engine, rho=[28, 10]).itertuples()
    assert (chaos.outcome, chaos.lyapunov) == ("chaos", approx(0.906, rel=0.1))  # Sprott
    assert (rest.outcome, abs(rest.final_x), rest.final_z) == ("equilibrium", approx(24**0.5), approx(9))


@on_engines("lorenz", ("simd",))
def test_a_chaotic_row_is_the_same_alone_and_in_company(engine):
    """Chaos would magnify any difference of rounding."""
    alone, together = (rows(systems.LORENZ, engine, rho=rho).iloc[0] for rho in ([28], [28, 35, 10]))
    assert alone.equals(together)


@on_engines("food chain")
def test_hastings_powell(engine):
    found = row(systems.HASTINGS_POWELL, engine)  # Ecology 72:896
    assert (found.outcome, found.label) == ("chaos", "x+y+z")
    assert 0.005 < found.lyapunov < 0.02


@on_engines("pendulum")
def test_driven_pendulum_rests_or_rotates(engine):
    # A lattice of starts, which gives the share far better than as many random ones.
    k = np.arange(987)
    theta, omega = np.pi / 6 + np.pi * (2 * (k * 610 / 987 % 1) - 1), 20 * (k + 0.5) / 987 - 10
    found = rows(systems.PENDULUM, engine, initial_theta=theta, initial_omega=omega)
    rest, turning = found[found.outcome == "equilibrium"], found[found.outcome == "cycle"]
    assert len(rest) + len(turning) == len(found)
    assert len(rest) / len(found) == approx(0.152, abs=0.01)  # bSTAB
    assert list(rest.final_theta) == approx([np.pi / 6] * len(rest))
    assert list(turning.mean_omega * turning.period) == approx([2 * np.pi] * len(turning), rel=1e-4)


@on_engines("seir")
def test_seir(engine):
    endemic, healthy = rows(systems.SEIR, engine, beta=[0.5, 0.1]).itertuples()
    assert approx([4.329004, 4.329004 / 5], rel=1e-6) == [endemic.R0, healthy.R0]
    assert (endemic.label, endemic.final_S) == ("S+E+I", approx(1 / endemic.R0))
    assert (healthy.label, healthy.final_S, healthy.final_E, healthy.final_I) == ("S", approx(1), 0, 0)


@on_engines("vector")
def test_r0_with_eigenvalues_of_equal_size(engine):
    found = row(systems.VECTOR_AND_HOST, engine)
    assert [found.R0, found.final_H, found.final_W] == approx([2, 0.5, 0.5])


@on_engines("sir")
def test_closed_sir_rests_on_a_line_of_equilibria(engine):
    for found in rows(systems.CLOSED_SIR, engine, beta=[0.1, 0.21, 0.5, 2]).itertuples():
        ratio = found.beta / 0.2
        left = brentq(lambda s, k=ratio: np.log(0.99 / s) - k * (1 - s), 1e-9, min(0.99, 1 / ratio), xtol=1e-15)
        assert (found.outcome, found.label) == ("equilibrium", "S+R")
        assert [found.final_S, found.final_R, found.R0] == approx([left, 1 - left, 0.99 * ratio], rel=1e-6)


@on_engines("sir")
def test_closed_sirs_keeps_its_total(engine):
    found = row(systems.CLOSED_SIR, engine, waning=0.05)
    assert [found.final_S, found.final_I, found.final_R] == approx([0.4, 0.12, 0.48], rel=1e-6)
