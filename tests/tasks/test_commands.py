"""wbc list, describe and check."""

import pytest
import yaml

import wbc
from wbc.cli import main
from wbc.scheduling import SCHEDULERS
from wbc.solvers import SOLVERS
from wbc.tasks.registry import task_names

PLUGIN = '''
import wbc

@wbc.register("tilt")
class Tilt(wbc.Task):
    """Bend [bold]one[/bold] joint.\\x1b[2J"""

    slope: float = 1.0

    def update(self, state, rows):
        rows.value[0], rows.jacobian[0, 5] = state.q[5] - 1.5, self.slope
'''


@pytest.fixture
def command(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, "".join(capsys.readouterr())

    return command


@pytest.fixture
def plugin(tmp_path):
    path = tmp_path / "tilt.py"
    path.write_text(PLUGIN)
    return "--plugin", path


def test_list_shows_everything_even_with_a_broken_plugin(command, install, plugin):
    install("broken", "broken_task", "import missing_dependency")
    code, text = command("list", *plugin)
    assert code == 0
    for expected in (
        "frame_pose",
        "adaptive",
        "analytic",
        "mobile-ur16e",
        "drink-serving",
        "BROKEN",
        "missing_dependency",
        "Bend [bold]one[/bold] joint.\\x1b[2J",
    ):
        assert expected in text


def test_describe_shows_types_and_defaults(command):
    code, text = command("describe", "Joint_Target")
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert code == 0
    assert {"joint text required", "target number null yes", "enabled true | false true"} <= {
        *lines
    }


def test_every_name_is_described_and_each_example_can_be_pasted(command):
    for name in [*task_names(), *SCHEDULERS, *SOLVERS]:
        code, text = command("describe", name)
        assert code == 0
        assert text.startswith(f"{name}: ")
        if "Example: " in text:
            example = yaml.safe_load(text.split("Example: ")[1])
            assert isinstance(wbc.create_task(example.pop("type"), **example), wbc.Task)


def test_check_exits_by_its_verdict(command, plugin):
    code, text = command("check", "tilt", *plugin)
    assert code == 0
    assert "µs per tick" in text
    code, text = command("check", "tilt", "--set", "slope=2", *plugin)
    assert code == 1
    assert "elbow_joint is 2, but finite differences give 1" in text


def test_check_takes_another_robot(command):
    code, text = command(
        "check", "frame_pose", "--robot", "ur16e", "--base", "floating", "--set", "frame=tool0"
    )
    assert code == 0
    assert "6 x 12" in text


@pytest.mark.parametrize(
    "arguments",
    [("describe", "postur"), ("check", "postur"), ("check", "posture", "--set", "targt=1")],
)
def test_a_wrong_name_is_bad_input(command, arguments):
    code, text = command(*arguments)
    assert code == 2
    assert "Did you mean" in text
