"""No result is overwritten or mixed by accident."""

import dataclasses
import json

import pytest

from explorer.errors import InputError
from explorer.runner.identity import differences, identify
from explorer.runner.job import Job
from explorer.study import load_study


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"seed": 1}, "seed: 0 there, 1 here"),
        ({"set": {"r": 2}}, r"\[parameters\] r: 1.0 there, 2.0 here"),
        ({"design": "sobol"}, "design: random there, sobol here"),
        ({"precision": "mixed"}, "precision: double there, mixed here"),
        ({"census": True}, "census: off there, on here"),
        ({"study": "tuberculosis-case1"}, "name: herd there, tuberculosis-case1 here"),
        ({"n": 500}, "-n 600 or more"),
    ],
)
def test_another_run_is_refused_and_the_difference_named(go, out, snapshot, options, named):
    go()
    before = snapshot(out)
    with pytest.raises(InputError, match=f"(?s){named}.*--overwrite"):
        go(**options)
    assert snapshot(out) == before


def test_an_edited_equation_is_another_study_but_a_comment_is_not(go, herd, tmp_path):
    go()
    edited = tmp_path / "edited.toml"
    edited.write_text("# A remark.\n" + herd.read_text().replace(" - mu*I", "-mu * I"))
    assert go(edited, set={"r": 1}).complete
    edited.write_text(herd.read_text().replace("- mu*I", "- 2*mu*I"))
    with pytest.raises(InputError, match=r"\[equations\] I"):
        go(edited)


def test_engines_are_mixed_only_where_the_choice_was_left_open(go, out):
    def pretend(**entries):
        file = out / "run.json"
        file.write_text(json.dumps(json.loads(file.read_text()) | entries))

    go()
    pretend(engine="another", engine_requested="another")
    with pytest.raises(InputError, match="engine: another there"):
        go(n=700)
    pretend(engine_requested="auto")
    assert go(n=700).complete


def test_python_functions_are_told_apart_by_what_they_compute(herd):
    def identity(rate):
        def field(t, y, p):
            return {"N": rate * p.r * y.N, "I": -p.mu * y.I}

        study = dataclasses.replace(load_study(herd), equations=field)
        return identify(Job(study, "random", False, "auto", None), None)

    assert identity(2.0) == identity(2.0)
    [difference] = differences(identity(2.0), identity(2.0000001))
    assert "Python function" in difference


def test_overwrite_removes_our_files_alone(go, out, caplog):
    go(census=True, n=20, chunk_size=10)
    theirs = [out / "notes.txt", out / "mine.csv", out / "draws" / "notes.txt"]
    for file in theirs:
        file.write_text("mine")
    result = go(seed=1, n=5, overwrite=True)
    assert (len(result), result.info["seed"]) == (5, 1)
    assert [file.read_text() for file in theirs] == ["mine"] * 3
    assert not (out / "equilibria").exists()
    assert "notes.txt is not ours" in caplog.text


@pytest.mark.parametrize("name", ["study.toml", "run.json", "report.html", "draws/mine.parquet"])
def test_a_users_file_in_our_way_is_safe_even_from_overwrite(go, out, snapshot, name):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("{}")
    with pytest.raises(InputError, match="another --out"):
        go(overwrite=True)
    assert snapshot(out) == {out / name: b"{}"}


@pytest.mark.parametrize("harm", [lambda file: file.unlink(), lambda file: file.write_text(file.read_text()[:99])])
def test_results_without_a_sound_record_are_kept_until_overwritten(go, out, harm):
    go()
    harm(out / "run.json")
    with pytest.raises(InputError, match="--overwrite"):
        go()
    assert len(go(n=50, overwrite=True)) == 50


def test_a_file_is_no_folder(go, out):
    out.write_text("mine")
    for place in (out, out / "below"):
        with pytest.raises(InputError, match="--out"):
            go(out=place)
