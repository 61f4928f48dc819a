"""A Panda's tick beside a cloud that a camera keeps replacing, against its tick beside a box."""

from time import process_time
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

import wbc
from benchmarks.robots import PANDA
from benchmarks.speed.section import Section, Target
from benchmarks.speed.tracking import TrackingError
from wbc.arrays import Matrix

_START = {"panda_joint2": -0.4, "panda_joint4": -2.2, "panda_joint6": 1.8, "panda_joint7": 0.8}
_CIRCLE = {"type": "circle", "center": [-0.08, 0, 0], "radius": 0.08, "period": 4}
_POINTS, _CAMERA_RATE, _DT = 50_000, 30, 0.002
_NOISE = 0.001  # m, on each point of each image.
_TURN = 50  # Ticks: three images.
_MOST_ERROR = 0.002  # m


class Scene(NamedTuple):
    """A box, in m. The cloud shows its sides and those of a `room`, in axes turned by `rpy`."""

    size: list[float]
    position: list[float]
    room: list[float] | None = None
    rpy: tuple[float, float, float] = (0.0, 0.0, 0.0)


_TABLE = Scene([0.4, 0.6, 0.3], [0.5, 0.0, 0.15])
_BOOTH, _TILT = [1.6, 0.9, 1.9], (0.5, 0.4, 0.7)
_SCENES = {
    "under the hand": _TABLE,
    "under the hand, in a camera's axes": _TABLE._replace(rpy=_TILT),
    "beside the elbow": Scene([0.6, 0.2, 0.8], [0.0, 0.33, 0.5]),
    "out of reach": Scene([0.4, 0.6, 0.3], [1.5, 0.0, 0.15]),
    "under the hand; the cloud adds a booth": _TABLE._replace(room=_BOOTH),
    "the same, in a camera's axes": _TABLE._replace(room=_BOOTH, rpy=_TILT),
}


class Lane:
    """One controller, and the seconds that it has spent on ticks and on replacing points."""

    def __init__(self, robot: wbc.Robot, scene: Scene, images: list[Matrix], filters: bool) -> None:
        follow = wbc.create_task(
            "frame_position", frame="panda_hand_tcp", path=_CIRCLE, relative=True
        )
        tasks = [wbc.create_task("obstacle"), wbc.create_task("joint_limits")]
        self._controller = controller = wbc.Controller(robot, [follow], tasks)
        if images:
            cloud, axes = {"type": "points", "points": images[0]}, pin.rpy.rpyToMatrix(*scene.rpy)
            controller.obstacles.add("seen", cloud, [0, 0, 0], axes)
        else:
            controller.obstacles.add("seen", {"type": "box", "size": scene.size}, scene.position)
        self._images, self._without = images, controller.state if filters else None
        self._q, self._shown = robot.configuration(_START), -1
        controller.step(self._q, _DT)
        self.stepping = self.replacing = 0.0

    def run(self, ticks: range) -> None:
        controller, images = self._controller, self._images
        for tick in ticks:
            start, image = process_time(), int(tick * _DT * _CAMERA_RATE)
            if images and image != self._shown:
                points, self._shown = images[image % len(images)], image
                controller.obstacles.set_points("seen", points, without=self._without)
            replaced = process_time()
            command = controller.step(self._q, _DT)
            self.stepping += process_time() - replaced
            self.replacing += replaced - start
            if command.primary_error > _MOST_ERROR or command.failure:
                raise TrackingError(f"The Panda strayed by {command.primary_error:.3g} m.")
            self._q = controller.robot.integrate(self._q, command.velocity, _DT)


def measure(quick: bool) -> Section:
    robot = wbc.Robot.load(PANDA, locked=["panda_finger_joint1"])
    ticks, random = 1000 if quick else 8000, np.random.default_rng(0)
    rows: list[dict[str, Any]] = []
    for name, scene in _SCENES.items():
        images = [_image(scene, random) for _ in range(8)]
        kinds = [([], False), (images, False), (images, True)]
        box, cloud, filtered = lanes = [Lane(robot, scene, *kind) for kind in kinds]
        for lane in lanes:  # The first image compiles the filter, and builds its tables.
            lane.run(range(1))
            lane.stepping = lane.replacing = 0.0
        for first in range(1, ticks + 1, _TURN):
            for lane in lanes:
                lane.run(range(first, first + _TURN))
        replacements = ticks * _DT * _CAMERA_RATE
        rows.append(
            {
                "the box is": name,
                "box: step": 1e6 * box.stepping / ticks,
                "cloud: step": 1e6 * cloud.stepping / ticks,
                "one set_points": 1e6 * cloud.replacing / replacements,
                "with the filter": 1e6 * filtered.replacing / replacements,
                "cloud / box": (cloud.stepping + cloud.replacing) / box.stepping,
                "filtered / box": (filtered.stepping + filtered.replacing) / box.stepping,
            }
        )
    notes = [
        f"A Panda draws a circle at {1 / _DT:g} Hz, with `obstacle` and `joint_limits`. "
        f"{_POINTS:,} points on the box's sides, in no order and with {1e3 * _NOISE:g} mm noise, "
        f"are replaced at {_CAMERA_RATE} Hz. Means of CPU time, in µs. "
        "The ratios count every replacement."
    ]
    worst = max(row["cloud / box"] for row in rows)
    return Section("A point cloud", rows, notes, [Target("cloud / box, at worst", worst, 5.0)])


def _image(scene: Scene, random: np.random.Generator) -> Matrix:
    seen = _POINTS // 2 if scene.room else _POINTS
    points = _on_sides(scene.size, seen, random) + scene.position
    if scene.room:
        points = np.vstack([points, _on_sides(scene.room, _POINTS - seen, random)])
    points += random.normal(0.0, _NOISE, points.shape)
    return random.permutation(points) @ pin.rpy.rpyToMatrix(*scene.rpy)


def _on_sides(size: list[float], count: int, random: np.random.Generator) -> Matrix:
    areas, points = np.prod(size) / np.array(size), random.uniform(-0.5, 0.5, (count, 3))
    axes = random.choice(3, count, p=areas / areas.sum())
    points[np.arange(count), axes] = random.choice([-0.5, 0.5], count)
    return points * size
