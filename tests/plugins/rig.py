"""A two-armed test robot with every kind of joint, and what the plugins' tests share."""

from functools import cache

import numpy as np
import pinocchio as pin
import pytest

import wbc
from wbc.runs.probe import random_pose
from wbc.tasks.table import evaluate

on_every_base = pytest.mark.parametrize("base", ["fixed", "planar", "floating"])


@cache
def rig(base="fixed"):
    """A waist and a lift carry a six-joint arm, which ends in `hand`, and a neck with a `head`."""
    model, rng = pin.Model(), np.random.default_rng(1)
    model.name = "rig"

    def add(parent, name, joint, offset, limits=(-3.0, 3.0)):
        tilt = pin.exp3(rng.uniform(-0.2, 0.2, 3))
        low, high = (np.full(joint.nq, limit) for limit in limits)
        placement = pin.SE3(tilt, np.array(offset))
        index = model.addJoint(
            parent, joint, placement, name, np.ones(1), np.full(1, 3.0), low, high
        )
        body = pin.Inertia(rng.uniform(0.5, 3.0), rng.uniform(-0.1, 0.1, 3), np.eye(3) * 0.01)
        model.appendBodyToJoint(index, body, pin.SE3.Identity())
        model.addJointFrame(index)
        return index

    def add_frame(name, joint):
        offset = pin.SE3(pin.exp3(rng.uniform(-1, 1, 3)), np.array([0.08, 0.02, 0.05]))
        model.addBodyFrame(name, joint, offset, model.getFrameId(model.names[joint]))

    waist = add(0, "waist", pin.JointModelRUBZ(), [0.0, 0.0, 0.3])
    last = lift = add(waist, "lift", pin.JointModelPZ(), [0.05, 0.0, 0.1], (-0.4, 0.4))
    add_frame("chest", lift)
    for name, joint, offset in [
        ("pan", pin.JointModelRZ(), [0.1, -0.2, 0.1]),
        ("shoulder", pin.JointModelRY(), [0.05, 0.0, 0.05]),
        ("elbow", pin.JointModelRY(), [0.35, 0.0, 0.0]),
        ("roll", pin.JointModelRX(), [0.1, 0.0, 0.2]),
        ("pitch", pin.JointModelRY(), [0.2, 0.0, 0.0]),
        ("spin", pin.JointModelRUBX(), [0.05, 0.0, 0.0]),
    ]:
        last = add(last, name, joint, offset)
    add_frame("hand", last)
    neck = add(lift, "neck", pin.JointModelRZ(), [0.0, 0.1, 0.3])
    add_frame("head", add(neck, "nod", pin.JointModelRY(), [0.0, 0.0, 0.1]))
    return wbc.Robot(model, base)


def pose(robot, seed=0):
    return random_pose(robot, robot.configuration(), 1.2, np.random.default_rng(seed))


class Bench:
    """A task outside any controller, which first sees `q`."""

    def __init__(self, plugin, robot=None, q=None, **parameters):
        self.robot = robot or rig()
        self.task = wbc.create_task(plugin, **parameters)
        self.state = wbc.State(self.robot)
        self.state.update(self._configuration(pose(self.robot) if q is None else q))
        self.declared, self.rows = evaluate(self.task, self.state)
        self.names = [row.name for row in self.declared]

    def at(self, q=None, time=0.0):
        """The values at a configuration, or at {joint: position}."""
        self.state.time = time
        if q is not None:
            self.state.update(self._configuration(q))
        self.task.update(self.state, self.rows)
        return self.rows.value.copy()

    def placement(self, frame, reference=None):
        """Straight from Pinocchio."""
        model = self.robot.model
        data = model.createData()
        pin.framesForwardKinematics(model, data, self.state.q)
        found = data.oMf[model.getFrameId(frame)].copy()
        return found if reference is None else data.oMf[model.getFrameId(reference)].actInv(found)

    def markers(self):
        return {marker.name: marker for marker in self.task.markers(self.state, self.rows)}

    def _configuration(self, q):
        return self.robot.configuration(q) if isinstance(q, dict) else q


def run(robot, q, seconds, dt=0.01, **controller):
    """The last configuration and command."""
    controller = wbc.Controller(robot, **controller)
    for _ in range(round(seconds / dt)):
        command = controller.step(q, dt)
        assert command.failure is None
        q = robot.integrate(q, command.velocity, dt)
    return q, command


def passes_every_check(plugin, base, *, moving=False, **parameters):
    """Derivatives match finite differences, and it converges as a subtask with its defaults."""
    found = wbc.check_task(plugin, rig(base), **parameters)
    wanted = ["jacobian", "converges", "drift"] if moving else ["jacobian", "converges"]
    assert [found[check].outcome for check in wanted] == ["passed"] * len(wanted), found


def as_primary(plugin, q=None, seconds=4.0, **parameters):
    """The task's values before and after serving as the primary task."""
    bench = Bench(plugin, q=q, **parameters)
    before = bench.at()
    q, _ = run(bench.robot, bench.state.q.copy(), seconds, primary=[bench.task])
    return before, bench.at(q)


def log_manipulability(bench, frame, rows, reference=None):
    """ln sqrt(det(J J')) over the one-DOF joints, from Pinocchio's Jacobians."""
    robot, q = bench.robot, bench.state.q
    model, data = robot.model, robot.model.createData()
    jacobian = pin.computeFrameJacobian(model, data, q, model.getFrameId(frame))
    seen = bench.placement(frame, reference)
    if reference is not None:
        carried = pin.computeFrameJacobian(model, data, q, model.getFrameId(reference))
        jacobian = jacobian - seen.inverse().action @ carried
    jacobian = (np.kron(np.eye(2), seen.rotation) @ jacobian)[rows][:, robot.q_index >= 0]
    return 0.5 * np.linalg.slogdet(jacobian @ jacobian.T)[1]
