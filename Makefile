PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

.PHONY: demo test test-slow test-long lint benchmark reports

demo: $(VENV)/.installed
	$(BIN)/adaptive demo

test: $(VENV)/.installed-test
	$(PYTEST) -m "not slow and not long" $(TESTS)

test-slow: $(VENV)/.installed-test
	$(PYTEST) -m "slow and not long" $(TESTS)

test-long: $(VENV)/.installed-test
	$(PYTEST) -m long $(TESTS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed
	$(BIN)/python simulations/benchmark.py

reports: $(VENV)/.installed
	$(BIN)/python simulations/sample_reports.py

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
