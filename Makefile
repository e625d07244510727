PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench test-gpu

demo: $(VENV)/.demo
	$(BIN)/python examples/digits.py

# One BLAS thread a worker: the tests are small, and threads would only compete.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

# The simulated device changes its process for good, so it gets a run of its own.
test: $(VENV)/.dev
	$(PYTEST)
	$(PYTEST) --devices simulated

bench: $(VENV)/.bench
	$(BIN)/python -m bench_gpu $(ARGS)

test-gpu: $(VENV)/.dev
	$(BIN)/python -m pytest -q --devices gpu
	$(MAKE) bench ARGS="--require-gpu $(ARGS)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[sklearn]"
	touch $@

$(VENV)/.dev: pyproject.toml requirements-dev.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt
	touch $@

$(VENV)/.bench: requirements-bench.txt $(VENV)/.dev
	$(BIN)/python -m pip install --quiet -r requirements-bench.txt
	touch $@
