"""The stored scene: plain data, in metres and the world frame, that needs no model to replay.

Saved runs hold this format, so it may only grow by optional keys. It has no free-form field that
reaches Meshcat, because a saved run may come from a stranger.
"""

from functools import cache
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from wbc.errors import WbcError

FORMAT_VERSION = 1
LARGEST_NUMBER = 1e12

Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Index = Annotated[int, Field(ge=0)]
Color = Annotated[str, Field(pattern=r"^#[0-9a-fA-F]{6}$")]
Point = Annotated[list[Number], Field(min_length=3, max_length=3)]
Pose = Annotated[list[Number], Field(min_length=7, max_length=7)]
"""x, y, z, then the quaternion's x, y, z, w."""


class Solid(TypedDict):
    """A primitive that fills a centred box of `size`. Its axis is z."""

    type: Literal["box", "sphere", "cylinder", "capsule", "cone"]
    size: Point


class Mesh(TypedDict):
    """Triangles: three numbers for each vertex, and three vertex indices for each face."""

    type: Literal["mesh"]
    vertices: list[Number]
    faces: list[Index]


class Dots(TypedDict):
    """A cloud, or a sample of one: three numbers for each dot, and the radius to draw it with."""

    type: Literal["points"]
    vertices: list[Number]
    radius: Number


Shape = Solid | Mesh | Dots


class Body(TypedDict):
    """A part of the robot: one of the scene's shapes, at `pose` in the frame of `joint`."""

    shape: Index
    joint: Index
    pose: Pose
    color: Color


class ObstaclePose(TypedDict):
    """Where an obstacle is in one frame. `held` marks one that is attached to the robot.

    A live view keeps no past, so there a cloud travels as `dots`, and its `shape` is empty.
    """

    name: str
    shape: Index
    pose: Pose
    held: NotRequired[bool]
    dots: NotRequired[Dots]


class Mark(TypedDict):
    """A task's `Marker`. `points` may be an index into the scene's `point_sets`."""

    task: str
    name: str
    kind: Literal["dots", "line"]
    points: list[Point] | Index
    size: Number
    color: NotRequired[Color]
    margin: NotRequired[Number]


class Frame(TypedDict):
    """One instant.

    `tools` gives the position of each frame that a primary task moves, and `dexterity` the
    singularity measure of that position, sqrt(det(J J')). `reason` is the command's.
    """

    time: Number
    joints: list[Pose]
    obstacles: list[ObstaclePose]
    markers: list[Mark]
    tools: dict[str, Point]
    dexterity: NotRequired[dict[str, Number]]
    holders: list[str | None]
    waiting: list[str]
    reason: NotRequired[str]


class Scene(TypedDict):
    """Everything that a replay draws."""

    format_version: int
    shapes: list[Annotated[Shape, Field(discriminator="type")]]
    bodies: list[Body]
    point_sets: list[list[Point]]
    frames: list[Frame]


def empty_scene() -> Scene:
    """A scene with nothing in it."""
    return Scene(format_version=FORMAT_VERSION, shapes=[], bodies=[], point_sets=[], frames=[])


def points_of(mark: Mark, scene: Scene) -> list[list[float]]:
    """A marker's points, wherever they are kept."""
    points = mark["points"]
    return scene["point_sets"][points] if isinstance(points, int) else points


def read_scene(stored: Any) -> Scene:
    """Check a run's scene, and return it without unknown keys. No scene gives an empty one."""
    if not stored:
        return empty_scene()
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise WbcError(
            f"The run's scene has format {version}, and this wbc reads up to {FORMAT_VERSION}. "
            "Upgrade wbc."
        )
    try:
        scene = _adapter().validate_python(stored)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        fault: str | None = f"at {'.'.join(map(str, first['loc']))[:200]!r}"
    else:
        fault = _broken_reference(scene)
    if fault:
        raise WbcError(f"The run's scene is damaged ({fault}). Record the run again.")
    return scene


@cache
def _adapter() -> TypeAdapter[Scene]:
    return TypeAdapter(Scene)


def _broken_reference(scene: Scene) -> str | None:
    frames = scene["frames"]
    for shape in scene["shapes"]:
        if shape["type"] == "mesh":
            vertices, faces = shape["vertices"], shape["faces"]
            if len(vertices) % 3 or len(faces) % 3 or 3 * max(faces, default=-1) >= len(vertices):
                return "a mesh's faces do not match its vertices"
    inline = [item["dots"] for frame in frames for item in frame["obstacles"] if "dots" in item]
    clouds = [shape for shape in scene["shapes"] if shape["type"] == "points"]
    if any(len(cloud["vertices"]) % 3 for cloud in clouds + inline):
        return "a cloud's point is cut short"
    placed = [*scene["bodies"], *(item for frame in frames for item in frame["obstacles"])]
    if any(item["shape"] >= len(scene["shapes"]) for item in placed):  # type: ignore[index]
        return "a shape is missing"
    counts = {len(frame["joints"]) for frame in frames}
    if len(counts) > 1 or any(body["joint"] >= n for n in counts for body in scene["bodies"]):
        return "a joint's pose is missing"
    sets = (mark["points"] for frame in frames for mark in frame["markers"])
    if any(isinstance(index, int) and index >= len(scene["point_sets"]) for index in sets):
        return "a marker's points are missing"
    return None
