"""Load a scenario's robot. A process keeps its last few, since a sweep asks for one many times."""

import os
from pathlib import Path

from wbc.errors import ParameterError, WbcError, look_up
from wbc.robot.files import bundled_robots, find_robot
from wbc.robot.robot import Robot
from wbc.scenario.schema import RobotEntry
from wbc.scenario.source import beside

_MOST_KEPT = 8
_kept: dict[str, tuple[Robot, list[bytes | None]]] = {}


def load_robot(entry: RobotEntry, folder: Path) -> Robot:
    key = f"{folder} {entry.model_dump_json(exclude={'initial'})}"
    robot, contents = _kept.pop(key, (None, []))
    if robot is None or contents != _contents(robot):
        robot = _load(entry, folder)
    _kept[key] = robot, _contents(robot)
    if len(_kept) > _MOST_KEPT:
        del _kept[next(iter(_kept))]
    return robot


def _contents(robot: Robot) -> list[bytes | None]:
    """What the robot's own files hold now, so that an edit between two loads is seen."""
    paths = (robot.source, robot.srdf)
    return [path.read_bytes() if path and os.path.isfile(path) else None for path in paths]


def _load(entry: RobotEntry, folder: Path) -> Robot:
    model = beside(entry.model, folder)
    if entry.model.replace("-", "_").isidentifier() and not os.path.isfile(model):
        model = look_up(entry.model, bundled_robots(), "bundled robot")
    folders = [Path(beside(directory, folder)) for directory in entry.package_dirs]
    try:
        path = find_robot(model, folders)
    except WbcError as error:
        raise ParameterError(str(error), ("model",)) from None
    return Robot.load(
        path,
        entry.base,
        package_dirs=folders,
        srdf=entry.srdf and beside(entry.srdf, folder),
        locked=entry.locked,
        limits={joint: own.model_dump(exclude_none=True) for joint, own in entry.limits.items()},
        base_speed=entry.base_speed,
    )
