PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
# Left out of the first install, so that the demo starts sooner. As in pip, a file that fails is skipped.
BYTE_COMPILE = $(BIN)/python -m compileall -qq -j 0 $(VENV)/lib || true

.PHONY: demo test test-slow lint bench chaos field lowest install

demo: $(VENV)/.product
	$(BIN)/dispatcher demo

# The tests start many processes, which would each compile the package where Python may keep no byte code.
test: $(VENV)/.test
	$(BIN)/python -m compileall -qq dispatcher
	$(BIN)/pytest -q -n 4 --dist worksteal -m "not slow"

test-slow: $(VENV)/.test
	$(BIN)/pytest -q -n 3 --dist worksteal -m slow

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.test
	$(BIN)/python -m benchmarks

chaos: $(VENV)/.test
	$(BIN)/python -m tests.chaos

field: $(VENV)/.test
	$(BIN)/python -m tests.field

# The extras come last, since pandapower needs newer networkx and scipy than the package does.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/floors.py > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install -q -r $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install -q --no-build-isolation --no-deps .
	$(LOWEST)/bin/dispatcher demo --seconds 0
	$(PYTHON) .ci/floors.py opendss pandapower crs > $(LOWEST)/extras.txt
	$(LOWEST)/bin/python -m pip install -q -r $(LOWEST)/extras.txt pytest
	$(LOWEST)/bin/pytest -q tests/district/importers

install: $(VENV)/.product
	$(BYTE_COMPILE)
	$(BIN)/python -m dispatcher.horizon.compiled

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q --no-compile -e .
	touch $@

$(VENV)/.test: $(VENV)/.product
	$(BIN)/python -m pip install -q -e '.[test]'
	$(BYTE_COMPILE)
	touch $@

$(VENV)/.lint: $(VENV)/.test
	$(BIN)/python -m pip install -q -e '.[lint]'
	touch $@
