PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
OLDEST := $(VENV)-oldest

.PHONY: run test test-processes test-long lint docs seal test-oldest bench

run: $(READY)
	$(BIN)/efsbp run paper

# Three processes, because many tests only wait for a cluster.
test: $(READY)
	$(BIN)/python -m pytest -n 3 --dist loadfile -m "not processes"

# The slow tests that start, stall or kill processes, which `make test` leaves out.
test-processes: $(READY)
	$(BIN)/python -m pytest -n 3 --dist loadfile -m processes

# The searches and simulations on their full grids and at ten times their usual length,
# and fifty kills of a run.
test-long: $(READY)
	EFSBP_TEST_ROUNDS=10 $(BIN)/python -m pytest -n 3 --dist loadfile --kills 50 \
		tests/pipeline/test_kills.py $$(grep -rlwE --include='test_*.py' 'ROUNDS|attack_grid' tests)

# Every page is read afresh, because Sphinx warns only of the pages that it reads.
docs: $(READY)
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/docs

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build && $(BIN)/python -m tests.contracts >build/contracts.py
	$(BIN)/mypy efsbp pipeline benchmarks build/contracts.py

# Every dependency at the lowest version that pyproject.toml allows.
# Old libraries call what their own newer dependencies have deprecated, which is not our fault.
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' >$(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/constraints.txt -e ".[dev]"
	$(OLDEST)/bin/python -m pytest -n 3 --dist loadfile -W ignore::DeprecationWarning

seal: $(READY)
	$(BIN)/python -m tests.pipeline.identity.sealing

bench: $(READY)
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	$(BIN)/python -m benchmarks

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "efsbp needs Python 3.11 or newer: make PYTHON=python3.13 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	$(BIN)/python -m compileall -q efsbp pipeline
	touch $@
