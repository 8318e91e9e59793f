# Needs only Python 3.11 or later, and make. Each target sets up .venv as far as it needs.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
OUT ?= results/quick-$(shell date +%Y%m%d-%H%M%S)

.PHONY: run test lint

run: .venv/installed
	$(BIN)/tsc-env campaign quick --out $(OUT)

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

# mypy finds policies/ and benchmarks/ inside tsc_env only in the built tree.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/python -m pip install -q --no-deps --no-compile --target build/package .
	cd build/package && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p tsc_env

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/installed
