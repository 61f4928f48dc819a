import json
from importlib.metadata import distribution
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from tests.scenario.samples import ARM
from tests.scenario.test_chance import CROWD
from wbc.scenario.document import parse
from wbc.scenario.json_schema import scenario_schema
from wbc.scenario.source import bundled_scenarios, read_source

PUBLISHED = json.loads((Path(__file__).parents[2] / "docs/scenario.schema.json").read_bytes())
VALIDATOR = Draft202012Validator(PUBLISHED)


def test_the_published_schema_is_current():
    built_in = sorted(distribution("wbc").entry_points.select(group="wbc.tasks").names)
    current = json.loads(json.dumps(scenario_schema(built_in)))
    assert current == PUBLISHED, "Run: wbc schema > docs/scenario.schema.json"
    Draft202012Validator.check_schema(PUBLISHED)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_accepts_the_bundled_files(name):
    VALIDATOR.validate(read_source(name).root.data())


@pytest.mark.parametrize("text", [ARM, CROWD, ARM.replace("joint_target", "my_own")], ids=len)
def test_accepts_angles_draws_and_other_plugins(text):
    VALIDATOR.validate(parse(text, "f").data())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("subtasks:", "subtask:"),
        ("frame: tool0", "fram: tool0"),
        ("30 deg", "30 furlongs"),
        ("radius: 0.1", "radius: -1"),
        ("[1.3, 0, 0.5]", "[1.3, 0]"),
        ("rate: 4", "shift_time: 4"),
        ("version: 1", "version: 2"),
    ],
)
def test_refuses_mistakes(old, new):
    assert not VALIDATOR.is_valid(parse(ARM.replace(old, new), "f").data())
