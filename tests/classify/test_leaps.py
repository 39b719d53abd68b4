"""The search for a cycle skips laps. It has to end where the trajectory would, however slowly that gets there."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from systems import HASTINGS_POWELL, PREDATOR_AND_PREY, VAN_DER_POL, row, rows, system

pytestmark = pytest.mark.xdist_group("leaps")

TURNING = {"x": "gain*x - y", "y": "gain*y + x"}


@pytest.mark.parametrize("driven", [{}, {"z": "x^2 - z"}], ids=["planar", "with a third state"])
def test_of_nested_cycles_the_next_one_is_reached(driven):
    """The radius grows at the rate e sin(k r), so it ends at the odd multiple of π/k between its neighbours."""
    rings = system(
        "real", {"e": 1, "k": 1}, 0.0, {"definitions": {"gain": "e*sin(k*sqrt(x^2 + y^2))"}}, **TURNING, **driven
    )
    rng = np.random.default_rng(0)
    k, radius = rng.uniform(5, 40, 300), rng.uniform(0.5, 2, 300)
    found = rows(rings, e=10 ** rng.uniform(-5, -3, 300), k=k, initial_x=radius)
    cycles = found.outcome == "cycle"
    assert cycles.mean() > 0.95 and set(found.outcome) <= {"cycle", "undecided"}
    expected = (2 * np.floor(k * radius / (2 * np.pi)) + 1) * np.pi / k
    np.testing.assert_allclose(found.max_x[cycles], expected[cycles], rtol=1e-4)


@pytest.mark.parametrize(
    ("b", "e", "start"),
    [
        pytest.param(2.36187407, 0.00948456, (0.62063157, 0.14496675, 8.31008087), id="beside another attractor"),
        pytest.param(2.3799123, 0.00930761, (0.89935956, 0.17904172, 9.38409164), id="beside a weak attractor"),
        pytest.param(2.34085446, 0.00946787, (0.65003942, 0.11576093, 9.94406934), id="a misleading first return"),
        pytest.param(2.35948086, 0.00936465, (0.88737283, 0.12116293, 9.02684965), id="just past a doubling"),
        pytest.param(2.36588994, 0.00959533, (0.71022831, 0.12242208, 8.71463309), id="just past a third doubling"),
    ],
)
def test_a_food_chain_ends_on_the_cycle_that_scipy_reaches(b, e, start):
    def rates(_, state):
        x, y, z = state
        grazing, hunting = 5 * x * y / (1 + b * x), 0.1 * y * z / (1 + 2 * y)
        return x * (1 - x) - grazing, grazing - hunting - 0.4 * y, hunting - e * z

    def peak(t, state):
        return rates(t, state)[2]

    peak.direction = -1
    solved = solve_ivp(rates, (0, 12_000), start, "LSODA", events=peak, rtol=1e-10, atol=1e-12)
    times, heights = solved.t_events[0][::-1], solved.y_events[0][::-1, 2]
    again = 1 + np.flatnonzero(np.abs(heights[1:] - heights[0]) < 3e-5)[0]
    found = row(HASTINGS_POWELL, b=b, e=e, **dict(zip(("initial_x", "initial_y", "initial_z"), start, strict=True)))
    assert (found.outcome, found.period) == ("cycle", approx(times[0] - times[again], rel=1e-3))


def test_cycles_just_past_a_hopf_point_are_decided():
    """The point is at K = 1 + 2m/(b - m), and from there the amplitude grows as the root of the distance."""
    past = np.array([1e-5, 2e-5, 4e-5, 1e-3])
    found = rows(PREDATOR_AND_PREY, K=(1 + 2 * 0.4 / 0.85) * (1 + past))
    assert set(found.outcome) == {"cycle"}
    slopes = (found.max_N - found.min_N) / np.sqrt(past)
    np.testing.assert_allclose(slopes, slopes.iloc[-1], rtol=2e-3)


def test_a_barely_nonlinear_van_der_pol_cycle_has_amplitude_two():
    found = rows(VAN_DER_POL, mu=[5e-6, 1e-5, 3e-5])
    assert set(found.outcome) == {"cycle"}
    np.testing.assert_allclose(found.max_x, 2, rtol=1e-4)


def test_the_ghost_of_a_fold_is_no_cycle():
    """Two cycles meet at radius 1 when `a` is zero. Before that, every trajectory creeps through to the origin."""
    gain = {"definitions": {"gain": "0.01*(a - (x^2 + y^2 - 1)^2)"}}
    size = np.geomspace(1e-5, 1e-3, 9)  # any nearer, and a lap closes to within `NEUTRAL_GAP`
    found = rows(system("real", {"a": 0}, (1.5, 0.0), gain, **TURNING), a=np.r_[-size, size])
    assert "cycle" not in set(found.outcome[found.a < 0])
    assert set(found.outcome[found.a > 0]) == {"cycle"}
