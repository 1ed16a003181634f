PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# As in the quakecast command; service/quakecast/cli/__init__.py says why.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: run test lint openapi bench constraints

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
