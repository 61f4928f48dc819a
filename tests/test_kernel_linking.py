"""wbc's own kernels call each other by name, so any process can compile any of them."""

import subprocess
import sys

import pytest

from tests.pages import run_python
from wbc.kernel import helpers

PADDING = "    x += 0.0\n" * 10  # Too long to be inlined.
MODULE = f"""
from wbc.kernel import kernel
@kernel
def callee(x: float, n: int) -> tuple[float, bool]:
{PADDING}    if n < 0:
        raise ValueError("negative")
    return FACTOR * x * n, n > 1
@kernel
def caller(x: float, n: int) -> float:
{PADDING}    found, is_many = callee(x, n)
    return found + is_many
"""
PRELUDE = """
import importlib, sys, wbc_plugins
from wbc.kernel import helpers
sys.dont_write_bytecode, helpers.start = True, lambda: None
wbc_plugins.__path__.append(".")
load = lambda: importlib.import_module("wbc_plugins.lab")
"""
USE = """
lab = load()
try:
    lab.caller(1.0, -1)
except ValueError as error:
    print(error, lab.caller(1.5, 2), *(bool(k.stats.cache_hits) for k in (lab.callee, lab.caller)))
"""


def test_a_helper_compiles_a_caller_before_its_callee_and_an_edit_reaches_both(tmp_path):
    def run(code, factor):
        (tmp_path / "lab.py").write_text(MODULE.replace("FACTOR", factor))
        return run_python(tmp_path, "-c", PRELUDE + code).splitlines()[-1:]

    run("helpers.work(load, 0, 2)", "2")
    assert run(USE, "2") == ["negative 7.0 False True"]
    assert run(USE, "3") == ["negative 10.0 False False"]


@pytest.fixture
def started(monkeypatch):
    """The commands that a first miss runs, on a machine with this many cores."""
    commands = []

    def refuse(command, **_):
        commands.append(command)
        raise BlockingIOError(11, "No more processes")

    def start(cores):
        monkeypatch.setattr(helpers, "_cores", lambda: cores)
        helpers.start()
        return commands

    monkeypatch.setattr(helpers, "_started", None)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    return start


@pytest.mark.parametrize(("cores", "count"), [(1, 0), (2, 1), (64, 3)])
def test_spare_cores_get_one_helper_each_and_one_that_cannot_start_is_no_error(
    started, cores, count
):
    started(cores)
    assert len({command[-1] for command in started(cores)}) == len(started(cores)) == count


def test_a_program_that_embeds_python_is_not_started_again(started, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/cell/bin/robot_driver")
    assert started(4) == []


def test_a_helper_meets_the_controllers_kernels_and_then_those_of_distances(tmp_path):
    shown = "; print(*(build.args[0].__name__ for build in own.postponed[::-1]))"
    order = run_python(tmp_path, "-c", helpers._PROGRAM.format(10**6, 1) + shown).split()
    assert order.index("gather") < order.index("minimise") < order.index("measure_bounds")
