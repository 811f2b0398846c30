PYTHON ?= python3
BIN := .venv/bin
# The folder of public data sets, for the benchmarks. docs/benchmarks.md lists its files.
DATA ?= $(REAL_DATA)

.PHONY: install demo test lint broker faults soak bench quality

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@echo "Setting up .venv; the first time takes a minute or two."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/.installed-%: .venv/.installed
	@echo "Installing the $* extra."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@

demo: install
	@$(BIN)/coterie demo

test: .venv/.installed-dev
	$(BIN)/pytest $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

broker: .venv/.installed-dev
	$(BIN)/python -m tests.kafka.broker

faults: .venv/.installed-dev
	$(BIN)/python -m benchmarks.faults

soak: install
	$(BIN)/python -m benchmarks.soak
