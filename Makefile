# Each target makes the virtual environment and installs pinned versions if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NOW := $(shell date +%Y%m%d-%H%M%S)

.PHONY: demo test lint docs install benchmarks pretrained

demo: install
	$(BIN)/contract-env run configs/demo.yaml --out runs/demo-$(NOW)

test: install
	$(BIN)/contract-env compile
	$(BIN)/pytest -n auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build

benchmarks: install
	$(BIN)/python benchmarks/run.py --out docs/performance.md

pretrained: install
	$(BIN)/python -m contract_train.pretraining configs/pretrained.yaml --out runs/pretrained-$(NOW)
	cp runs/pretrained-$(NOW)/agent.npz baselines/contract_baselines/learned/pretrained.npz

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q contract_env baselines train cli
	touch $@

include tests/integrations/rules.mk
include tests/versions/rules.mk
