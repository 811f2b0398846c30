PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --dist loadfile --no-loadscope-reorder
# The linter of the page's scripts. Only contributors need Node.
BIOME := npx --yes @biomejs/biome@2.6.11
# The folder of public data sets that docs/benchmarks.md lists.
DATA ?= $(REAL_DATA)

.PHONY: install demo test test-slow lint hooks docs browsers broker image faults upgrade soak mail-servers
.PHONY: bench bench-ray quality

install: .venv/.installed

# The version is in __init__.py, and the metrics report the installed one.
.venv/.installed: pyproject.toml constraints.txt coterie/__init__.py
	@echo "Setting up .venv. The first time takes about a minute."
	@$(PYTHON) -m venv .venv
	@$(PIP) --editable .
	@$(BIN)/python -m compileall -q coterie
	@touch $@

.venv/.installed-%: .venv/.installed
	@echo "Installing the $* extra. The first time takes about a minute."
	@$(PIP) --editable '.[$*]'
	@touch $@

demo: install
	@$(BIN)/coterie demo

test: .venv/.installed-dev
	$(PYTEST) --numprocesses logical --maxprocesses 8 -m "not slow" $(ARGS)

# More workers than two cores, as these mostly wait.
test-slow: .venv/.installed-dev
	$(PYTEST) --numprocesses 4 -m slow $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) ci --error-on-warnings

hooks: .venv/.installed-dev .venv/.installed-hooks
	$(BIN)/pre-commit install

# The manual as a site, in site/. A broken link or anchor fails it.
docs: .venv/.installed-docs
	$(BIN)/zensical build --strict

# The page's main path at a phone's width, on a job fed by Kafka, and in Firefox.
browsers: .venv/.installed-dev
	$(BIN)/pytest tests/web/main_path.py $(ARGS)

broker: install
	@$(BIN)/python -m tests.connectors.kafka.broker

# Needs root, and Debian's buildah and mmdebstrap, but no container engine.
image: install
	$(BIN)/python -m tools.check_image

# The network partitions need root, and iproute2.
faults: install
	$(BIN)/python -m benchmarks.faults $(ARGS)

# Upgrades a running Kafka job from the last release, which it takes from the git history.
upgrade: install
	$(BIN)/python -m tools.check_upgrade $(ARGS)

soak: install
	$(BIN)/python -m benchmarks.soak

mail-servers: .venv/.installed-dev
	$(BIN)/python -m tests.formats.servers.check

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks.speed $(if $(DATA),--data $(DATA))

bench-ray: .venv/.installed-ray
	$(BIN)/python -m benchmarks.shards $(if $(DATA),--data $(DATA))

quality: .venv/.installed-bench
	@test -n "$(DATA)" || { echo "Give the data sets' folder: make quality DATA=folder"; exit 2; }
	$(BIN)/python -m benchmarks.communities --data $(DATA)
	$(BIN)/python -m benchmarks.changes --data $(DATA)
	$(BIN)/python -m benchmarks.accidents --data $(DATA)
	$(BIN)/python -m benchmarks.dynbenchmark
	$(BIN)/python -m benchmarks.stories
	$(BIN)/python -m benchmarks.lineage --data $(DATA)
	$(BIN)/python -m benchmarks.happenings --data $(DATA)
	$(BIN)/python -m benchmarks.circles --data $(DATA)
	$(BIN)/python -m benchmarks.successors --data $(DATA)
	$(BIN)/python -m benchmarks.hidden --data $(DATA)
	$(BIN)/python -m benchmarks.relays --data $(DATA)
	$(BIN)/python -m benchmarks.enron --data $(DATA)
	$(BIN)/python -m benchmarks.horizon
