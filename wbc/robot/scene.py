"""The geoms around the robot in an MJCF file, as obstacles."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from wbc.arrays import Matrix, Vector
from wbc.errors import WbcError, look_up
from wbc.robot.shapes import LinkShape, make_solid


class SceneObstacle(NamedTuple):
    """The arguments of `Obstacles.add`: a coal shape, and its pose in the world (m, 3 x 3)."""

    name: str
    shape: Any
    position: Vector
    rotation: Matrix


def scene_obstacles(scene: Sequence[LinkShape], names: Iterable[str] | None) -> list[SceneObstacle]:
    """See `Robot.scene`."""
    shapes: dict[str, LinkShape] = {}
    for shape in scene:
        name = shape.name
        while name in shapes or name == "self":  # That one stands for the robot.
            name += "_"
        shapes[name] = shape
    wanted = shapes if names is None else [names] if isinstance(names, str) else names
    obstacles = []
    for name in dict.fromkeys(look_up(name, shapes, "geom of the scene") for name in wanted):
        try:
            solid = make_solid(shapes[name])
        except WbcError as error:
            raise WbcError(f"The scene's geom {name!r} cannot be used: {error}.") from None
        pose = shapes[name].placement
        obstacles.append(SceneObstacle(name, solid, pose[:3, 3].copy(), pose[:3, :3].copy()))
    return obstacles
