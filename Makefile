PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# An OPC UA server for the tests. The date holds its own dependencies still, in place of a lock file.
NODE_OPCUA = node-opcua@2.169.0 --before=2026-04-14

.PHONY: demo test lint benchmarks constraints

demo: $(VENV)/.has-core
	$(BIN)/pilotloop demo

test: $(VENV)/.has-test $(if $(shell command -v npm),build/node/.has-opcua)
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal $(TESTS)

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.has-benchmarks
	$(BIN)/python -m benchmarks $(ONLY)

# Pins the newest versions that pyproject.toml allows. Run it with the oldest supported Python.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet --editable ".[test,benchmarks]"
	build/pins/bin/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

build/node/.has-opcua: Makefile
	npm install --prefix $(@D) --no-save --no-package-lock --ignore-scripts --no-audit --no-fund $(NODE_OPCUA)
	touch $@

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'pilotloop needs Python 3.11 or later. Try: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@ $(VENV)/.has-core
