# Each target makes the virtual environment and installs pinned versions if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NOW := $(shell date +%Y%m%d-%H%M%S)

TORCH_CPU ?= https://download.pytorch.org/whl/cpu
TORCH := $(shell grep ^torch== requirements.txt)

.PHONY: demo test test-quick lint docs install benchmarks pretrained

demo: install
	$(BIN)/contract-env run configs/demo.yaml --out runs/demo-$(NOW)

test: install
	$(BIN)/contract-env compile
	$(BIN)/pytest -n auto --maxprocesses 4

test-quick: install
	$(BIN)/pytest -n auto --maxprocesses 4 -m "not slow"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build

benchmarks: install
	$(BIN)/python benchmarks/run.py

pretrained: install
	$(BIN)/contract-env train configs/pretrained.yaml --out runs/pretrained-$(NOW)

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	@# On Linux, PyPI's torch brings 3 GB of CUDA libraries. Take the CPU build where it can be had.
	@[ "$$(uname)" != Linux ] || $(BIN)/pip install --quiet --no-deps --no-index $(TORCH) 2> /dev/null \
		|| $(BIN)/pip install --no-deps --retries 1 --timeout 10 --index-url $(TORCH_CPU) $(TORCH) \
		|| echo "The CPU build of torch is out of reach, so the usual one is installed. It is about 3 GB."
	$(BIN)/pip install --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q contract_env baselines train cli
	touch $@

include tests/integrations/rules.mk
include tests/versions/rules.mk
