"""Between a robot's `q` and velocity, and MuJoCo's `qpos` and `qvel`."""

import math
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector, as_array
from wbc.errors import WbcError
from wbc.robot.formats.mjcf_tree import BALL, FREE, SLIDE, Tree, coordinates
from wbc.robot.notes import listed
from wbc.robot.robot import Robot


class MujocoCoordinates:
    """Pairs the joints of `robot` with those of the `MjModel` `model`, by name.

    The robot may come from any file, and the model may hold more, such as loose objects. A
    floating base whose name the model lacks is the free joint that carries the other joints.
    MuJoCo's quaternions start with w, and a free joint's linear velocity is in the world frame.
    wbc's end with w, and that velocity is in the base's own frame.
    """

    def __init__(self, robot: Robot, model: Any) -> None:
        if not isinstance(model, mujoco.MjModel):
            raise WbcError(f"model must be a mujoco.MjModel, not {type(model).__name__}.")
        self._nq, self._nv = robot.nq, robot.nv
        self._rest, self._model_nv = model.qpos0.copy(), model.nv
        ids = _joint_ids(robot, model)
        self._locked = {
            coordinates(model, ids[name])[0]: position
            for name, position in robot.locked.items()
            if name in ids
        }
        ours: list[int] = []
        theirs, dofs = [], []
        self._turning: list[tuple[int, int]] = []  # A continuous joint's place in q and in qpos.
        self._floating: list[tuple[int, int]] = []  # A free joint's place in q and in a velocity.
        for joint, name in list(enumerate(robot.model.names))[1:]:
            start, dof = robot.model.idx_qs[joint], robot.model.idx_vs[joint]
            count, places = robot.model.nvs[joint], coordinates(model, ids[name])
            _check_kind(robot, joint, model.jnt_type[ids[name]])
            dofs += [model.jnt_dofadr[ids[name]] + step for step in range(count)]
            if robot.continuous[dof]:
                self._turning.append((start, places[0]))
                continue
            ours += range(start, start + len(places))
            theirs += places
            if count == 6:
                self._floating.append((start, dof))
        self._ours, self._theirs, self._dofs = (np.array(x, int) for x in (ours, theirs, dofs))

    def q(self, qpos: Any) -> Vector:
        """The robot's configuration, as `Controller.step` takes it."""
        qpos, q = as_array(qpos, self._rest.shape, "qpos"), np.empty(self._nq)
        q[self._ours] = qpos[self._theirs]
        for start, place in self._turning:
            q[start : start + 2] = math.cos(qpos[place]), math.sin(qpos[place])
        return q

    def qpos(self, q: Any, rest: Any = None) -> Vector:
        """A new `qpos`. What is not the robot's is as in the `qpos` `rest`, by default `qpos0`.

        A continuous joint takes the turn that is nearest to where `rest` has it.
        """
        q = as_array(q, (self._nq,), "q")
        qpos = as_array(self._rest if rest is None else rest, self._rest.shape, "rest")
        qpos[self._theirs] = q[self._ours]
        qpos[list(self._locked)] = list(self._locked.values())
        for start, place in self._turning:
            qpos[place] += math.remainder(
                math.atan2(q[start + 1], q[start]) - qpos[place], math.tau
            )
        return qpos

    def velocity(self, qpos: Any, qvel: Any) -> Vector:
        """The robot's velocity, in the order of `dof_names`."""
        q, velocity = self.q(qpos), as_array(qvel, (self._model_nv,), "qvel")[self._dofs]
        for start, dof in self._floating:
            velocity[dof : dof + 3] = _rotation(q, start).T @ velocity[dof : dof + 3]
        return velocity

    def qvel(self, q: Any, velocity: Any) -> Vector:
        """A new `qvel`, in which what is not the robot's is at rest."""
        q, velocity = as_array(q, (self._nq,), "q"), as_array(velocity, (self._nv,), "velocity")
        for start, dof in self._floating:
            velocity[dof : dof + 3] = _rotation(q, start) @ velocity[dof : dof + 3]
        qvel = np.zeros(self._model_nv)
        qvel[self._dofs] = velocity
        return qvel


def _rotation(q: Vector, start: int) -> Matrix:
    return pin.Quaternion(q[start + 3 : start + 7]).normalized().matrix()


def _joint_ids(robot: Robot, model: Any) -> dict[str, int]:
    """{name: MuJoCo's id}, with every joint of the robot in it."""
    ids = {name: joint for joint, name in Tree(model).joints.items()}
    ids |= {name: joint for joint in range(model.njnt) if (name := model.joint(joint).name)}
    names = list(robot.model.names)[1:]
    if robot.base == "floating" and names[0] not in ids:
        roots = model.body_rootid[model.jnt_bodyid]
        own = roots[[ids[name] for name in names[1:] if name in ids]]
        free = np.flatnonzero((model.jnt_type == FREE) & (np.isin(roots, own) | (not own.size)))
        if free.size == 1:
            ids[names[0]] = int(free[0])
    if lacking := listed(name for name in names if name not in ids):
        raise WbcError(f"The MjModel has no joint for {lacking}. Name them alike, or lock them.")
    return ids


def _check_kind(robot: Robot, joint: int, kind: int) -> None:
    wanted = {FREE: (7, 6), BALL: (4, 3)}.get(kind)
    model, dof = robot.model, robot.model.idx_vs[joint]
    if wanted is None:
        agrees = model.nvs[joint] == 1 and (robot.dof_units[dof] == "m") == (kind == SLIDE)
    else:
        is_planar = model.joints[joint].shortname() == "JointModelPlanar"
        agrees = (model.nqs[joint], model.nvs[joint]) == wanted and not is_planar
    if not agrees:
        raise WbcError(f"Joint {model.names[joint]!r} is of another type in the MjModel.")
