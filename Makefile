PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# As in the quakecast command; service/quakecast/cli/__init__.py says why.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: run test lint openapi bench constraints lowest

run: .venv/runtime.stamp
	@exec $(BIN)/quakecast demo $(ARGS)

test: .venv/test.stamp
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: .venv/runtime.stamp
	$(BIN)/python -m quakecast.api.document > openapi/openapi.json

# make bench NAME=etas runs benchmarks/etas.py.
bench: .venv/test.stamp
	$(BIN)/python -m benchmarks.$(NAME) $(ARGS)

# Installs the lowest version that pyproject.toml allows of each dependency, and runs the service.
LOWEST := .venv-lowest
LOWEST_TESTS ?= tests/formats/test_containers.py tests/formats/test_surfaces.py \
	tests/store/test_postgres.py tests/jobs/test_replay_jobs.py tests/jobs/test_rate_jobs.py
lowest:
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^]/s/^ *"\([^[>]*\).*>=\(.*\)",/\1==\2/p' pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/pins.txt -e . \
		hypothesis jsonschema obspy pandas psutil pytest
	$(LOWEST)/bin/python -m pytest $(LOWEST_TESTS) $(ARGS)

# Pins whatever is installed now. Upgrade in .venv first, then run the tests.
constraints: .venv/test.stamp .venv/lint.stamp
	$(BIN)/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Quakecast needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/runtime.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Quakecast into .venv"
	@$(PIP) -e .
	@touch $@

.venv/%.stamp: .venv/runtime.stamp
	@echo "Installing the $* tools into .venv"
	@$(PIP) -e '.[$*]'
	@touch $@
