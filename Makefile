# Needs only Python 3.11 or later, and make. Each target sets up .venv as far as it needs.
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
PYTHON ?= $(shell for p in python3 python3.11 python; do $$p $(NEW_ENOUGH) && echo $$p && break; done)
BIN := .venv/bin
OUT ?= results/reversal-$(shell date +%Y%m%d-%H%M%S)
TEST := $(BIN)/python -m pytest -q -n 2 --dist loadfile
# Installing builds the native tick from these.
NATIVE := $(shell find tsc_env/sim/native -name '*.h' -o -name '*.cc')

.PHONY: run test test-all golden lint tables

run: .venv/installed
	$(BIN)/tsc-env campaign reversal --out $(OUT)

# Tests that need SUMO, Chromium or the real maps in TSC_ENV_DATA skip without them.
test: .venv/installed-dev
	$(TEST) -m 'not slow'

# The slow tests too. Installs SUMO.
# Fails without Chromium on the PATH, or a file of tests/helpers/real_data.py in TSC_ENV_DATA.
# Any skip fails too, unless its reason begins with "Optional: " or "Not applicable: ".
test-all: .venv/installed-sumo
	$(TEST) --require-tools

# Renews the golden records, after a result has been corrected on purpose.
golden: .venv/installed
	$(BIN)/python tests/helpers/golden.py

# mypy finds policies/ and benchmarks/ inside tsc_env only in the built tree. It needs no native tick there.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)
	$(BIN)/clang-tidy --quiet tsc_env/sim/native/ffi.cc -- -std=c++20 -DTSC_SOURCES=0 -Itsc_env/sim/native \
		-isystem $$($(BIN)/python -c 'import jax.ffi; print(jax.ffi.include_dir())')
	rm -rf build
	CC=false CXX=false $(BIN)/python -m pip install -q --no-deps --no-compile --target build/package .
	cd build/package && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p tsc_env

# Writes the manual's results from the records in studies/.
tables: .venv/installed
	$(BIN)/python studies/write_pages.py

$(BIN)/pip:
	$(or $(PYTHON),$(error Python 3.11 or later was not found. Name one with PYTHON=)) -m venv .venv

.venv/installed: pyproject.toml setup.py $(NATIVE) | $(BIN)/pip
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml setup.py $(NATIVE) | $(BIN)/pip
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/installed

.venv/installed-sumo: pyproject.toml setup.py $(NATIVE) | $(BIN)/pip
	$(BIN)/python -m pip install -q -e '.[dev,sumo]'
	touch $@ .venv/installed-dev .venv/installed
