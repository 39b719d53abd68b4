"""The commands that write, show and check study files."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from explorer.cli import app
from explorer.study import catalog_names, load_study


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def explore(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_init_writes_a_sound_study_and_never_replaces_one():
    assert explore("init", "mine").exit_code == 0
    assert load_study("mine.toml").name == "mine"
    checked = explore("check", "mine.toml")
    assert (checked.exit_code, checked.stderr) == (0, "")
    assert "dI/dt = infect - mu*I - b*I*P" in checked.stdout
    Path("mine.toml").write_text("precious")
    assert explore("init", "mine").exit_code == 2
    assert Path("mine.toml").read_text() == "precious"


def test_init_from_the_catalog_keeps_model_and_comments():
    explore("init", "studies/tb.toml", "--from", "tuberculosis-case2")
    copy = load_study("studies/tb.toml")
    assert (copy.name, copy.rules) == ("tb", load_study("tuberculosis-case2").rules)
    assert "# healthy lions" in Path("studies/tb.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", catalog_names())
def test_show_prints_a_file_that_stands_alone(name):
    shown, study = explore("show", name).stdout, load_study(name)
    Path("copy.toml").write_text(shown, encoding="utf-8")
    assert "extends =" not in shown
    assert load_study("copy.toml").to_toml() == study.to_toml()
    assert ("reconstructed" in shown.splitlines()[0]) == bool(study.reconstructed)


def test_models_lists_the_catalog_without_its_shared_parts():
    names = [line.split()[0] for line in explore("models").stdout.split("\n\n")[0].splitlines()]
    assert "tuberculosis-case1" in names
    assert not any(name.startswith("_") for name in names)


def test_check_tells_warnings_from_errors():
    explore("init", "mine")
    text = Path("mine.toml").read_text()
    Path("mine.toml").write_text(text.replace("- m*P", "- mu*P"))
    warned = explore("check", "mine.toml")
    assert warned.exit_code == 0
    assert "parameter m is unused" in warned.stderr
    Path("mine.toml").write_text(text.replace("beta*S*I", "betta*S*I"))
    refused = explore("check", "mine.toml")
    assert refused.exit_code == 2
    assert 'mine.toml:12: definition of infect uses "betta"; did you mean "beta"?' in refused.stderr


def test_a_refused_import_writes_nothing():
    Path("model.xml").write_text("<html/>")
    assert explore("import", "model.xml").exit_code == 2
    assert not Path("model.toml").exists()
