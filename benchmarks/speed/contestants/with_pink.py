"""Pink with DAQP."""

import coal
import numpy as np
import pink
import pinocchio as pin
from pink.barriers import SelfCollisionBarrier
from pink.tasks import ComTask, FrameTask, PostureTask

from benchmarks.speed.contestants.base import JOINT_GOAL_WEIGHT, Contestant, formulation
from benchmarks.speed.job import CLEARANCE, DT, SUBTASK_GAIN, Job
from wbc.arrays import Vector

# Per second. The barrier does not know that an obstacle moves, so it must be stiff to keep clear.
_BARRIER_GAIN = 50.0


class Pink(Contestant):
    """`rows` is how many of the closest pairs the barrier keeps. Default: all."""

    library = "Pink"

    def __init__(self, job: Job, hard: bool, rows: int | None = None) -> None:
        self.formulation, robot = formulation(hard), job.robot
        model = pin.Model(robot.model)
        free_base = 6 if robot.base == "floating" else 0
        model.velocityLimit[:free_base] = np.inf
        for joint, upper in job.ceilings.items():
            model.upperPositionLimit[robot.q_index[robot.dof(joint)]] = upper

        self._tasks, self._constraints, self._moving = [], [], []
        for goal in job.goals:
            targets = goal.poses(ahead=1)
            if goal.kind == "com":
                task, targets = ComTask(1.0), [pose.translation for pose in targets]
            else:
                task = FrameTask(goal.frame, 1.0, float(goal.kind == "pose"))
            task.set_target(targets[0])
            # A constraint ignores costs, so it would hold the orientation too.
            (self._constraints if hard and goal.kind != "position" else self._tasks).append(task)
            if goal.positions is not None:
                self._moving.append((task, targets))
        cost, target = np.zeros(robot.nv), job.q.copy()
        for joint, position in job.joint_goals:
            dof = robot.dof(joint)
            cost[dof], target[robot.q_index[dof]] = JOINT_GOAL_WEIGHT**0.5, position
        posture = PostureTask(cost[free_base:], gain=SUBTASK_GAIN * DT)
        posture.set_target(target)
        self._tasks.append(posture)

        self._balls, self._barriers, geometry = [], [], None
        if job.balls:
            geometry = self._with_balls(job)
            rows = rows or len(geometry.collisionPairs)
            self._barriers = [SelfCollisionBarrier(rows, _BARRIER_GAIN, 0.0, CLEARANCE)]
            self.formulation += f", {rows} barrier rows"
        self._state = pink.Configuration(model, model.createData(), job.q, collision_model=geometry)

    def _with_balls(self, job: Job) -> pin.GeometryModel:
        geometry = job.robot.collision_model().copy()
        geometry.removeAllCollisionPairs()
        bodies = geometry.ngeoms
        for ball in job.balls:
            placement = pin.SE3(np.eye(3), ball.positions[0])
            shape = pin.GeometryObject(ball.name, 0, 0, placement, coal.Sphere(ball.radius))
            index = geometry.addGeometryObject(shape)
            for body in range(bodies):
                geometry.addCollisionPair(pin.CollisionPair(body, index))
        for index, ball in enumerate(job.balls, bodies):
            ahead = [pin.SE3(np.eye(3), point) for point in np.roll(ball.positions, -1, axis=0)]
            self._balls.append((geometry.geometryObjects[index], ahead))
        return geometry

    def tick(self, phase: int) -> None:
        for task, targets in self._moving:
            task.set_target(targets[phase])
        velocity = pink.solve_ik(
            self._state, self._tasks, DT, "daqp", damping=1e-8, barriers=self._barriers,
            constraints=self._constraints, safety_break=False,
        )  # fmt: skip
        for shape, placements in self._balls:  # Now, so that one pass of distances serves a tick.
            shape.placement = placements[phase]
        self._state.integrate_inplace(velocity, DT)

    def configuration(self) -> Vector:
        return self._state.q
