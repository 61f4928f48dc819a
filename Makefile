PYTHON ?= python3
EXTRAS := dev,dask,mujoco,pink,robots,xacro
PINS := pyproject.toml constraints.txt
BIN := .venv/bin

.PHONY: demo test lint test-pin38 test-lowest bench bench-scheduling

demo: .venv/.core
	$(BIN)/wbc run drink-serving

test: .venv/.extras
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/.extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-pin38: .venv-pin38/.extras
	.venv-pin38/bin/python -m tests.compile_kernels
	.venv-pin38/bin/pytest -n auto --dist worksteal

test-lowest: .venv-lowest/.extras
	.venv-lowest/bin/python -m tests.compile_kernels
	.venv-lowest/bin/pytest -n auto --dist worksteal

# PlaCo needs Pinocchio 3.8, so all contestants run on it.
bench: .venv-pin38/.extras
	.venv-pin38/bin/python -m benchmarks.speed
	.venv-pin38/bin/python -m benchmarks.rest

bench-scheduling: .venv/.extras
	$(BIN)/python -m benchmarks.scheduling

.venv/bin/python .venv-pin38/bin/python .venv-lowest/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/.core: $(PINS) | .venv/bin/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.extras: $(PINS) | .venv/bin/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[$(EXTRAS)]'
	touch $@ .venv/.core

.venv-pin38/.extras: pyproject.toml constraints-pin38.txt | .venv-pin38/bin/python
	.venv-pin38/bin/python -m pip install --quiet -c constraints-pin38.txt -e '.[$(EXTRAS),bench]'
	touch $@

.venv-lowest/.extras: pyproject.toml constraints-lowest.txt | .venv-lowest/bin/python
	.venv-lowest/bin/python -m pip install --quiet -c constraints-lowest.txt -e '.[$(EXTRAS)]'
	touch $@
