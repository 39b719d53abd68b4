"""`format-1` was written by release 0.1.0. Every later release must open it as it is: never make it anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pytest

from explorer.errors import InputError
from explorer.results import load
from explorer.results import run as run_module

FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "a copy [1]")


def test_format_1_opens():
    run = load(FORMAT_1)
    run.verify()
    rows = run.to_pandas()
    assert (run.complete, len(run), run.info["seed"], run.study.state_names) == (True, 30, 1, ("N", "I"))
    assert list(rows.draw) == list(range(30)) and list(rows.columns) == run.columns
    assert list(rows.label) == list(np.where(rows.beta * rows.K > rows.mu, "endemic", "healthy"))
    assert list(run.equilibria(filters=[("stable", "==", True)]).label) == list(rows.label)
    assert f"<td>{(rows.label == 'endemic').sum()}</td>" in run._repr_html_()


@pytest.mark.parametrize(
    ("filters", "query"),
    [
        ([], "draw >= 0"),
        ([("label", "==", "endemic"), ("K", ">", 2)], "label == 'endemic' and K > 2"),
        ([[("draw", "<", 3)], [("draw", "in", [20, 29])]], "draw < 3 or draw in (20, 29)"),
        (pc.field("K") * pc.field("beta") > 1, "K * beta > 1"),
        ([("K", "<", 0)], "K < 0"),
    ],
)
def test_filters_select_what_pandas_would(filters, query):
    expected = pd.read_parquet(FORMAT_1 / "draws").query(query)[["mu", "draw"]].reset_index(drop=True)
    run = load(FORMAT_1)
    pd.testing.assert_frame_equal(run.to_pandas(["mu", "draw"], filters), expected)
    assert [d for batch in run.batches(["draw"], filters) for d in batch["draw"].to_pylist()] == list(expected.draw)


@pytest.mark.parametrize(
    ("selection", "named"),
    [
        ({"columns": ["lable"]}, 'did you mean "label"'),
        ({"filters": [("lable", "==", "x")]}, "lable"),
        ({"filters": [("K", "~", 1)]}, "Filters read"),
        ({"filters": [("K", "==", "text")]}, "Filters read"),
        ({"filters": "K > 1"}, "Filters read"),
    ],
)
def test_a_bad_selection_is_explained(selection, named):
    with pytest.raises(InputError, match=named):
        load(FORMAT_1).to_pandas(**selection)


def test_an_unfinished_run_says_so(copy, caplog):
    for table in ("draws", "equilibria"):
        min((copy / table).iterdir()).unlink()
    run = load(copy)
    assert not run.complete and list(run.to_pandas("draw").draw) == list(range(15, 30))
    for text in (caplog.text, repr(run), run._repr_html_()):
        assert "unfinished" in text and "15 of 30" in text


def test_a_run_with_no_part_yet_opens_empty(copy):
    shutil.rmtree(copy / "draws")
    run = load(copy)
    assert run.to_pandas().shape == (0, len(run.columns)) and "0 of 30" in run._repr_html_()


def test_a_changed_value_is_never_read_as_a_result(copy):
    file = max((copy / "draws").iterdir())
    value = pd.read_parquet(file).K[0]
    file.write_bytes(file.read_bytes().replace(value.tobytes(), (value + 1).tobytes()))
    with pytest.raises(InputError, match=f"{file.name} is damaged"):
        load(copy).to_pandas()


def test_a_large_run_is_read_a_part_at_a_time(copy, monkeypatch):
    monkeypatch.setattr(run_module, "_VERIFY_BELOW_BYTES", 0)
    max((copy / "draws").iterdir()).write_bytes(b"damaged")
    batches = load(copy).batches()
    assert len(next(batches)) == 15
    with pytest.raises(InputError, match="damaged"):
        next(batches)


def test_a_newer_format_asks_for_an_upgrade(copy):
    info = json.loads((copy / "run.json").read_text())
    (copy / "run.json").write_text(json.dumps(info | {"format_version": 2}))
    with pytest.raises(InputError, match="upgrade"):
        load(copy)


@pytest.mark.parametrize("place", ["absent", "draws", "run.json"])
def test_what_is_no_run_is_refused(place):
    with pytest.raises(InputError, match="explore run"):
        load(FORMAT_1 / place)
