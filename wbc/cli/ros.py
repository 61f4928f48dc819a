"""`wbc ros` and `wbc ros-sim`: a scenario's controller, and its robot, as ROS 2 nodes."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from wbc.cli import common
from wbc.cli.common import say
from wbc.cli.verdict import say_verdict
from wbc.errors import WbcError, look_up

COMMAND_NAMES = ("ros", "ros-sim")
_SIGNALLED = 128  # Plus the signal's number, as a shell has it.

CommandOption = Annotated[
    str | None,
    typer.Option(metavar="KIND", help="position (the default), velocity or trajectory."),
]


def split_ros_arguments(arguments: list[str]) -> tuple[list[str], list[str]]:
    """wbc's own, and ROS's, which run from each `--ros-args` to the next `--` or to the end."""
    own: list[str] = []
    for_ros: list[str] = []
    into = own
    for argument in arguments:
        if argument == "--ros-args" and arguments[0] in COMMAND_NAMES:
            into = for_ros
        into.append(argument)
        if argument == "--":
            into = own
    return own, for_ros


def control_robot(
    context: typer.Context,
    source: common.ScenarioArgument,
    command: CommandOption = None,
    robot_description: Annotated[
        bool, typer.Option("--robot-description", help="Take the robot's URDF from that topic.")
    ] = False,
    record: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the run and its report here.")
    ] = None,
    view: Annotated[bool, typer.Option("--view", help="Watch in Meshcat.")] = False,
    host: common.HostOption = common.LOOPBACK,
    port: common.PortOption = 0,
    assignments: common.SetOption = None,
    plugin: common.PluginOption = None,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Run a scenario's controller as the ROS 2 node `wbc`.

    It holds still until a target arrives. Ctrl-C brakes the robot and ends it. Remappings and
    parameters follow --ros-args, as in --ros-args -p rate:=250.
    """
    from wbc.adapters.ros import require_ros

    require_ros()
    from wbc.adapters.ros import process
    from wbc.adapters.ros.settings import COMMANDS
    from wbc.cli.assignments import read_overrides
    from wbc.runs.files import writable_folder
    from wbc.runs.run import REPORT_FILE, refuse_other_run
    from wbc.scenario.loading import Scenario
    from wbc.scenario.source import read_source
    from wbc.viz.live.viewer import Viewer

    common.load_plugins(plugin)
    document, overrides = read_source(source), read_overrides(assignments)
    command = command and look_up(command, COMMANDS, "command")
    if robot_description and "robot.model" in overrides:
        raise WbcError("robot.model is set by two options. Keep one.")
    if record is not None:
        writable_folder(record)
        if not overwrite:
            refuse_other_run(record)
    with process.ros_running(context.obj or ()):
        if robot_description:
            overrides["robot.model"] = process.published_description()
        scenario = Scenario(document, 0, overrides)
        node = process.controller_node(scenario, command)
        open_viewer = partial(Viewer, host=host, port=port) if view else None
        ending, run = process.serve(node, scenario, record, overwrite, open_viewer)
    if record is not None and run is not None:
        say_verdict(run.summary, "recorded")
        say(f"\nOpen {record / REPORT_FILE} to watch the run.")
    elif record is not None:
        say("Nothing was recorded, since no target arrived.", err=True)
    raise typer.Exit(_SIGNALLED + ending)


def simulate_robot(
    context: typer.Context,
    source: common.ScenarioArgument,
    command: CommandOption = None,
    assignments: common.SetOption = None,
    plugin: common.PluginOption = None,
) -> None:
    """Stand in for a scenario's robot on ROS 2, to try `wbc ros` without hardware.

    Never run it where a real robot is: it publishes joint states. Ctrl-C ends it.
    """
    from wbc.adapters.ros import require_ros

    require_ros()
    from wbc.adapters.ros.process import ros_running
    from wbc.adapters.ros.simulator import SimulatedRobot
    from wbc.cli.assignments import read_overrides
    from wbc.scenario import load_scenario

    common.load_plugins(plugin)
    scenario = load_scenario(source, overrides=read_overrides(assignments))
    with ros_running(context.obj or ()):
        ending = SimulatedRobot(scenario, command).spin()
    raise typer.Exit(_SIGNALLED + ending)
