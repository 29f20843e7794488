PYTHON ?= python3
VENV ?= .venv
# The commit that the scoreboard sets beside the working tree: release 0.3.
AGAINST ?= 304615d
BIN := $(VENV)/bin

.PHONY: install demo test test-long test-kernels check lowest bench validate scoreboard

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[all]'
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: $(VENV)/.installed
	$(BIN)/flashd demo

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m 'not long'

test-long: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m long

# OpenBLAS picks its code by the processor, and each kernel rounds in its own way.
test-kernels: $(VENV)/.dev
	for kernel in Haswell Nehalem; do \
	    OPENBLAS_CORETYPE=$$kernel $(BIN)/pytest -n auto --maxprocesses 4 -m 'not long' tests/analysis || exit 1; \
	done

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

lowest:
	$(PYTHON) .ci/lowest.py

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

validate: $(VENV)/.dev
	$(if $(ONLY),,$(BIN)/python -m benchmarks.scoreboard $(AGAINST))
	$(BIN)/python -m benchmarks.validate $(ONLY)

scoreboard: $(VENV)/.dev
	$(BIN)/python -m benchmarks.scoreboard $(AGAINST)
