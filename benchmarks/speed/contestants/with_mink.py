"""mink with DAQP."""

from xml.etree import ElementTree

import mink
import mujoco
import numpy as np

from benchmarks.speed.contestants.bare_urdf import bare_urdf
from benchmarks.speed.contestants.base import JOINT_GOAL_WEIGHT, Contestant, formulation, weight
from benchmarks.speed.job import SUBTASK_GAIN, Job
from wbc.arrays import Vector


class Mink(Contestant):
    library = "mink"

    def __init__(self, job: Job, hard: bool) -> None:
        self.formulation, self._dt, robot = formulation(hard), job.dt, job.robot
        root = bare_urdf(job)
        ElementTree.SubElement(
            ElementTree.SubElement(root, "mujoco"), "compiler", fusestatic="false"
        )
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, "unicode"))
        base = []
        if robot.base == "floating":
            spec.worldbody.first_body().add_freejoint()
            base = [0, 1, 2, 4, 5, 6, 3]  # MuJoCo's quaternions start with w.
        model = spec.compile()
        self._order = np.array(base + [model.joint(name).qposadr[0] for name in robot.joint_names])
        q = np.empty(model.nq)
        q[self._order] = job.q
        self._state = mink.Configuration(model, q)
        speeds = {name: robot.speed[robot.dof(name)] for name in robot.joint_names}
        self._limits = [mink.ConfigurationLimit(model), mink.VelocityLimit(model, speeds)]

        self._tasks, self._constraints, self._moving = [], [], []
        for goal in job.goals:
            poses, cost = goal.poses(ahead=1), weight(goal) ** 0.5
            if goal.kind == "com":
                task, targets = mink.ComTask(cost), [pose.translation for pose in poses]
            else:
                task = mink.FrameTask(goal.frame, "body", cost, cost * (goal.kind == "pose"))
                turn = mink.SO3.from_matrix(goal.start.rotation)
                targets = [
                    mink.SE3.from_rotation_and_translation(turn, p.translation) for p in poses
                ]
            task.set_target(targets[0])
            # A constraint ignores costs, so it would hold the orientation too.
            is_hard = hard and goal.met and goal.kind != "position"
            (self._constraints if is_hard else self._tasks).append(task)
            if goal.positions is not None:
                self._moving.append((task, targets))
        cost, target = np.zeros(model.nv), q.copy()
        for name, position in job.joint_goals:
            joint = model.joint(name)
            cost[joint.dofadr], target[joint.qposadr] = JOINT_GOAL_WEIGHT**0.5, position
        posture = mink.PostureTask(model, cost, gain=SUBTASK_GAIN * job.dt)
        posture.set_target(target)
        self._tasks.append(posture)

    def tick(self, phase: int) -> None:
        for task, targets in self._moving:
            task.set_target(targets[phase])
        velocity = mink.solve_ik(
            self._state, self._tasks, self._dt, "daqp", damping=1e-8, limits=self._limits,
            constraints=self._constraints,
        )  # fmt: skip
        self._state.integrate_inplace(velocity, self._dt)

    def configuration(self) -> Vector:
        return self._state.data.qpos[self._order]
