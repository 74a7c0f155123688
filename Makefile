PYTHON ?= python3
BIN := .venv/bin
KERNEL_TESTS := tests/simcam/test_*.py tests/simcam/spc tests/simcam/mri tests/recon/kernels tests/recon/priors \
	tests/recon/spc tests/recon/test_methods.py

.PHONY: demo test bounds lint

demo: .venv/.runtime
	$(BIN)/recon demo --force

test: .venv/.test
	$(BIN)/pytest

# Compiles the kernels afresh with every index checked, away from the usual cache.
bounds: .venv/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$$(mktemp -d) $(BIN)/pytest $(KERNEL_TESTS)

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/.runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint .venv/.bench: .venv/.%: .venv/.runtime
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
