import pytest
from typer.testing import CliRunner

from explorer.cli import app

pytestmark = pytest.mark.xdist_group("bifurcation")


@pytest.fixture
def explore(enrichment, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(enrichment.to_toml())
    return lambda verb, *words: CliRunner().invoke(app, [verb, "study.toml", *words])


def test_sweep_prints_its_values_and_thresholds(explore, tmp_path):
    result = explore("sweep", "K=0.1:1", "-n", "10")
    assert result.exit_code == 0, result.output
    assert "m         = 0.4" in result.output
    assert f"{8 / 17:.9f}" in result.output
    assert (tmp_path / "runs/enrichment-sweep-K/sweep.png").exists()


def test_other_results_are_never_replaced_unasked(explore, tmp_path):
    command = ["K=0.1:1", "m=0.3:0.5", "--size", "4"]
    assert explore("map", *command, "--out", "here").exit_code == 0
    assert explore("map", *command, "--out", "here").exit_code == 0
    before = (tmp_path / "here/map.parquet").read_bytes()
    other = [*command, "--set", "initial_N=0.2", "--out", "here"]
    refused = explore("map", *other)
    assert (refused.exit_code, "--overwrite" in refused.output) == (2, True)
    assert (tmp_path / "here/map.parquet").read_bytes() == before
    assert explore("map", *other, "--overwrite").exit_code == 0
    assert (tmp_path / "here/map.parquet").read_bytes() != before


def test_basins_prints_each_attractor(explore):
    result = explore("basins", "--set", "K=3", "-n", "20")
    assert "N+P cycle" in result.output
    assert "100.00%" in result.output


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("sweep K", "NAME=LOW:HIGH"),
        ("sweep K=1:x", "NAME=LOW:HIGH"),
        ("sweep K=1:2:3", "NAME=LOW:HIGH"),
        ("sweep k=1:2", 'did you mean "K"'),
        ("sweep K=2:1", "swap"),
        ("sweep K=1:inf", "finite"),
        ("sweep K=0:1:log", "raise LOW"),
        ("sweep K=1:2 --set K=3", "keep one"),
        ("sweep K=1:2 --set m=uniform(K,0.5)", "--set"),
        ("sweep K=1:2 -n 1", "from 3"),
        ("sweep K=1:2 --engine fast", "simd"),
        ("sweep K=1:2 --out study.toml/here", "is a file"),
        ("sweep initial_N=1:2", "map or basins"),
        ("map K=1:2 K=1:3", "two different"),
        ("map N=1:2 K=1:3", 'did you mean "initial_N"'),
        ("map initial_N=-1:2 K=1:3", "below 0"),
        ("basins -n 0", "from 1"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(explore, tmp_path, words, remedy):
    result = explore(*words.split())
    assert result.exit_code == 2
    assert remedy in result.output
    assert [file.name for file in tmp_path.iterdir()] == ["study.toml"]
