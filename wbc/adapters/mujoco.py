"""MuJoCo as the plant: velocity or position commands in, measured joints and contacts out."""

import math
from typing import Any

import mujoco
import numpy as np

from wbc.adapters.mujoco_coordinates import MujocoCoordinates
from wbc.adapters.mujoco_scene import quaternion, write_scene
from wbc.arrays import Vector, as_array, as_time_step
from wbc.collision.obstacles import Obstacles
from wbc.errors import WbcError
from wbc.robot.robot import Robot

__all__ = ["MujocoCoordinates", "MujocoPlant"]

_LONGEST_SUBSTEP = 1e-3
_FARTHEST = 10.0


class MujocoPlant:
    """A robot with mass, under gravity, behind drives that keep its effort limits.

    Each drive is a position servo with `bandwidth` in rad/s, which sags without
    `gravity_compensation`. `obstacles` are solid, and follow the object passed here.

    - model, data: MuJoCo's own, for its viewer and its sensors.
    - contacts: {(name, name): time in s} of each first touch between links and obstacles.
    """

    def __init__(
        self,
        robot: Robot,
        q: Any,
        obstacles: Obstacles | None = None,
        *,
        bandwidth: float = 100.0,
        gravity_compensation: bool = True,
    ) -> None:
        if not as_array(bandwidth, (), "bandwidth") > 0:
            raise WbcError(f"bandwidth must be positive, in rad/s, not {bandwidth!r}.")
        self._robot = robot
        self._obstacles = Obstacles() if obstacles is None else obstacles
        self._revision = self._obstacles.revision
        q = as_array(q, (robot.nq,), "q")
        scene, owners = write_scene(robot, q, self._obstacles, bandwidth)
        try:
            self.model = model = mujoco.MjModel.from_xml_string(scene)
        except ValueError as error:
            raise WbcError(f"MuJoCo refuses robot {robot.name!r}: {error}") from None
        if not gravity_compensation:
            model.body_gravcomp[:] = 0.0
        self.data = mujoco.MjData(model)
        self.contacts: dict[tuple[str, str], float] = {}
        geoms = [model.geom(f"g{number}").id for number in range(len(owners))]
        self._owners = dict(zip(geoms, owners, strict=True))
        first_obstacle = len(geoms) - len(self._obstacles)
        self._link_geoms, self._obstacle_geoms = geoms[:first_obstacle], geoms[first_obstacle:]
        self._dofs = np.array([model.joint(name).id for name in robot.dof_names])
        self._reference = np.array(list(robot.positions(q).values()))
        self._lead = 2 / bandwidth  # kv / kp: this offset makes the drive's damping follow v.
        # A reference further ahead than this adds no force, and would only wind up.
        limited = model.jnt_actfrclimited[self._dofs]
        efforts = np.where(limited, model.jnt_actfrcrange[self._dofs, 1], np.inf)
        self._slack = 2 * efforts / model.actuator_gainprm[:, 0]
        self.data.qpos[self._dofs] = self.data.ctrl[:] = self._reference
        self._place_obstacles()
        mujoco.mj_forward(model, self.data)

    @property
    def time(self) -> float:
        """Seconds simulated."""
        return self.data.time

    @property
    def q(self) -> Vector:
        """The measured configuration, as `Controller.step` takes it."""
        positions = self.data.qpos[self._dofs]
        if self._robot.nq == self._robot.nv:
            return positions
        named = dict(zip(self._robot.dof_names, positions.tolist(), strict=True))
        return self._robot.configuration(named, measured=True)

    @property
    def efforts(self) -> Vector:
        """What each drive exerts (nv), in N m or N."""
        return self.data.qfrc_actuator[self._dofs]

    def step(self, velocity: Any, dt: float) -> None:
        """Hold `velocity` (nv; rad/s or m/s) for `dt` seconds."""
        self._simulate(as_array(velocity, (self._robot.nv,), "velocity"), as_time_step(dt))

    def step_to(self, q: Any, dt: float) -> None:
        """Hold the servos' setpoint at `q` (nq) for `dt` seconds, with no feed-forward."""
        dt, change = as_time_step(dt), [*self._robot.positions(q).values()] - self._reference
        self._reference += change - math.tau * np.rint(change / math.tau) * self._robot.continuous
        self._simulate(np.zeros(self._robot.nv), dt)

    def clearance(self) -> float:
        """MuJoCo's least signed distance between the robot and an obstacle, in m, up to 10."""
        distances = (
            mujoco.mj_geomDistance(self.model, self.data, link, obstacle, _FARTHEST, None)
            for link in self._link_geoms
            for obstacle in self._obstacle_geoms
        )
        return min(distances, default=_FARTHEST)

    def _simulate(self, velocity: Vector, dt: float) -> None:
        model, data = self.model, self.data
        self._place_obstacles()
        substeps = math.ceil(dt / _LONGEST_SUBSTEP * (1 - 1e-9))
        model.opt.timestep = substep = dt / substeps
        for _ in range(substeps):
            positions = data.qpos[self._dofs]
            self._reference.clip(positions - self._slack, positions + self._slack, self._reference)
            data.ctrl[:] = self._reference + self._lead * velocity
            mujoco.mj_step(model, data)
            self._reference += substep * velocity
            for first, second in data.contact.geom.tolist() if data.ncon else ():
                one, other = sorted((self._owners[first], self._owners[second]))
                self.contacts.setdefault((one, other), data.time)
        if data.warning.number.any():
            raise WbcError("MuJoCo's simulation broke down. Check the masses, or lower bandwidth.")

    def _place_obstacles(self) -> None:
        if self._obstacles.revision != self._revision:
            raise WbcError("An obstacle was added or removed. Build a new MujocoPlant.")
        for index, obstacle in enumerate(self._obstacles):
            self.data.mocap_pos[index] = obstacle.position
            self.data.mocap_quat[index] = quaternion(obstacle.rotation)
