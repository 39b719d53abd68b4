"""Where periods double, orbits that repel lie right beside the attractor, and nothing stretches."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from systems import HASTINGS_POWELL, row, rows, system

pytestmark = pytest.mark.xdist_group("doublings")

ROSSLER = system("real", {"c": 4}, 1.0, x="-y - z", y="x + 0.2*y", z="0.2 + z*(x - c)")


def food_chain(*draws):
    b, d, e, z = np.transpose(draws)
    return rows(HASTINGS_POWELL, b=b, d=d, e=e, initial_x=0.8, initial_y=0.2, initial_z=z)


def multipliers(cycle):
    """Floquet's, by SciPy, with complex steps for the derivatives."""

    def rates(_, logs):
        x, y, z = np.exp(logs.reshape(3, 3))
        grazing, hunting = 5 / (1 + cycle.b * x), 0.1 / (1 + 2 * y)
        return np.ravel([1 - x - grazing * y, grazing * x - hunting * z - cycle.d, hunting * y - cycle.e])

    start = np.log([cycle.final_x, cycle.final_y, cycle.final_z])[:, None] + 1e-20j * np.eye(3)
    end = solve_ivp(rates, (0, cycle.period), start.ravel(), "DOP853", rtol=1e-10, atol=1e-10).y[:, -1].reshape(3, 3)
    assert end.real == pytest.approx(start.real, abs=1e-3)
    return np.linalg.eigvals(end.imag * 1e20)


def test_an_orbit_that_has_doubled_is_not_taken_for_the_attractor():
    found = food_chain(
        (3.851397, 0.473763, 0.013571, 6.229717),
        (3.045727, 0.479226, 0.010932, 8.717884),
        (3.410126, 0.475012, 0.012303, 5.820969),
        (2.970695, 0.443410, 0.011227, 7.464795),
    )
    assert set(found.outcome) == {"cycle"}
    for cycle in found.itertuples():
        assert np.abs(multipliers(cycle)).max() == pytest.approx(1, abs=0.01)  # the one along the orbit


def test_a_cascade_of_doublings_holds_no_torus():
    """Rössler's flow is all but a map of an interval, which has none. Its doublings accumulate near c = 4.2."""
    found = rows(ROSSLER, c=np.linspace(4.195, 4.21, 32))
    assert "quasiperiodic" not in set(found.outcome)
    assert (found.outcome.iloc[0], found.outcome.iloc[-1]) == ("cycle", "chaos")


def test_a_seasonal_cycle_that_has_just_doubled_is_no_torus():
    """Its returns after eight years creep, as on a torus, but lie on the cascade that leads this model to chaos."""
    seir = system(
        start=(0.0562348764267327, 1e-4, 1e-4),
        tables={"definitions": {"infect": "1800*(1 + 0.2648782842919367*cos(2*pi*t))*S*I"}},
        S="0.02*(1 - S) - infect",
        E="infect - (35.84 + 0.02)*E",
        I="35.84*E - 100.02*I",
    )
    assert row(seir).outcome in {"cycle", "undecided"}


def test_waiting_for_others_changes_no_row():
    """These come to the last rung after different numbers of legs, and some more than once."""
    c = np.linspace(4.2, 4.21, 6)
    together = rows(ROSSLER, c=c).drop(columns="draw")
    for k, value in enumerate(c):
        assert rows(ROSSLER, c=value).drop(columns="draw").iloc[0].equals(together.iloc[k])
