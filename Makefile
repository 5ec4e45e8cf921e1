PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
# Between them they use every dependency.
LOWEST_TESTS := tests/runs tests/training/test_board.py tests/cli/test_saved_policies.py \
	tests/cli/test_hydra.py tests/cli/test_tuning.py \
	tests/cli/test_multirun.py::test_every_launcher_gives_the_same_numbers \
	tests/network/test_graph_files.py \
	tests/test_python.py::test_runs_and_curves_as_tables \
	tests/simulation/test_environment.py::test_gymnasiums_own_checks \
	tests/simulation/test_vector_environment.py
BENCHMARKS := simulator scaling commands mesh neural tensors environments columns control_variate

.PHONY: install reproduce test test-lowest test-slurm test-gpu check benchmark

install: $(VENV)/installed

# Byte-compiling is half of an install. It pays only for the tests, which start many processes.
$(VENV)/runnable: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e .
	touch $@

$(VENV)/installed: $(VENV)/runnable
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e '.[dev]'
	$(BIN)/python -m compileall -qq -j 0 $(VENV)/lib || true  # some packages ship files that do not parse
	touch $@

# Overrides go in ARGS, as in `make reproduce ARGS="device=cuda"`.
reproduce: $(VENV)/runnable
	$(BIN)/rl-routing reproduce $(ARGS)

test: install
	$(BIN)/python -m compileall -qq rl_routing
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

# PyTorch stays at its constraint: an older one would pull gigabytes of CUDA.
test-lowest:
	test -x $(LOWEST)/bin/python || $(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^]/s/ *"\([^>]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml \
		| grep -v '^torch=' > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet -c constraints.txt -c $(LOWEST)/lowest.txt \
		-e '.[optuna]' nbclient pytest pytest-xdist
	$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal --disable-warnings $(LOWEST_TESTS) $(ARGS)

test-slurm: install
	$(BIN)/pytest -q -m slurm tests/cli/test_slurm.py

# The times come first, since they fail without a GPU, where the tests would only be skipped.
test-gpu: install
	$(BIN)/python -m benchmarks.devices
	$(BIN)/pytest -q --gpu tests/learners/test_devices.py -k 'cuda or mps'

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# One that misses its target does not stop the others.
benchmark: install
	status=0; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || status=1; done; exit $$status
