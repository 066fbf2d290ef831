# make demo   cod, from eggs to stock   make test   run the tests
# make lint   check style and types     make docs   run the manual's commands
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
KERNELS := setup.py $(shell find ext -type f)

.PHONY: demo test test-slow lint docs clean

demo: $(VENV)/.built
	$(BIN)/ibm run runs/cod/run.toml -o out/cod --overwrite
	$(BIN)/ibm run runs/cod-demes/run.toml -o out/cod-demes --overwrite

test: $(VENV)/.dev $(VENV)/.built
	$(BIN)/pytest -n auto --dist loadfile -m "not slow"

test-slow: $(VENV)/.dev $(VENV)/.built
	$(BIN)/pytest -n auto --dist loadfile -m slow

lint: $(VENV)/.dev $(VENV)/.built
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/cython-lint ext/*.pyx ext/*.pxd
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev $(VENV)/.built
	$(BIN)/python docs/run_snippets.py

clean:
	rm -rf $(VENV) build dist *.egg-info ibm/*.so

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.built
