import numpy as np
import pandas as pd
import pytest

import explorer

pytestmark = pytest.mark.xdist_group("bifurcation")


def test_regimes_of_enrichment(enrichment, tmp_path):
    explorer.map(enrichment, "K=0.1:4", "m=0.21:0.9", size=24, out=tmp_path)
    rows = pd.read_parquet(tmp_path / "map.parquet")
    prey = rows["m"] / (1.25 - rows["m"])
    truth = np.select([rows["K"] < prey, rows["K"] < 1 + 2 * prey], ["N", "N+P"], "N+P cycle")
    clear = np.abs(rows["K"] - 1 - 2 * prey) > 1e-2
    assert (rows["regime"] == truth)[clear].all()
    assert not rows["multistable"].any()


def test_bistability_fills_the_cusp(cusp, tmp_path):
    rows = explorer.map(cusp, "h=-1:1", "r=-0.5:2", size=40, out=tmp_path).to_pandas()
    inside = 27 * rows["h"] ** 2 < 4 * rows["r"] ** 3
    assert not rows["multistable"][~inside].any()
    assert rows["multistable"][inside].mean() > 0.98
    assert rows["attractors"].max() == 2


def test_a_conserved_total_is_not_multistability(sirs, tmp_path):
    result = explorer.map(sirs, "beta=0.4:1", "w=0.1:1", size=20, out=tmp_path)
    assert result.to_pandas()["attractors"].max() == 1


def test_the_threshold_is_drawn_where_R0_is_one(sirs, tmp_path):
    result = explorer.map(sirs, "beta=0.11:1", "w=0.1:1", size=10, starts=1, out=tmp_path)
    [curve] = result.figure().axes[0].collections
    assert curve.get_paths()[0].vertices[:, 0] == pytest.approx(1 / 3, rel=0.05)


def test_starts_as_axes_show_basins_of_one_label(cusp, tmp_path):
    rows = explorer.map(cusp, "initial_x=-1:2", "initial_y=-1:1", size=20, out=tmp_path).to_pandas()
    assert (rows["regime"] == np.where(rows["initial_x"] > 0, "x+y #1", "x+y #2")).all()
