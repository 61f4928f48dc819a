"""A start that compiles says so, and after `wbc compile` none does."""

import importlib
import logging
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from tests.pages import run_python
from wbc.kernel import ledger
from wbc.kernel.sources import kernel_modules
from wbc.tasks import registry

KERNEL = "from wbc.toolkit import kernel\n@kernel\ndef {}(x: float) -> float:\n    return 2 * x\n"
TASK = "import wbc\nclass Reach(wbc.Task):\n    def update(self, state, rows): ...\n"

# Numba takes this lock to load a kernel too, so a warm cache hides nothing that was left out.
EVERYTHING_ELSE = """
import contextlib, importlib, pkgutil
from numba.core import event
import wbc, wbc.cli, wbc_plugins

with contextlib.suppress(SystemExit):
    wbc.cli.main(["compile"])
with event.install_recorder("numba:compiler_lock") as compiler:
    for package in (wbc, wbc_plugins):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            with contextlib.suppress(ImportError, wbc.WbcError):  # An extra, or ROS.
                importlib.import_module(module.name)
    scenario = wbc.load_scenario("drink-serving", overrides={"simulation.duration": 0.1})
    wbc.scenario.simulate(scenario, scenario.controller())
    robot, q, avoid = scenario.robot, scenario.initial_q, wbc.create_task("obstacle")
    controller = wbc.Controller(robot, [], [avoid, wbc.create_task("self_collision")])
    controller.obstacles.add("cloud", {"type": "points", "points": [[2, 0, 1]]}, [0, 0, 0])
    controller.step(q, 0.01)
    controller.obstacles.set_points("cloud", [[2, 1, 1]], without=controller.state)
    tray = wbc.create_task("frame_position", frame="tray", target=[1, 0, 1])
    assert wbc.solve_ik(robot, [tray], [avoid], q=q, obstacles=controller.obstacles)
print(len(compiler.buffer), "compilations")
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """An installed plugin package, with kernels in a module that its task does not import."""
    for name in registry.task_names():  # These stay in the cache that they are in.
        registry.task_class(name)
    for module in kernel_modules(sys.modules["wbc"]):
        importlib.import_module(module)
    files = {
        "lab/__init__.py": "",
        "lab/reach.py": KERNEL.format("early") + TASK,
        "lab/extras/late.py": KERNEL.format("late"),
        "lab/script.py": "raise SystemExit('This has no kernels, so it must not be run.')",
        "lab-1.dist-info/METADATA": "Name: lab\nVersion: 1",
        "lab-1.dist-info/entry_points.txt": "[wbc.tasks]\nlab_reach = lab.reach:Reach",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    restart()
    yield tmp_path / "lab"
    restart()


def restart():
    """Forget the package, and what was said, as a new process would."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
        del sys.modules[name]
    importlib.invalidate_caches()
    registry._installed.cache_clear()
    ledger.announce_compiling.cache_clear()


def start():
    """Whether both kernels came from the cache."""
    restart()
    kernels = (
        importlib.import_module("lab.reach").early,
        __import__("lab.extras.late").extras.late.late,
    )
    assert [each(2.0) for each in kernels] == [4, 4]
    return all(each.stats.cache_hits for each in kernels)


def refuse(*_, **__):
    raise PermissionError(13, "Permission denied")


def test_only_a_cold_start_speaks_and_once_with_no_logging_set_up(lab, monkeypatch, capsys):
    monkeypatch.setattr(logging.root, "handlers", [])
    assert not start()
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), "`wbc compile`" in err) == ("", 1, True)
    assert start()
    assert capsys.readouterr() == ("", "")


def test_a_program_can_silence_it(lab, caplog):
    with caplog.at_level(logging.ERROR, "wbc"):
        caplog.handler.setLevel(logging.NOTSET)
        assert not start()
    assert caplog.records == []


def test_nothing_of_wbc_is_left_to_compile(tmp_path):
    assert run_python(tmp_path, "-c", EVERYTHING_ELSE).endswith("\n0 compilations\n")


def test_a_plugin_package_and_a_file_are_compiled(lab, wbc_cli, caplog):
    Path("mine.py").write_text(KERNEL.format("mine"))
    result = wbc_cli("compile --plugin mine.py")
    assert (result.code, result.out) == (0, "3 kernels are ready: 3 compiled now, 0 before.\n")
    assert start()
    assert caplog.records == []


@pytest.mark.parametrize("folder", ["", "cache"])
def test_a_read_only_image_is_read(lab, wbc_cli, monkeypatch, folder):
    monkeypatch.setattr(numba.config, "CACHE_DIR", folder)
    assert wbc_cli("compile").code == 0
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # How Numba tries a folder.
    assert start()


def test_a_cache_that_cannot_be_written_is_an_error(lab, wbc_cli, monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", refuse)
    result = wbc_cli("compile")
    assert result.code == 2
    assert f"{lab / '__pycache__'}: Permission denied. Set NUMBA_CACHE_DIR" in result.err


def test_so_is_a_chosen_folder_that_numba_passes_over(lab, wbc_cli, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "case.yaml/cache")
    result = wbc_cli("compile")
    assert result.code == 2
    assert "case.yaml/cache, which NUMBA_CACHE_DIR names" in result.err


def test_faults_are_named_and_the_rest_is_compiled(lab, wbc_cli):
    (lab / "broken.py").write_text("import absent_library\n" + KERNEL.format("broken"))
    untraceable = KERNEL.format("vague").replace("return 2", "alias = settings; return alias.GAP")
    (lab / "settings.py").write_text("GAP = 2")
    (lab / "vague.py").write_text("from lab import settings\n" + untraceable)
    result = wbc_cli("compile")
    assert result.code == 2
    assert "lab.broken has kernels, but failed to import" in result.err
    assert "lab.vague.vague cannot be kept" in result.err
    assert start()
