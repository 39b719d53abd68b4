"""Whole reports of a herd in which R0 = beta*K/mu, and the disease stays exactly where that exceeds 1."""

import html
import json
import re
import shlex
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import explorer
from explorer.cli import app

MARKUP = '<script>document.title="run"</script> & $\\frac$'
HEALTHY, ENDEMIC = "=1+1", f"_{MARKUP}"
HERD = explorer.Study(
    name="herd",
    description=MARKUP,
    states={"N": "population", "I": "population"},
    equations={"N": "r*N*(1 - N/K) - beta*N*I", "I": "beta*N*I - mu*I"},
    # Where r has no range, the draw fails.
    parameters={"r": "uniform(1.1, K)", "K": "uniform(1, 3)", "beta": "uniform(0.2, 1)", "mu": "uniform(0.5, 1.5)"},
    initial={"N": "uniform(0.2, 1)", "I": 0.1},
    labels={HEALTHY: ["N"], ENDEMIC: ["N", "I"]},
    infection={"I": "beta*N*I"},
    outputs={"sick": "final_I", "two": "2 + 0*K"},
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return explorer.run(HERD, n=2000, seed=3, out=tmp_path_factory.mktemp("herd"), progress=False)


def text_of(folder):
    return html.unescape(re.sub(r"<[^>]*>", "", (folder / "report.html").read_text(encoding="utf-8")))


def test_the_findings_name_what_is_true(run):
    text, failed = text_of(run.path), (run.to_pandas()["K"] < 1.1).sum()
    assert re.search(r"R0 is driven by (beta and K|K and beta), which raise it, and by mu, which lowers it\.", text)
    assert "The sensitivity of two is undefined: two is constant (2)." in text
    assert f"{failed} failed" in text
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)


def test_the_rule_does_not_peek_at_the_outcome(run):
    assert pd.read_csv(run.path / "rule.csv")["condition"].str.fullmatch(r"(R0|\S+/\S+) (<=|>) 1").all()


def test_elasticities_are_the_exponents(run):
    table = pd.read_csv(run.path / "elasticities.csv", index_col="parameter")
    for column in ("estimate", "p05", "p95"):
        assert table[column].to_dict() == pytest.approx({"r": 0, "K": 1, "beta": 1, "mu": -1}, abs=1e-5)


def test_failed_draws_are_placed_and_counted(run):
    failed = (run.to_pandas()["outcome"] == "failed").sum()
    where = pd.read_csv(run.path / "left_out.csv").iloc[0]
    assert (where["kind"], where["draws"], where["parameter"]) == ("failed", failed, "K")
    assert where["p95"] < 1.1
    assert set(pd.read_csv(run.path / "slopes.csv")["left_out"]) == {failed}


def test_every_figure_and_table_comes_in_both_forms(run):
    def stems(pattern):
        return {file.stem for file in run.path.glob(pattern)}

    drawn = {"shares", "R0_by_label", "tornado_R0", "tornado_sick", "elasticities", "label_curves"}
    assert stems("figures/*.png") == stems("figures/*.pdf") == drawn | {"outcome_maps", "trajectories", "left_out"}
    assert stems("*.csv") == stems("latex/*.tex") >= {"shares", "slopes", "regression", "prcc", "rule"}
    assert set(pd.read_csv(run.path / "shares.csv")["label"]) == {f"'{HEALTHY}", ENDEMIC, "failed"}


def test_the_printed_command_repeats_the_run(run, tmp_path, monkeypatch):
    shutil.copy(run.path / "study.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    command = shlex.split(re.search(r"explore (run .*)", text_of(run.path))[1])
    assert CliRunner().invoke(app, [*command, "--no-report"]).exit_code == 0
    pd.testing.assert_frame_equal(explorer.load("again").to_pandas(), run.to_pandas())


def test_the_page_stands_alone_in_a_browser(run, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    shutil.copy(run.path / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(
        """<iframe src="report.html" width="900" onload="const page = this.contentDocument;
        document.body.textContent = JSON.stringify([
            page.title, page.querySelector('header p').textContent, page.scripts.length,
            [...page.images].filter(image => image.naturalWidth > 500).length,
            page.documentElement.scrollWidth <= 900])"></iframe>"""
    )
    options = ["--headless", "--no-sandbox", "--allow-file-access-from-files", "--disable-background-networking"]
    command = [browser, *options, f"--user-data-dir={tmp_path}/profile", "--dump-dom", tmp_path / "probe.html"]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen == ["herd", MARKUP, 0, 9, True]


def test_a_single_fixed_draw_has_a_report(tmp_path):
    fixed = {"r": 1, "K": 2, "beta": 1, "mu": 1, "initial_N": 1}
    explorer.run(replace(HERD, outputs={}), n=1, set=fixed, out=tmp_path, report=False, progress=False)
    result = CliRunner().invoke(app, ["report", str(tmp_path), "--of", "final_N"])
    assert result.exit_code == 0, result.output
    assert "The sensitivity of final_N is undefined: too few draws" in text_of(tmp_path)


def test_an_unknown_column_leaves_the_old_report(run):
    before = (run.path / "report.html").read_bytes()
    result = CliRunner().invoke(app, ["report", str(run.path), "--of", "final_n"])
    assert result.exit_code == 2
    assert 'did you mean "final_N"' in result.output
    assert (run.path / "report.html").read_bytes() == before
