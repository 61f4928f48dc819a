PYTHON ?= python3
EXTRAS := dev,dask,mujoco,pink,robots,xacro
PINS := pyproject.toml constraints.txt
BIN := .venv/bin
SITE := 'import site; print(site.getsitepackages()[0])'
# Runs a command in a network of its own with only loopback, so that no real robot can hear it.
ISOLATED := ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST unshare --map-root-user --net \
	sh -c 'ip link set lo up && exec "$$@"' sh

.PHONY: demo test lint test-ros test-pin38 test-lowest bench bench-ros bench-scheduling

demo: .venv/.core
	$(BIN)/wbc run drink-serving

# Many tests start a Python of their own, which may be set to keep no bytecode.
test: .venv/.extras
	$(BIN)/python -m compileall -q wbc plugins models
	$(BIN)/python -m wbc compile
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/.extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-ros: .venv-ros/.ros
	$(ISOLATED) .venv-ros/bin/python -m wbc compile
	$(ISOLATED) .venv-ros/bin/python -m pytest tests/ros

test-pin38: .venv-pin38/.extras
	.venv-pin38/bin/python -m wbc compile
	.venv-pin38/bin/pytest -n auto --dist worksteal

test-lowest: .venv-lowest/.extras
	.venv-lowest/bin/python -m wbc compile
	.venv-lowest/bin/pytest -n auto --dist worksteal

# PlaCo needs Pinocchio 3.8, so all contestants run on it.
bench: .venv-pin38/.extras
	.venv-pin38/bin/python -m benchmarks.speed
	.venv-pin38/bin/python -m benchmarks.ik
	.venv-pin38/bin/python -m benchmarks.rest

bench-ros: .venv-ros/.ros
	$(ISOLATED) .venv-ros/bin/python -m benchmarks.ros

# The extra that has mink also has PlaCo, which would replace this environment's Pinocchio.
bench-scheduling: .venv/.extras
	$(BIN)/python -m pip install --quiet -c constraints.txt mink==1.3.0
	$(BIN)/python -m benchmarks.scheduling

.venv/bin/python .venv-pin38/bin/python .venv-lowest/bin/python .venv-ros/bin/python:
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

# These ROS wheels restart every Python in their environment, so they get one to themselves.
# It borrows all other packages from .venv.
.venv-ros/.ros: .venv/.extras constraints-ros.txt | .venv-ros/bin/python
	echo "import site; site.addsitedir('$$($(BIN)/python -c $(SITE))')" \
		> "$$(.venv-ros/bin/python -c $(SITE))/borrowed.pth"
	.venv-ros/bin/python -m pip install --quiet --only-binary :all: --no-deps -r constraints-ros.txt
	touch $@
