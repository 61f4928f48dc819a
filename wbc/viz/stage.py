"""A scene as Meshcat commands. The live view and the report are both drawn from these."""

import math
from typing import Any

import numpy as np

from wbc.viz import three
from wbc.viz.props import Prop, object_for
from wbc.viz.scene_format import Frame, Scene, points_of
from wbc.viz.three import Json

ROOT = "/meshcat/wbc"
CAMERA = "/Cameras/default/rotated/<object>"
FIELD_OF_VIEW = 32.0
LEGEND_DEPTH = 0.5

_VIEW_DIRECTION = np.array([0.42, -0.80, 0.43])
_NEARBY = 1.5
_GRID_STEP = 0.5
_GRID_LINES = 24


def robot_commands(scene: Scene, root: str = ROOT) -> list[Json]:
    """Create the robot's bodies, each under the path of its joint."""
    commands = []
    for index, body in enumerate(scene["bodies"]):
        path = f"{root}/robot/{body['joint']}/{index}"
        shape = three.solid(scene["shapes"][body["shape"]])
        commands += [set_object(path, three.painted(shape, body["color"]))]
        commands += [set_transform(path, body["pose"])]
    return commands


def setting_commands(scene: Scene, frames: list[Frame], restyle: bool = True) -> list[Json]:
    """Aim the camera at what happens in `frames`. `restyle` adds a light floor and lighting."""
    low, high = _action(scene, frames)
    centre = (low + high) / 2
    radius = max(float(np.linalg.norm(high - low)) / 2, 0.2)
    distance = radius / math.tan(math.radians(FIELD_OF_VIEW / 2))
    x, y, z = (distance * _VIEW_DIRECTION).tolist()
    commands = [
        set_transform("/Cameras/default", [*centre.tolist(), 0.0, 0.0, 0.0, 1.0]),
        set_property(CAMERA, "fov", FIELD_OF_VIEW),
        set_property(CAMERA, "near", min(distance / 100, LEGEND_DEPTH / 2)),
        set_property(CAMERA, "far", distance * 100),
        set_property(CAMERA, "position", [x, z, -y]),  # The camera's parent has y up.
    ]
    return commands + _style(centre, min(float(low[2]), 0.0), radius) if restyle else commands


class Stage:
    """Remembers what one Meshcat window shows, so that only changes are sent to it."""

    def __init__(self, root: str = ROOT) -> None:
        self._root = root
        self._joints: dict[int, list[float]] = {}
        self._props: dict[str, Prop] = {}

    def changes(self, scene: Scene, frame: Frame, props: dict[str, Prop]) -> list[Json]:
        """The commands that turn the previous frame into this one."""
        commands = [
            set_transform(f"{self._root}/robot/{joint}", pose)
            for joint, pose in enumerate(frame["joints"])
            if pose != self._joints.get(joint)
        ]
        for name in self._props.keys() - props.keys():
            commands.append({"type": "delete", "path": f"{self._root}/{name}"})
        for name, prop in props.items():
            path, old = f"{self._root}/{name}", self._props.get(name)
            if old is None or old.placement != prop.placement:
                commands.append(set_transform(path, prop.placement))
            # Not set_property: Meshcat's server would keep every colour ever sent.
            if old is None or (old.look, old.color) != (prop.look, prop.color):
                described = three.painted(object_for(prop.look, scene), prop.color)
                commands.append(set_object(path, described))
        self._joints, self._props = dict(enumerate(frame["joints"])), props
        return commands


def set_object(path: str, described: Json) -> Json:
    """The command that puts a three.js object at `path`."""
    return {"type": "set_object", "path": path, "object": described}


def set_property(path: str, name: str, value: Any) -> Json:
    """The command that sets one property of the object at `path`."""
    return {"type": "set_property", "path": path, "property": name, "value": value}


def set_transform(path: str, placement: list[float]) -> Json:
    """The command that moves `path` to a pose (7 numbers), or a pose and a scale (10)."""
    matrix = _matrix(placement)
    if len(placement) > 7:
        matrix[:3, :3] *= placement[7:]
    return {"type": "set_transform", "path": path, "matrix": matrix.T.ravel().tolist()}


def _matrix(pose: list[float]) -> Any:
    norm = math.hypot(*pose[3:7]) or 1.0
    x, y, z, w = (number / norm for number in pose[3:7])
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), pose[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), pose[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), pose[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def _action(scene: Scene, frames: list[Frame]) -> tuple[Any, Any]:
    """The corners of a box around the robot, and around the markers and obstacles near it."""
    frames = frames[:: 1 + len(frames) // 20]
    outlines = [_outline(shape) for shape in scene["shapes"]]
    robot = [
        _moved(outlines[body["shape"]], body["pose"], frame["joints"][body["joint"]])
        for frame in frames
        for body in scene["bodies"]
    ]
    robot += [[pose[:3] for pose in frame["joints"][1:]] for frame in frames if frame["joints"][1:]]
    points = np.vstack(robot) if robot else np.zeros((1, 3))
    low, high = points.min(axis=0), points.max(axis=0)
    others = [
        np.reshape(points_of(mark, scene), (-1, 3))
        for frame in frames
        for mark in frame["markers"]
        if "margin" not in mark
    ]
    others += [
        _moved(outlines[obstacle["shape"]], obstacle["pose"])
        for frame in frames
        for obstacle in frame["obstacles"]
    ]
    around = np.vstack([points, *others])
    outside = np.linalg.norm(around - np.clip(around, low, high), axis=1)
    near = around[outside <= min(_NEARBY, 0.4 * float(np.linalg.norm(high - low)))]
    return near.min(axis=0), near.max(axis=0)


def _outline(shape: Any) -> Any:
    """A few of a shape's outermost points."""
    if shape["type"] != "mesh":
        return np.vstack([np.diag(shape["size"]), -np.diag(shape["size"])]) / 2
    vertices = np.reshape(shape["vertices"] or [0.0] * 3, (-1, 3))
    return vertices[[*vertices.argmin(axis=0), *vertices.argmax(axis=0)]]


def _moved(points: Any, *poses: list[float]) -> Any:
    for matrix in map(_matrix, poses):
        points = points @ matrix[:3, :3].T + matrix[:3, 3]
    return points


def _style(centre: Any, floor: float, radius: float) -> list[Json]:
    """A pale backdrop, a floor grid of half metres, and a sun that casts a shadow on it."""
    x, y = (round(float(number) / _GRID_STEP) * _GRID_STEP for number in centre[:2])
    reach = _GRID_STEP * _GRID_LINES
    ticks = [_GRID_STEP * line for line in range(-_GRID_LINES, _GRID_LINES + 1)]
    lines = [n for t in ticks for n in (t, -reach, 0, t, reach, 0, -reach, t, 0, reach, t, 0)]
    grid = three.model("LineSegments", three.buffer(lines), {"type": "LineBasicMaterial"})
    ground = three.model(
        "Mesh",
        {"type": "PlaneGeometry", "width": 2 * reach, "height": 2 * reach},
        {"type": "ShadowMaterial", "opacity": 0.13, "transparent": True, "depthWrite": False},
    )
    span = float(np.linalg.norm(centre)) + 2 * radius
    frustum = {"left": -span, "right": span, "top": span, "bottom": -span, "far": 8 * span}
    sun = {
        "uuid": "sun",
        "type": "DirectionalLight",
        "color": 0xFFFFFF,
        "intensity": 0.42,
        "position": [-0.3 * span, -1.0 * span, 3 * span],
        "shadow": {
            "bias": -0.001,
            "normalBias": 0.01,
            "mapSize": [2048, 2048],
            "camera": {"uuid": "shade", "type": "OrthographicCamera", "near": 0.1, **frustum},
        },
    }
    hidden = ("Grid", "Axes", "Lights/PointLightNegativeX", "Lights/PointLightPositiveX")
    return [
        *(set_property(f"/{name}", "visible", False) for name in hidden),
        set_property("/Background", "top_color", [0.99, 0.99, 1.0]),
        set_property("/Background", "bottom_color", [0.90, 0.92, 0.95]),
        set_property("/Lights/AmbientLight/<object>", "intensity", 0.5),
        set_property("/Lights/FillLight/<object>", "position", [6, -8, 2]),
        set_object("/Lights/Sun", {"metadata": {"type": "Object"}, "object": sun}),
        set_object("/Floor/grid", three.painted(grid, "#d3d9e2")),
        set_object("/Floor/shadow", ground),
        set_transform("/Floor", [x, y, floor - 0.002, 0.0, 0.0, 0.0, 1.0]),
    ]
