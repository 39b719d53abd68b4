import numpy as np
import pytest
from pytest import approx

from explorer import Study, basins

pytestmark = pytest.mark.xdist_group("bifurcation")


def test_two_points_with_one_label(cusp, tmp_path):
    table = basins(cusp, n=2000, out=tmp_path).attractors
    assert table["mean_x"].tolist() == approx([1, -1])
    assert table["low"][0] < 0.75 < table["high"][0]


def test_a_cycle_is_counted_once(rings, tmp_path):
    result = basins(rings, n=1000, out=tmp_path)
    assert result.attractors["outcome"].tolist() == ["cycle", "equilibrium"]
    # The unstable cycle between them has r^2 = 0.2.
    within = result.starts["initial_x"] ** 2 + result.starts["initial_y"] ** 2 < 0.2
    assert (result.starts["attractor"] == np.where(within, "x+y", "x+y cycle")).all()


def test_driven_pendulum(tmp_path):
    """15.2% of starts come to rest (Stender and Hoffmann's bSTAB)."""
    pendulum = Study(
        states={"theta": "angle", "omega": "real"},
        equations={"theta": "omega", "omega": "-0.1*omega + 0.5 - sin(theta)"},
        initial={"theta": "uniform(pi/6 - pi, pi/6 + pi)", "omega": "uniform(-10, 10)"},
    )
    table = basins(pendulum, out=tmp_path).attractors
    assert table["outcome"].tolist() == ["cycle", "equilibrium"]
    assert table["share"][1] == approx(0.152, abs=0.01)


def test_a_single_start_is_spread_and_a_continuum_is_one_row(sirs, tmp_path):
    result = basins(sirs, n=300, set={"beta": 20}, out=tmp_path)
    assert result.values["initial_S"].startswith("uniform(0")
    assert result.attractors["attractor"][0] == "S+I+R (continuum)"
