"""Imports run one way, along the way of the data."""

import ast
from pathlib import Path

import pytest

import explorer

ROOT = Path(__file__).parents[1]
STAGES = ["errors", "settings", "arrow", "crew", "study", "draws", "classify", "engines", "solve", "results"]
STAGES += ["analysis", "report", "runner", "bifurcation", "inspection", "cli"]


def stages_imported(files):
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "explorer":
                yield from node.module.split(".")[1:2] or (alias.name for alias in node.names)


@pytest.mark.parametrize("stage", STAGES[3:])
def test_a_stage_imports_only_from_those_before_it(stage):
    files = [*ROOT.glob(f"explorer/{stage}/**/*.py"), *ROOT.glob(f"explorer/{stage}.py")]
    assert files
    assert set(stages_imported(files)) <= set(STAGES[: STAGES.index(stage) + 1])


def test_the_kernels_know_nothing_of_studies():
    assert not set(stages_imported(ROOT.glob("kernels/**/*.py")))


def test_experiments_and_the_manual_keep_to_the_public_names():
    assert set(stages_imported(ROOT.glob("experiments/*.py"))) <= set(explorer.__all__)
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in explorer.__all__ if f"`{name}" not in manual or not hasattr(explorer, name)] == []
