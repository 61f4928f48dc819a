"""A kernel is loaded from disk only while it is whole and nothing that it reads has changed."""

import dis
import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

from wbc.kernel.fingerprint import _global_paths

SETTINGS = """
import enum, typing, numba, numpy
from numba.extending import overload, register_jitable
from wbc.toolkit import kernel
"""
PLUGIN = """
import cell.settings
from cell import settings
from cell.settings import *
@kernel
def read(x: float) -> float:
    {}
"""
# What the settings say about VALUE, and how a kernel in another file comes to read it.
ROUTES = {
    "name": ("GAP = VALUE", "return GAP"),
    "attribute": ("GAP = VALUE", "return cell.settings.GAP"),
    "alias": ("GAP = VALUE", "mine = settings; return mine.GAP"),
    "inner function": ("GAP = VALUE", "return (lambda: settings.GAP)()"),
    "long array": ("ZONE = numpy.zeros(3000); ZONE[1500] = VALUE", "return ZONE[1500]"),
    "array in a tuple": ("ZONES = (numpy.array([VALUE]),)", "return ZONES[0][0]"),
    "enum": ("class Role(enum.IntEnum):\n PUSH = VALUE", "return Role.PUSH.value"),
    "kernel": ("@kernel\ndef gap() -> float:\n return VALUE", "return settings.gap()"),
    "default": ("@numba.njit\ndef gap(size=VALUE):\n return size", "return gap()"),
    "helper's helper": (
        "GAP = VALUE\ninner = register_jitable(lambda: GAP)\n"
        "outer = register_jitable(lambda: inner())",
        "return outer()",
    ),
    "closure": ("gap = (lambda size: register_jitable(lambda: size))(VALUE)", "return gap()"),
    "overload": ("def gap(): ...\noverload(gap)(lambda: lambda: VALUE)", "return gap()"),
    "ufunc": ("gap = numba.vectorize(lambda x: x + VALUE)", "return gap(x)"),
}
UNTRACEABLE = {"alias", "ufunc"}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import a plugin and its settings anew, as the next start of a program would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "cell").mkdir()

    def forget():
        for name in ("cell", "cell.settings", "cell.plugin"):
            sys.modules.pop(name, None)

    def start(settings, plugin):
        forget()
        (tmp_path / "cell/settings.py").write_text(SETTINGS + settings)
        if not (tmp_path / "cell/plugin.py").exists():
            (tmp_path / "cell/plugin.py").write_text(plugin)
        importlib.invalidate_caches()
        return importlib.import_module("cell.plugin")

    yield start
    forget()


def was_loaded(compiled):
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize("route", ROUTES)
def test_an_edit_in_another_file_is_seen(start, route):
    settings, body = ROUTES[route]
    for value, is_new in ((1, True), (2, True), (2, False)):
        read = start(settings.replace("VALUE", str(value)), PLUGIN.format(body)).read
        assert read(0.0) == value
        assert was_loaded(read) == (not is_new and route not in UNTRACEABLE)


def test_a_bundle_with_its_fields_swapped_is_seen(start):
    plugin = PLUGIN.replace("x: float", "x: Band").format("return x.high - x.low")
    for fields in ("low: float; high: float", "high: float; low: float"):
        module = start(f"class Band(typing.NamedTuple):\n {fields}", plugin)
        assert module.read(module.Band(low=1.0, high=4.0)) == 3


def test_a_constant_changed_while_running_spoils_no_later_start(start):
    settings = "GAP = {}\ngap = register_jitable(lambda: GAP)"
    plugin = PLUGIN.format("return gap()") + "settings.GAP = 2\n"
    plugin += "@kernel\ndef later() -> float:\n    return gap()"
    start(settings.format(1), plugin)
    assert start(settings.format(2), plugin).later() == 2


def test_an_upgrade_of_the_compiler_is_seen(start, tmp_path, monkeypatch):
    fingerprint = importlib.import_module("wbc.kernel.fingerprint")
    (tmp_path / "kernel").mkdir()
    monkeypatch.setattr(fingerprint, "__file__", str(tmp_path / "kernel/fingerprint.py"))
    monkeypatch.setattr(fingerprint, "_own_compiler", fingerprint._own_compiler.__wrapped__)
    for release, is_new in ((1, True), (2, True), (2, False)):
        (tmp_path / "kernel/bundles.py").write_text(f"HEADER = {release}")
        assert was_loaded(start("", PLUGIN.format("return x")).read) != is_new


def test_a_damaged_file_is_rebuilt(start):
    def load():
        return start("", PLUGIN.format("return 3 * x")).read

    (file,) = Path(load().stats.cache_path).glob("plugin.read*")
    whole = file.read_bytes()
    damaged = [b"", whole[: len(whole) // 2], bytes(len(whole))]
    for place in np.random.default_rng(0).integers(len(whole), size=5):
        damaged.append(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
    for content in damaged:
        file.write_bytes(content)
        read = load()
        assert read(2.0) == 6
        assert not was_loaded(read)
        assert was_loaded(load())
    file.unlink()
    file.mkdir()  # Neither readable nor replaceable.
    assert load()(2.0) == 6
    assert list(file.parent.glob("*.tmp")) == []


def test_every_built_in_kernel_is_kept_on_disk():
    import wbc.collision.contact
    import wbc.control.controller
    import wbc.tasks.registry

    for name in wbc.tasks.registry.task_names():
        wbc.tasks.registry.task_class(name)
    modules = [module for name, module in sys.modules.items() if name.startswith("wbc")]
    kernels = [each for m in modules for each in vars(m).values() if hasattr(each, "py_func")]
    assert len(kernels) > 20
    assert [each for each in kernels if getattr(each, "fingerprint", "") is None] == []


def test_globals_are_found_as_the_disassembler_finds_them():
    source = " + ".join(f"a{i}.b{i}.c() + (d{i} + 1).e" for i in range(200))
    code = eval(f"lambda: {source}").__code__
    loaded = [each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"]
    assert [path[0] for path in _global_paths(code)] == loaded
    assert _global_paths(code)[-2:] == [("a199", "b199", "c"), ("d199",)]


@pytest.mark.filterwarnings("ignore:First-class function")
def test_a_plugins_kernels_can_be_passed_to_jitted_code(start):
    plugin = PLUGIN.format("return x + 1") + (
        "@kernel\ndef double(x: float) -> float:\n    return 2 * x\n"
        "@numba.njit\ndef chain(steps, x):\n"
        "    for step in steps:\n        x = step(x)\n    return x"
    )
    module = start("", plugin)
    assert module.chain((module.read, module.double), 1.0) == 4
