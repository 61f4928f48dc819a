"""What holds for each built-in task, the collision tasks included."""

import pickle
from importlib.metadata import entry_points

import jsonschema
import pytest
from numpy.testing import assert_array_equal

import wbc
from tests.plugins.rig import pose, run
from wbc.tasks.registry import task_class
from wbc.tasks.task import parameter_model

NAMES = [point.name for point in entry_points(group="wbc.tasks") if point.dist.name == "wbc"]
pytestmark = pytest.mark.parametrize("name", NAMES)


@pytest.fixture(scope="module")
def robot():
    return wbc.Robot.load("mobile-ur16e")


def test_the_example_passes_the_check(name):
    assert wbc.check_task(name)["converges"].outcome == "passed"


def test_the_example_fits_the_json_schema(name):
    plugin = task_class(name)
    jsonschema.validate(plugin.example, parameter_model(plugin).model_json_schema())


def test_each_parameter_is_explained(name):
    plugin = task_class(name)
    own = parameter_model(plugin).model_fields.keys() - wbc.Task.__annotations__.keys()
    assert [field for field in own if field not in plugin.__doc__] == []


def test_a_pickled_task_behaves_the_same(name, robot):
    task = wbc.create_task(name, **task_class(name).example)
    twin = pickle.loads(pickle.dumps(task))
    ends = [run(robot, pose(robot), 0.05, subtasks=[each])[0] for each in (task, twin)]
    assert_array_equal(*ends)
