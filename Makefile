PYTHON ?= python3
PROJECT ?= my-project
BIN := .venv/bin

.PHONY: demo app test lint bench accuracy coverage

demo: .venv/.installed
	rm -rf demo
	$(BIN)/priorpool init demo --example periodontal
	$(BIN)/priorpool pool demo
	$(BIN)/priorpool report demo -o demo/report.html

app: .venv/.installed-app
	$(BIN)/priorpool app $(PROJECT)

test: .venv/.installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed-test
	$(BIN)/python benchmarks/speed.py
	PYTHONPATH=tests $(BIN)/python benchmarks/app_response.py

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
