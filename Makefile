# `make demo` and `make test` need only Python 3.11 or newer: they build .venv themselves.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = pyproject.toml $(wildcard share/voila-template/*)

.PHONY: demo lab test lint benchmarks notebooks

demo: $(VENV)/.run
	$(BIN)/avgkit demo $(ARGS)

lab: $(VENV)/.run
	$(BIN)/avgkit lab $(ARGS)

# A file's tests stay on one worker, because a notebook's cells must run in order.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

notebooks: $(VENV)/.dev
	$(BIN)/python tools/refresh_notebooks.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "avgkit needs Python 3.11 or newer. Try: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: $(SOURCES) | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(SOURCES) | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.run
