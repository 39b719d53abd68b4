PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-all experiments benchmarks

run: .venv/installed
	$(BIN)/python experiments/tuberculosis.py

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow"

test-all: test
	$(BIN)/pytest -q -n 2 --dist loadgroup -m slow

experiments: .venv/installed
	set -e; for script in experiments/[a-z]*.py; do $(BIN)/python $$script; done

benchmarks: .venv/installed
	$(BIN)/pip install --quiet --no-compile --only-binary :all: heyoka
	$(BIN)/python -m benchmarks.speed --plot docs/images/speed.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/installed
