PYTHON ?= python3
BIN := .venv/bin
KERNEL_TESTS := tests/simcam/test_*.py tests/simcam/spc tests/simcam/mri tests/recon/kernels tests/recon/priors \
	tests/recon/model/camera/test_families.py tests/recon/methods/test_methods.py
QUICK_TESTS := tests/scenes tests/simcam tests/compatibility tests/test_process.py tests/recon/prepared \
	tests/recon/output/test_round_trips.py tests/recon/evaluation/test_study.py
NEWEST := 3.15
NEWEST_PYTHON ?= python$(NEWEST)

.PHONY: demo test torch bounds newest lint floors site gallery

demo: .venv/.runtime
	$(BIN)/recon demo --force

test: .venv/.test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

# PyTorch is large, so `make test` skips the tests that need it until this has been run.
torch: .venv/.runtime
	$(BIN)/pip install --quiet torch==2.13.0

# Compiles the kernels afresh with every index checked, away from the usual cache.
bounds: .venv/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$$(mktemp -d) $(BIN)/pytest -m "not real_data" $(KERNEL_TESTS)

# The quick tests on the newest Python that numba supports, with the newest libraries. h5py has no wheel
# for it yet, so that is built from source, which needs HDF5's headers and is quick without optimisation.
newest:
	command -v $(NEWEST_PYTHON) >/dev/null || \
		micromamba create -qy -p "$(CURDIR)/.venv/python" -c conda-forge python=$(NEWEST)
	PATH="$$PATH:$(CURDIR)/.venv/python/bin" $(NEWEST_PYTHON) -m venv --clear .venv/newest
	CFLAGS=-O0 .venv/newest/bin/pip install --quiet --only-binary scikit-image --editable ".[test]"
	.venv/newest/bin/pytest -q -p no:cacheprovider -m "not real_data" $(QUICK_TESTS)

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, the gallery and the API reference as web pages in build/site. A broken link fails the build.
site: .venv/.site
	$(BIN)/mkdocs build --strict --config-file .mkdocs.yml

# Redraws the gallery's pictures, away from the other files that its scripts write.
gallery: .venv/.test torch
	cd $$(mktemp -d) && for script in "$(CURDIR)"/docs/gallery/*.py; do \
		MPLBACKEND=agg "$(CURDIR)/$(BIN)/python" "$$script" || exit; done && cp *.png "$(CURDIR)/docs/gallery"

# Installs the oldest release of every dependency that pyproject.toml allows, and runs the demo on them.
floors: .venv/.runtime
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/floors
	$(BIN)/uv pip install --quiet --python .venv/floors --resolution lowest-direct ".[all]"
	cd .venv/floors && bin/recon demo

.venv/.runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint .venv/.bench .venv/.site: .venv/.%: .venv/.runtime
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
