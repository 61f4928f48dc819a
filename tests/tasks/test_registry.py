import sys

import pytest

import wbc
from wbc.tasks.registry import task_names

SOURCE = "import wbc\nclass Plugin(wbc.Task):\n    size: float = 1.0\n"


def test_a_decorated_class_is_built_by_name():
    @wbc.register("mine")
    class Mine(wbc.Task):
        size: float

    task = wbc.create_task("Mine", size="180 deg")
    assert type(task) is Mine
    assert task.size == pytest.approx(3.14159265)


def test_running_a_definition_again_replaces_it():
    for default in (1, 2):

        @wbc.register("mine")
        class Mine(wbc.Task):
            size: int = default

    assert wbc.create_task("mine").size == 2


def test_an_entry_point_is_imported_only_when_used(install):
    install("acme", "acme_task", SOURCE)
    assert "acme_task" in task_names()
    assert "acme" not in sys.modules
    assert wbc.create_task("acme_task", size=2).size == 2


@pytest.mark.parametrize("attribute", [":Plugin", ""])
def test_a_package_may_also_use_the_decorator(install, attribute):
    install(
        "acme", "acme_task", SOURCE.replace("class", "@wbc.register('acme_task')\nclass"), attribute
    )
    assert wbc.create_task("acme_task").size == 1


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import missing_dependency", "missing_dependency"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "Plugin"),
        ("Plugin = 3", "subclass of wbc.Task"),
    ],
)
def test_a_broken_plugin_is_named_and_harms_no_other(install, source, cause):
    install("broken", "broken_task", source)
    install("acme", "acme_task", SOURCE)
    with pytest.raises(wbc.WbcError, match=f"broken_task.*{cause}"):
        wbc.create_task("broken_task")
    assert wbc.create_task("acme_task").size == 1


def test_a_clash_between_packages_names_both(install):
    install("first", "twin", SOURCE)
    install("second", "twin", SOURCE)
    with pytest.raises(wbc.WbcError, match=r"(?=.*package first)(?=.*package second)"):
        wbc.create_task("twin")


def test_a_decorator_cannot_take_a_name_that_is_in_use():
    class One(wbc.Task): ...

    class Other(wbc.Task): ...

    with pytest.raises(wbc.WbcError, match=r"wbc_plugins\.posture.*One"):
        wbc.register("posture")(One)
    wbc.register("mine")(One)
    with pytest.raises(wbc.WbcError, match=r"One.*Other"):
        wbc.register("mine")(Other)
    assert type(wbc.create_task("mine")) is One


def test_an_unknown_name_gets_the_nearest_one():
    with pytest.raises(wbc.WbcError, match="Did you mean 'frame_pose'"):
        wbc.create_task("frame_poze")


def test_the_decorator_needs_a_name():
    with pytest.raises(wbc.WbcError, match="needs a name"):

        @wbc.register
        class Mine(wbc.Task): ...
