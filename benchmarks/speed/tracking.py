"""Check from its configurations alone that a contestant did the job."""

import numpy as np
import pinocchio as pin

from benchmarks.speed.job import PERIOD, Job, locate
from wbc.arrays import Matrix
from wbc.collision.contact import ContactJudge
from wbc.collision.obstacles import Obstacles

_STRIDE = 5  # Ticks between looks at the goals and the obstacles.
_SLACK = 1e-5  # rad or m. DAQP accepts a step that is 1e-6 beyond a bound.


class TrackingError(Exception):
    """A contestant did not do the job, so its times mean nothing."""


def check_tracking(job: Job, path: Matrix, who: str) -> dict[str, float]:
    """`path` holds q after each tick. Returns the worst primary error, and the least clearance."""
    if not np.isfinite(path).all():
        raise TrackingError(f"{who} reached NaN or infinity on {job.name}.")
    found = {"error": _primary_error(job, path)}
    if found["error"] > job.tolerance:
        raise TrackingError(
            f"{who} strayed {found['error']:.2g} from its target on {job.name}. "
            f"At most {job.tolerance:g} is allowed."
        )
    if (excess := _limit_excess(job, path)) > _SLACK:
        raise TrackingError(f"{who} broke a limit by {excess:.2g} on {job.name}.")
    if job.balls:
        found["clearance"] = _clearance(job, path)
        if found["clearance"] <= 0.0:
            raise TrackingError(f"{who} touched an obstacle on {job.name}.")
    return found


def _primary_error(job: Job, path: Matrix) -> float:
    data, worst = job.robot.model.createData(), 0.0
    for tick in range(0, len(path), _STRIDE):
        for goal in (goal for goal in job.goals if goal.met):
            pose = locate(job.robot, data, path[tick], goal.kind, goal.frame)
            worst = max(worst, np.linalg.norm(pose.translation - goal.position(tick + 1)))
            if goal.kind == "pose":
                worst = max(worst, np.linalg.norm(pin.log3(pose.rotation @ goal.start.rotation.T)))
    return float(worst)


def _limit_excess(job: Job, path: Matrix) -> float:
    robot = job.robot
    dofs = [robot.dof(name) for name in robot.joint_names]
    positions = np.vstack([job.q, path])[:, robot.q_index[dofs]]
    upper = [job.ceilings.get(robot.dof_names[dof], robot.upper[dof]) for dof in dofs]
    too_far = np.abs(np.diff(positions, axis=0)) - robot.speed[dofs] * job.dt
    return max((positions - upper).max(), (robot.lower[dofs] - positions).max(), too_far.max())


def _clearance(job: Job, path: Matrix) -> float:
    obstacles, least = Obstacles(), np.inf
    for ball in job.balls:
        obstacles.add(ball.name, {"type": "sphere", "radius": ball.radius}, ball.positions[0])
    judge = ContactJudge(job.robot, obstacles, self_collision=False)
    for tick in range(0, len(path), _STRIDE):
        for ball in job.balls:
            obstacles.move(ball.name, ball.positions[(tick + 1) % PERIOD])
        least = min(least, judge.distances(path[tick]).min())
    return float(least)
