PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FIELD ?= ../shared/field
SIMSO := $(VENV)/simso
C_SOURCES := $(shell find csrc -type f ! -name "*.pyc") setup.py

.PHONY: demo compiled fidelity test lint sanitize install-check bench clean

demo: $(VENV)/.built
	$(BIN)/pykern compare traces/desktop.cfs.1cpu.hz1000.ftrace.xz

# After an edit the model runs as plain Python, which spares `make test` a build. This compiles it again.
compiled: $(VENV)/.built
	@$(BIN)/python -c 'from pykern.base.compiled import why_plain; exit(bool(why_plain()))' || \
	    $(MAKE) --what-if=pyproject.toml $(VENV)/.built

test: $(VENV)/.built $(VENV)/.extra-test
	$(BIN)/pytest -q -n auto -p no:benchmark

fidelity: $(VENV)/.built
	$(BIN)/python -m fidelity.score --field $(FIELD)

lint: $(VENV)/.built $(VENV)/.extra-test $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

sanitize: $(VENV)/.built $(VENV)/.extra-test $(VENV)/.extra-lint
	.ci/sanitize $(BIN)/python

install-check:
	.ci/install-check $(PYTHON)

bench: compiled $(VENV)/.extra-test $(VENV)/.extra-bench $(SIMSO)
	PYTHONPATH=$(SIMSO) $(BIN)/pytest -q bench --benchmark-columns=min,rounds --disable-warnings

# SimSo needs SimPy 2, which pip will not put beside SimPy 4 although their modules differ.
$(SIMSO): | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target $@ simso==0.8.5 SimPy==2.3.1

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml $(C_SOURCES) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@$(BIN)/python -m compileall -q pykern  # as an install would
	@touch $@

# By name, so that pip finds pykern installed and does not build it again.
$(VENV)/.extra-%: pyproject.toml | $(VENV)/.built
	$(BIN)/pip install --quiet --disable-pip-version-check 'pykern-sched[$*]'
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info pykern/*.so
