"""A scenario that runs without end, while its targets and obstacles are dragged."""

from typing import Any

import pinocchio as pin

from wbc.arrays import Vector
from wbc.control.command import Command
from wbc.errors import WbcError
from wbc.runs.scene.capture import FrameGrabber
from wbc.runs.scene.format import Frame
from wbc.runs.world import World
from wbc.scenario.loading import Scenario
from wbc.viz.teleop.extent import extent
from wbc.viz.teleop.messages import Drag, Restart
from wbc.viz.teleop.obstacles import ObstacleHandle
from wbc.viz.teleop.targets import TargetHandle, target_handles
from wbc.viz.three import Json


class Session:
    """The scenario's controller in its simulation. Nothing is recorded, as nothing bounds it."""

    command: Command
    handles: list[TargetHandle | ObstacleHandle]
    robot_size: float
    _obstacles: list[ObstacleHandle]
    _world: World

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.dt = scenario, scenario.settings.simulation.dt
        self.controller = scenario.controller()
        self._grabber = FrameGrabber(self.controller)
        self.scene = self._grabber.scene
        self._start()
        if not self.handles:
            raise WbcError(
                f"Scenario {scenario.name!r} has nothing to drag. "
                "Add an obstacle, or a task such as frame_position."
            )

    @property
    def q(self) -> Vector:
        return self._world.q

    def obey(self, message: Drag | Restart) -> None:
        """Act on a checked message from the page."""
        if isinstance(message, Drag):
            self.handles[message.handle].drag(message.pose())
        else:
            for handle in self.handles:
                handle.restore()
            self._start()

    def tick(self) -> None:
        """Advance by `dt`."""
        self._world.advance(self.command.velocity)
        self._world.sense(self.command.time + self.dt)
        for obstacle in self._obstacles:
            obstacle.glide(self.dt)
        self.command = self.controller.step(self.q, self.dt)

    def frame(self) -> Frame:
        """The latest tick, to be drawn."""
        return self._grabber.grab(self.q, self.command)

    def describe_handles(self, frame: Frame) -> list[Json]:
        """What the page needs to draw the handles in `frame`."""
        bodies = {obstacle["name"]: index for index, obstacle in enumerate(frame["obstacles"])}
        return [
            {
                "number": number,
                "name": handle.name,
                "axes": handle.axes,
                "pose": _numbers(pose),
                "basis": _numbers(handle.basis())[3:],
                "body": bodies.get(handle.name) if isinstance(handle, ObstacleHandle) else None,
            }
            for number, handle in enumerate(self.handles)
            if (pose := handle.pose(frame)) is not None
        ]

    def _start(self) -> None:
        controller = self.controller
        controller.reset()
        self._world = World(self._scenario, controller.obstacles)
        self._world.sense(0.0)
        self.command = controller.step(self.q, self.dt)  # Targets are known only after a tick.
        frame, shapes = self.frame(), self.scene["shapes"]
        self.robot_size = size = extent(controller.state)[1]
        self._obstacles = [
            ObstacleHandle(
                each["name"], controller.obstacles, shapes[each["shape"]]["type"] != "sphere", size
            )
            for each in frame["obstacles"]
        ]
        self.handles = [*target_handles(controller, frame), *self._obstacles]


def _numbers(pose: Any) -> list[float]:
    return list(pin.SE3ToXYZQUATtuple(pose))
