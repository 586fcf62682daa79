PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench accuracy coverage

demo: .venv/.installed
	rm -rf demo
	$(BIN)/priorpool init demo --example periodontal
	$(BIN)/priorpool pool demo
	$(BIN)/priorpool report demo -o demo/report.html

test: .venv/.installed-test
	$(BIN)/pytest -n auto

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed
	$(BIN)/python benchmarks/speed.py

accuracy: .venv/.installed
	$(BIN)/python benchmarks/accuracy.py

coverage: .venv/.installed
	$(BIN)/python benchmarks/safe_coverage.py
	$(BIN)/python benchmarks/design_coverage.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[all,$*]"
	touch $@
