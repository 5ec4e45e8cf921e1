PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: install reproduce test test-slurm check benchmark

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

# Overrides go in ARGS, as in `make reproduce ARGS="device=cuda"`.
reproduce: install
	$(BIN)/rl-routing reproduce $(ARGS)

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

test-slurm: install
	$(BIN)/pytest -q -m slurm tests/cli/test_slurm.py

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: install
	$(BIN)/python -m benchmarks.simulator
	$(BIN)/python -m benchmarks.commands
