# Every target installs what it needs into .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: serve test lint bench constraints

serve: .venv/.serve  ## The API, the pages, the workers and Redis; options go in ARGS
	@exec $(BIN)/restora serve $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

bench: .venv/.dev .venv-peers/.peers  ## Restora beside its peers; use an idle machine
	$(BIN)/python -m benchmarks.engine
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.quality

constraints: .venv/.dev  ## Pin the versions that are installed now
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Restora needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/.serve: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; the first time, this takes a minute or two."
	$(INSTALL) --editable '.[vendor]'
	@touch $@

.venv/.dev: pyproject.toml client/pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[vendor,cluster,dev]' --editable client
	@touch $@ .venv/.serve

node_modules/.installed: package.json
	@command -v npm >/dev/null || { echo "Checking the pages needs Node.js 18.18 or later, with npm."; exit 1; }
	npm install --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error
	@touch $@

.venv-peers/.peers: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	@touch $@
