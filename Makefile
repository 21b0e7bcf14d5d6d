# `make demo` and `make test` need only Python 3.11 or newer: they build .venv themselves.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
EVERYTHING = .[test,lint]
SOURCES = pyproject.toml constraints.txt $(wildcard share/voila-template/*)

.PHONY: demo lab test quick lint benchmarks notebooks install lock

demo: $(VENV)/.run
	$(BIN)/avgkit demo $(ARGS)

lab: $(VENV)/.run
	$(BIN)/avgkit lab $(ARGS)

# A file's tests stay on one worker, because a notebook's cells must run in order. The files keep
# their order too, which ends on short ones, so that the workers finish together.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

test: $(VENV)/.dev
	$(PYTEST) $(ARGS)

quick: $(VENV)/.dev
	$(PYTEST) -m "not (browser or server or slow)" $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

notebooks: $(VENV)/.dev
	$(BIN)/python tools/refresh_notebooks.py $(ARGS)

install: $(VENV)/.dev

# Brings constraints.txt in line with pyproject.toml. ARGS=--upgrade also takes newer releases.
lock: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file constraints.txt $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "avgkit needs Python 3.11 or newer. Try: make demo PYTHON=python3.12")'
	@echo "Making a Python environment in $(VENV)."
	@$(PYTHON) -m venv $(VENV)

# uv is several times faster than pip, but does not read pip's settings, such as a campus mirror.
define install
	@echo "Installing avgkit and $(2) in $(VENV). The first time, this takes a minute or so."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt uv
	@$(BIN)/uv pip install --python $(BIN)/python --compile-bytecode -c constraints.txt \
		--reinstall-package avgkit -e '$(1)' \
		|| { echo "Trying again with pip."; $(BIN)/python -m pip install -c constraints.txt -e '$(1)'; }
endef

$(VENV)/.run: $(SOURCES) | $(BIN)/pip
	$(call install,.,its libraries)
	@touch $@

$(VENV)/.dev: $(SOURCES) | $(BIN)/pip
	$(call install,$(EVERYTHING),the tools that test it)
	@touch $@ $(VENV)/.run
