"""The manual's examples run: page by page, each from top to bottom in an empty folder.

A block after `<!-- file: NAME -->` is saved as NAME, and one after `<!-- not run: why -->` is not run.
Python blocks share a namespace; of shell blocks, the lines that start with `explore` are run.
"""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from explorer.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): ([^\n]*) -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
MOST_DRAWS = 1024


def steps(page):
    for mark, name, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if mark == "file":
            yield "file", (name, text)
        elif not mark and language == "python":
            yield "python", text
        elif not mark and language in ("sh", "bash"):
            lines = text.replace("\\\n", " ").splitlines()
            yield from (("command", line) for line in lines if line.startswith("explore "))


def run_command(line):
    line = re.sub(r"(?<= -n )[\d_.e]+", lambda count: str(min(int(float(count[0])), MOST_DRAWS)), line)
    words = shlex.split(line, comments=True)[1:]
    words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    assert "warning:" not in result.stderr, line
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, step in steps(page):
        if kind == "file":
            Path(step[0]).write_text(step[1], encoding="utf-8")
        elif kind == "python":
            exec(compile(step, page.name, "exec"), namespace)
        else:
            run_command(step)


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
