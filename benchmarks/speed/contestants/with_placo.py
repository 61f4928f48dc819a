"""PlaCo's kinematics solver."""

from xml.etree import ElementTree

import numpy as np
import placo

from benchmarks.speed.contestants.bare_urdf import bare_urdf
from benchmarks.speed.contestants.base import Contestant, formulation, weight
from benchmarks.speed.job import Job
from wbc.arrays import Vector

# PlaCo's tasks have no gain: a joint goal pulls with its whole error, so it must weigh less.
_JOINT_GOAL_WEIGHT = 1e-6


class Placo(Contestant):
    library = "PlaCo"

    def __init__(self, job: Job, hard: bool) -> None:
        self.formulation, priority = formulation(hard), "hard" if hard else "soft"
        urdf = ElementTree.tostring(bare_urdf(job), "unicode")
        self._robot = robot = placo.RobotWrapper("", placo.Flags.ignore_collisions, urdf)
        floating = job.robot.base == "floating"
        joints = [robot.get_joint_offset(name) for name in job.robot.joint_names]
        self._order = np.array([*range(7 * floating), *joints])
        q = robot.state.q.copy()
        q[self._order] = job.q
        robot.state.q = q
        robot.update_kinematics()

        self._solver = solver = placo.KinematicsSolver(robot)
        solver.dt = job.dt
        solver.mask_fbase(not floating)
        solver.enable_joint_limits(True)
        solver.enable_velocity_limits(True)
        self._moving = []
        for goal in job.goals:
            poses = goal.poses(ahead=1)
            field, targets = "target_world", [pose.translation for pose in poses]
            if goal.kind == "pose":
                field, targets = "T_world_frame", [pose.homogeneous for pose in poses]
                task = solver.add_frame_task(goal.frame, targets[0])
            elif goal.kind == "position":
                task = solver.add_position_task(goal.frame, targets[0])
            else:
                task = solver.add_com_task(targets[0])
            # PlaCo refuses constraints that depend on each other, as levels in conflict do.
            can_be_hard = goal.level == 0 or all(each.met for each in job.goals)
            task.configure(goal.frame or "com", priority if can_be_hard else "soft", weight(goal))
            if goal.positions is not None:
                self._moving.append((task, field, targets))
        posture = solver.add_joints_task()
        posture.set_joints(dict(job.joint_goals))
        posture.configure("joints", "soft", _JOINT_GOAL_WEIGHT)

    def tick(self, phase: int) -> None:
        for task, field, targets in self._moving:
            setattr(task, field, targets[phase])
        self._solver.solve(True)
        self._robot.update_kinematics()

    def configuration(self) -> Vector:
        return self._robot.state.q[self._order]
