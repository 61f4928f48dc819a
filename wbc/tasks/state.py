"""The kinematics of one tick, computed once and shared by every task."""

import math
from functools import partial
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector, as_array
from wbc.collision.obstacles import FIRST_DT, Obstacles
from wbc.errors import WbcError
from wbc.kernel import kernel
from wbc.robot.robot import Robot
from wbc.robot.views import packed_view

_UNIT_TOLERANCE = 1e-2
_LARGEST_COORDINATE = 1e12
_WORLD_ALIGNED = pin.LOCAL_WORLD_ALIGNED


class State:
    """What a task may read. Positions are in metres and everything is in the world frame.

    - robot, obstacles: the controller's.
    - time, dt: seconds since the last reset, and the length of this tick.
    - ahead: seconds by which `time` and the obstacles are in the future, for a plan. Otherwise 0.
    - q: the configuration (nq). velocity: the previous command (nv).
    - joints: one position per DOF (nv), so `joints[robot.dof(name)]` is in rad or m. A continuous
      joint is in (-pi, pi]. The DOFs of a planar, floating or ball joint read zero.
    - data: the `pinocchio.Data`, with joint placements and joint Jacobians up to date.
    - placements, motions: the same for kernels. Row `j` of `placements` is joint `j`'s x, y and z
      axis, then its origin (12 numbers). Row `i` of `motions` is the twist that DOF `i` causes at
      unit speed: linear velocity at the world origin, then angular velocity.

    The arrays are overwritten on each tick. Do not write to them.
    """

    def __init__(self, robot: Robot, obstacles: Obstacles | None = None) -> None:
        check_scene(robot, obstacles)
        # CPython reads attributes slowly from the dict that it makes for `vars`, and not this one.
        object.__setattr__(self, "__dict__", {})
        self.robot = robot
        self.obstacles = Obstacles() if obstacles is None else obstacles
        self.time = self.ahead = 0.0
        self.dt = FIRST_DT
        self._model = model = robot.model
        self.data = model.createData()
        self.q: Vector = pin.neutral(model)
        self.velocity: Vector = np.zeros(model.nv)
        self.joints: Vector = np.zeros(model.nv)
        self.placements: Matrix = packed_view(self.data.oMi)
        self.motions: Matrix = self.data.J.reshape(6, -1).T
        self._unit_blocks = _unit_blocks(model)
        q_index, continuous = robot.q_index.astype(np.int64), robot.continuous.astype(np.int64)
        self._read = partial(_read, self._unit_blocks, q_index, continuous, self.q, self.joints)
        self._kinematics = partial(pin.computeJointJacobians, model, self.data, self.q)
        self.update(self.q.copy())

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) and name not in ("time", "dt") and value is not vars(self)[name]:
            raise AttributeError(f"state.{name} cannot be replaced: the tasks hold on to it.")
        vars(self)[name] = value

    def update(self, q: Any) -> None:
        """Move to configuration `q` (nq). A refused `q` changes nothing."""
        try:
            fault = self._read(q)
        except TypeError:  # Not contiguous float64.
            self.update(as_array(q, self.q.shape, "q"))
            return
        if fault:
            raise self._refusal(q, fault)
        self._kinematics()

    def position(self, frame: str) -> Vector:
        """The origin of a frame (3)."""
        return self._placement(frame).translation.copy()

    def rotation(self, frame: str) -> Matrix:
        """A frame's orientation (3 x 3): its columns are the frame's axes."""
        return self._placement(frame).rotation.copy()

    def jacobian(self, frame: str) -> Matrix:
        """Joint velocities to a frame's linear (rows 0 to 2) and angular velocity (6 x nv)."""
        index = self.robot.frame(frame).id
        return pin.getFrameJacobian(self._model, self.data, index, _WORLD_ALIGNED).reshape(6, -1)

    def _placement(self, frame: str) -> Any:
        return pin.updateFramePlacement(self._model, self.data, self.robot.frame(frame).id)

    def _refusal(self, q: Vector, fault: int) -> WbcError:
        as_array(q, self.q.shape, "q")
        if fault < 0:
            return WbcError(f"q holds {np.abs(q).max():g}, which is no position in rad or m.")
        start, size, joint = self._unit_blocks[fault - 1].tolist()
        what = "quaternion (x, y, z, w)" if size == 4 else "pair (cos, sin)"
        return WbcError(
            f"q[{start}:{start + size}] of joint {self._model.names[joint]!r} must be a unit "
            f"{what}, but has norm {np.linalg.norm(q[start : start + size]):.4g}. "
            "Build q with robot.configuration()."
        )


def check_scene(robot: Any, obstacles: Any) -> None:
    """Refuse what is not a robot, or not a set of obstacles or None."""
    if not isinstance(robot, Robot):
        raise WbcError("robot must be a wbc.Robot: use wbc.Robot.load(...) or wbc.Robot(model).")
    if not isinstance(obstacles, Obstacles | None):
        raise WbcError("obstacles must be a wbc.Obstacles, such as controller.obstacles.")


def _unit_blocks(model: Any) -> IndexMatrix:
    """(start, size, joint) of each stretch of q that must have norm 1."""
    doubled = pin.normalize(model, np.full(model.nq, 2.0))
    blocks = []
    for joint in range(1, model.njoints):
        index, end = model.idx_qs[joint], model.idx_qs[joint] + model.nqs[joint]
        while index < end:
            size = 1 if doubled[index] == 2.0 else round(doubled[index] ** -2)
            if size > 1:
                blocks.append((index, size, joint))
            index += size
    return np.array(blocks, dtype=np.int64).reshape(-1, 3)


@kernel
def _read(
    unit_blocks: IndexMatrix,
    q_index: Indices,
    continuous: Indices,
    q: Vector,
    joints: Vector,
    given: Vector,
) -> int:
    """Check and copy q. Returns 0, -1 for a bad size or number, or 1 + the bad unit block."""
    if given.size != q.size:
        return -1
    for i in range(q.size):
        if not abs(given[i]) < _LARGEST_COORDINATE:
            return -1
    for block in range(unit_blocks.shape[0]):
        square = 0.0
        for i in range(unit_blocks[block, 0], unit_blocks[block, 0] + unit_blocks[block, 1]):
            square += given[i] ** 2
        if abs(math.sqrt(square) - 1.0) > _UNIT_TOLERANCE:
            return block + 1
    for i in range(q.size):
        q[i] = given[i]
    for block in range(unit_blocks.shape[0]):
        start, end = unit_blocks[block, 0], unit_blocks[block, 0] + unit_blocks[block, 1]
        square = 0.0
        for i in range(start, end):
            square += q[i] ** 2
        for i in range(start, end):
            q[i] /= math.sqrt(square)
    for dof in range(joints.size):
        i = q_index[dof]
        if i >= 0:
            joints[dof] = math.atan2(q[i + 1], q[i]) if continuous[dof] else q[i]
    return 0
