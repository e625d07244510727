PYTHON ?= python3
VENV ?= .venv
WERROR ?= OFF
BIN := $(VENV)/bin

.PHONY: demo build test test-cupy test-sanitized test-minimum lint lint-cpp bench test-gpu

# The environment only points at this folder, and `build` puts the kernels beside their door.
INSTALL := SKBUILD_EDITABLE_MODE=inplace SKBUILD_WHEEL_CMAKE=false $(BIN)/python -m pip install --quiet
# The install's import hook would win over PYTHONPATH, and so over any other checkout. Its path is enough.
UNHOOK := sed -i.bak '/^import /d' $(VENV)/lib/python*/site-packages/_editable_*meb_xp.pth
TOOLS := PATH="$(abspath $(BIN)):$$PATH" CCACHE_BASEDIR="$(CURDIR)"
CONFIGURE := $(TOOLS) cmake -S . -G Ninja --log-level=WARNING -DMEB_XP_WERROR=$(WERROR) \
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

# The kernels' tests, on a copy of the package whose kernels have the address and undefined-behaviour
# sanitizers. Python has neither, so their runtime is loaded ahead of it. It never frees some memory.
SANITIZED := build/sanitized/tree
test-sanitized: $(VENV)/.dev
	rm -rf $(SANITIZED) && mkdir -p $(SANITIZED)
	cp -R meb_xp tests pyproject.toml $(SANITIZED) && rm -f $(SANITIZED)/meb_xp/_compiled/*.so
	$(CONFIGURE) -B build/sanitized -DMEB_XP_SANITIZE=ON -DCMAKE_CXX_COMPILER=g++ \
		-DMEB_XP_OUTPUT="$(CURDIR)/$(SANITIZED)/meb_xp/_compiled"
	$(TOOLS) cmake --build build/sanitized
	cd $(SANITIZED) && PYTHONPATH=. ASAN_OPTIONS=detect_leaks=0 OMP_NUM_THREADS=1 \
		LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys tests/test_compiled*.py

# The tests again, in an environment with the lowest versions that pyproject.toml allows.
test-minimum: build/minimum/.installed build
	$(MAKE) test VENV=build/minimum -o build/minimum/.dev -o build

bench: $(VENV)/.bench build
	$(BIN)/python -m bench_gpu $(ARGS)

test-gpu: $(VENV)/.dev build
	$(BIN)/python -m pytest -q --devices gpu
	$(MAKE) bench ARGS="--require-gpu $(ARGS)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The stand-ins for CUDA are C++ too. clang-tidy reads the build with the most code, that for AVX2.
HOSTCUDA := tests/support/hostcuda
TIDY := xargs -n 1 -P $(shell getconf _NPROCESSORS_ONLN) sh -c '$(BIN)/clang-tidy --quiet "$$0" -- -std=c++17 $$FLAGS'
lint-cpp: $(VENV)/.dev $(VENV)/.build
	$(BIN)/clang-format --dry-run --Werror cpp/* $(HOSTCUDA)/*.?pp $(HOSTCUDA)/include/*.h
	ls cpp/*.cpp $(HOSTCUDA)/*.cpp | FLAGS="$(if $(filter x86_64,$(shell uname -m)),-mavx2 -mfma -mf16c -DMEB_XP_AVX2) \
		-isystem $$($(BIN)/python -m nanobind --include_dir) \
		-isystem $$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')" $(TIDY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.build: | $(BIN)/python
	$(INSTALL) cmake ninja "nanobind>=3.1"
	touch $@

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[sklearn]"
	$(UNHOOK)
	touch $@

$(VENV)/.dev: pyproject.toml requirements-dev.txt | $(BIN)/python
	$(INSTALL) -r requirements-dev.txt
	$(UNHOOK)
	touch $@

$(VENV)/.bench: requirements-bench.txt $(VENV)/.dev
	$(INSTALL) -r requirements-bench.txt
	touch $@

build/minimum/.installed: pyproject.toml requirements-dev.txt .ci/minimum.py
	$(PYTHON) -m venv build/minimum
	$(PYTHON) .ci/minimum.py > build/minimum/constraints.txt
	$(subst $(BIN)/,build/minimum/bin/,$(INSTALL)) -r requirements-dev.txt -c build/minimum/constraints.txt
	touch $@
