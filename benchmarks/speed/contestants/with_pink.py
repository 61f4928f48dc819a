"""Pink with DAQP."""

from collections.abc import Collection

import coal
import numpy as np
import pink
import pinocchio as pin
from pink.barriers import SelfCollisionBarrier
from pink.tasks import ComTask, FrameTask, PostureTask

from benchmarks.speed.contestants.base import JOINT_GOAL_WEIGHT, Contestant, formulation, weight
from benchmarks.speed.job import CLEARANCE, SUBTASK_GAIN, Job
from wbc.arrays import Vector

# Per second. The barrier does not know that an obstacle moves, so it must be stiff to keep clear.
_BARRIER_GAIN = 50.0


class Pink(Contestant):
    """`rows` is how many of the closest pairs the barrier keeps. Default: all."""

    library = "Pink"

    def __init__(self, job: Job, hard: bool, rows: int | None = None) -> None:
        self.formulation, self._dt, robot = formulation(hard), job.dt, job.robot
        model = pin.Model(robot.model)
        free_base = 6 if robot.base == "floating" else 0
        model.velocityLimit[:free_base] = np.inf
        for joint, upper in job.ceilings.items():
            model.upperPositionLimit[robot.q_index[robot.dof(joint)]] = upper

        self._tasks, self._constraints, self._moving = [], [], []
        for goal in job.goals:
            targets, cost = goal.poses(ahead=1), weight(goal) ** 0.5
            if goal.kind == "com":
                task, targets = ComTask(cost), [pose.translation for pose in targets]
            else:
                task = FrameTask(goal.frame, cost, cost * (goal.kind == "pose"))
            task.set_target(targets[0])
            # A constraint ignores costs, so it would hold the orientation too.
            is_hard = hard and goal.met and goal.kind != "position"
            (self._constraints if is_hard else self._tasks).append(task)
            if goal.positions is not None:
                self._moving.append((task, targets))
        cost, target = np.zeros(robot.nv), job.q.copy()
        for joint, position in job.joint_goals:
            dof = robot.dof(joint)
            cost[dof], target[robot.q_index[dof]] = JOINT_GOAL_WEIGHT**0.5, position
        posture = PostureTask(cost[free_base:], gain=SUBTASK_GAIN * job.dt)
        posture.set_target(target)
        self._tasks.append(posture)

        self._job, self._rows, self._balls, self._barriers = job, rows, [], []
        self._ahead = {
            ball.name: [pin.SE3(np.eye(3), point) for point in np.roll(ball.positions, -1, axis=0)]
            for ball in job.balls
        }
        self._state = pink.Configuration(model, model.createData(), job.q)
        if job.balls:
            self.keep_balls(self._ahead, 0)
            self.formulation += f", {self._barriers[0].dim} barrier rows"

    def keep_balls(self, names: Collection[str], phase: int) -> None:
        geometry = self._job.robot.collision_model().copy()
        geometry.removeAllCollisionPairs()
        bodies, balls = geometry.ngeoms, [ball for ball in self._job.balls if ball.name in names]
        for ball in balls:
            placement = pin.SE3(np.eye(3), ball.positions[phase])
            shape = pin.GeometryObject(ball.name, 0, 0, placement, coal.Sphere(ball.radius))
            index = geometry.addGeometryObject(shape)
            for body in range(bodies):
                geometry.addCollisionPair(pin.CollisionPair(body, index))
        self._balls = [
            (geometry.geometryObjects[index], self._ahead[ball.name])
            for index, ball in enumerate(balls, bodies)
        ]
        rows, old = self._rows or len(geometry.collisionPairs), self._state
        self._barriers = [SelfCollisionBarrier(rows, _BARRIER_GAIN, 0.0, CLEARANCE)]
        self._state = pink.Configuration(old.model, old.data, old.q, collision_model=geometry)

    def tick(self, phase: int) -> None:
        for task, targets in self._moving:
            task.set_target(targets[phase])
        velocity = pink.solve_ik(
            self._state, self._tasks, self._dt, "daqp", damping=1e-8, barriers=self._barriers,
            constraints=self._constraints, safety_break=False,
        )  # fmt: skip
        for shape, placements in self._balls:  # Now, so that one pass of distances serves a tick.
            shape.placement = placements[phase]
        self._state.integrate_inplace(velocity, self._dt)

    def configuration(self) -> Vector:
        return self._state.q
