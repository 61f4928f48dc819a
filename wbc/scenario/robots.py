"""Load a scenario's robot. A process keeps its last few, since a sweep asks for one many times."""

import os
from pathlib import Path

from wbc.collision.shapes import to_geometry
from wbc.errors import ParameterError, WbcError, look_up
from wbc.robot.files import bundled_robots, find_robot
from wbc.robot.loading import as_text
from wbc.robot.robot import Robot
from wbc.robot.scene import SceneObstacle
from wbc.robot.searches import Searched, has_changed, is_file, noting_searches
from wbc.scenario.schema import RobotEntry
from wbc.scenario.source import beside

_MOST_KEPT = 8
_kept: dict[str, tuple[Robot, list[bytes | None], Searched]] = {}


def load_robot(entry: RobotEntry, folder: Path) -> Robot:
    key = f"{folder} {entry.model_dump_json(exclude={'initial', 'pose', 'scene'})}"
    robot, contents, searched = _kept.pop(key, (None, [], {}))
    if robot is None or has_changed(searched) or contents != _contents(robot):
        with noting_searches() as searched:
            robot = _load(entry, folder)
        contents = _contents(robot)
        for path in robot.files:  # Judged by their contents, so that a mere save costs no load.
            searched.pop(path, None)
    if not robot.contacts.fault:  # A failed xacro does not say which files it lacked.
        _kept[key] = robot, contents, searched
    if len(_kept) > _MOST_KEPT:
        del _kept[next(iter(_kept))]
    return robot


def load_scene(entry: RobotEntry, robot: Robot) -> list[SceneObstacle]:
    """The obstacles that `scene` asks for."""
    if entry.scene and not robot.has_scene:
        raise WbcError("The robot's file has no geoms around the robot. Remove `scene`.")
    geoms = robot.scene(None if entry.scene is True else entry.scene or ())
    return [
        geom._replace(shape=to_geometry(geom.shape, f"Obstacle {geom.name!r}")) for geom in geoms
    ]


def _contents(robot: Robot) -> list[bytes | None]:
    """What the robot's own files hold now, since two quick edits may share a time stamp."""
    return [path.read_bytes() if os.path.isfile(path) else None for path in robot.files]


def _load(entry: RobotEntry, folder: Path) -> Robot:
    folders = [Path(beside(directory, folder)) for directory in entry.package_dirs]
    return Robot.load(
        as_text(entry.model) or _find(entry.model, folder, folders),
        entry.base,
        package_dirs=folders,
        args=entry.args,
        srdf=entry.srdf and (as_text(entry.srdf) or beside(entry.srdf, folder)),
        allowed_contacts=entry.allowed_contacts,
        locked=entry.locked,
        limits={joint: own.model_dump(exclude_none=True) for joint, own in entry.limits.items()},
        joint_limits=entry.joint_limits and beside(entry.joint_limits, folder),
        soft_limits=entry.soft_limits,
        base_speed=entry.base_speed,
        base_joints=entry.base_joints,
    )


def _find(address: str, folder: Path, package_dirs: list[Path]) -> Path:
    model = beside(address, folder)
    if address.replace("-", "_").isidentifier() and not is_file(model):
        model = look_up(address, bundled_robots(), "bundled robot")
    try:
        return find_robot(model, package_dirs)
    except WbcError as error:
        raise ParameterError(str(error), ("model",)) from None
