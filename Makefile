PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo build test test-cupy lint bench test-gpu

# The environment only points at this folder, and `build` puts the kernels beside their door.
INSTALL := SKBUILD_EDITABLE_MODE=inplace SKBUILD_WHEEL_CMAKE=false $(BIN)/python -m pip install --quiet
TOOLS := PATH="$(abspath $(BIN)):$$PATH" CCACHE_BASEDIR="$(CURDIR)"
CONFIGURE := $(TOOLS) cmake -S . -G Ninja --log-level=WARNING -DMEB_XP_WERROR=ON \
	-DPython_EXECUTABLE="$(abspath $(BIN))/python"

# With no compiler, the demo runs on the portable code.
demo: $(VENV)/.demo
	-$(MAKE) build
	$(BIN)/python examples/digits.py

# TARGET=_avx2 or TARGET=_baseline builds only that module.
build: build/kernels/build.ninja
	$(TOOLS) cmake --build build/kernels --target $(or $(TARGET),all)

build/kernels/build.ninja: | $(VENV)/.build
	$(CONFIGURE) -B build/kernels -DMEB_XP_OUTPUT="$(CURDIR)/meb_xp/_compiled"

# One BLAS thread a worker: the tests are small, and threads would only compete.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

# The simulated device changes its process for good, so it gets a run of its own.
test: $(VENV)/.dev build
	$(PYTEST)
	$(PYTEST) --devices simulated

# The real CuPy, with its kernels compiled for the CPU. They are kept in ~/.cache/meb_xp/hostcuda.
test-cupy: $(VENV)/.dev build
	$(PYTEST) --devices hostcuda

bench: $(VENV)/.bench build
	$(BIN)/python -m bench_gpu $(ARGS)

test-gpu: $(VENV)/.dev build
	$(BIN)/python -m pytest -q --devices gpu
	$(MAKE) bench ARGS="--require-gpu $(ARGS)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.build: | $(BIN)/python
	$(INSTALL) cmake ninja "nanobind>=3.1"
	touch $@

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[sklearn]"
	touch $@

$(VENV)/.dev: pyproject.toml requirements-dev.txt | $(BIN)/python
	$(INSTALL) -r requirements-dev.txt
	touch $@

$(VENV)/.bench: requirements-bench.txt $(VENV)/.dev
	$(INSTALL) -r requirements-bench.txt
	touch $@
