# make demo   cod, from eggs to stock   make test   run the tests
# make lint   check style and types     make docs   run the manual's commands
# make site   build the manual as a searchable site, and check its links
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
KERNELS := setup.py $(shell find ext -type f)

.PHONY: demo test test-slow lint docs site clean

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

# The pages keep their places beside the README, so the same links serve the site and the Markdown.
site: $(VENV)/.dev
	rm -rf build/manual && mkdir -p build/manual/grids build/manual/ibm/species/presets
	cp -R README.md LICENSE CITATION.cff docs build/manual
	cp grids/README.md build/manual/grids
	cp ibm/species/presets/*.toml build/manual/ibm/species/presets
	$(BIN)/mkdocs build --strict
	@echo "Read it with: $(BIN)/python -m http.server --bind 127.0.0.1 --directory build/site"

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
