PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
C_SOURCES := $(wildcard csrc/*.c csrc/*.h) csrc/build_extension.py

.PHONY: demo test lint bench clean

demo: $(VENV)/.built
	$(BIN)/pykern compare traces/desktop.cfs.1cpu.hz1000.ftrace.xz

test: $(VENV)/.built $(VENV)/.extra-test
	$(BIN)/pytest -q

lint: $(VENV)/.built $(VENV)/.extra-test $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml $(C_SOURCES) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.extra-%: pyproject.toml | $(VENV)/.built
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info pykern/*.so
