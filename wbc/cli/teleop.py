"""`wbc teleop`: drag a simulated robot's targets and obstacles in the browser."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wbc.cli import common
from wbc.cli.common import say, say_warning
from wbc.cli.init import FrameOption, PoseOption, draft_scenario, warn_of_caveats
from wbc.cli.robot_options import RobotOptions, takes_robot_options
from wbc.errors import WbcError

if TYPE_CHECKING:
    from wbc.scenario.source import Source

_SCENARIO_SUFFIXES = (".yaml", ".yml", ".json")


@takes_robot_options
def teleoperate_robot(
    source: Annotated[
        str,
        typer.Argument(
            metavar="ROBOT_OR_SCENARIO",
            help="A URDF, xacro, MJCF or YAML file, or a bundled robot or scenario.",
        ),
    ],
    frame: FrameOption = None,
    pose: PoseOption = None,
    port: common.PortOption = 0,
    seed: common.SeedOption = 0,
    assignments: common.SetOption = None,
    plugin: common.PluginOption = None,
    *,
    options: RobotOptions,
) -> None:
    """Drag targets and obstacles in the browser, and watch the simulated robot respond.

    A robot gets the scenario of `wbc init`, and a ball to avoid. Ctrl-C ends it.
    """
    from wbc.cli.assignments import read_overrides
    from wbc.scenario.loading import Scenario
    from wbc.scenario.source import read_source
    from wbc.viz.teleop.host import teleoperate
    from wbc.viz.teleop.session import Session

    common.load_plugins(plugin)
    overrides = read_overrides(assignments)
    if not _is_scenario(source):
        document = _playground(source, frame, pose, options)
    elif (frame, pose, options) == (None, None, RobotOptions()):
        document = read_source(source)
    else:
        raise WbcError(
            f"{source!r} is a scenario, so it sets up its own robot and tasks. In place of "
            "--frame, --pose and the robot options, use --set, as in --set robot.base=planar."
        )
    session = Session(Scenario(document, seed, overrides))
    teleoperate(session, port, lambda url: say(f"Open {url} and drag. Ctrl-C ends it.", err=True))
    raise typer.Exit(common.INTERRUPTED)


def _is_scenario(source: str) -> bool:
    from wbc.robot.files import bundled_name, bundled_robots
    from wbc.scenario.source import bundled_scenarios

    if not source.replace("-", "_").isidentifier() or os.path.exists(source):
        return source.lower().endswith(_SCENARIO_SUFFIXES)
    scenarios = bundled_scenarios()
    return bundled_name(source, [*bundled_robots(), *scenarios], "robot or scenario") in scenarios


def _playground(
    source: str, frame: str | None, pose: str | None, options: RobotOptions
) -> "Source":
    """What `wbc init` would write here, with a ball if the robot has shapes to keep from it."""
    from wbc.scenario.document import Node, parse
    from wbc.scenario.source import Source
    from wbc.viz.teleop.ball import ball_beside

    path, where = Path("teleop.yaml").absolute(), f"The scenario for {source}"
    text, robot, job = draft_scenario(source, options, frame, pose, path)
    warn_of_caveats(job)
    entries = parse(text, where, lines=False).data()
    entries["primary"][0]["name"] = "target"
    start = robot.configuration(job.initial, pose=job.pose)
    try:
        ball, avoid = ball_beside(robot, start, job.target)
    except WbcError as error:
        say_warning(f"There is no ball to drag. {error}")
    else:
        entries |= {"obstacles": [ball], "subtasks": [avoid, *entries["subtasks"]]}
    return Source(path, Node.of(entries, where))
