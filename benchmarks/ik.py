"""`wbc.solve_ik` against a Pink loop, on random reachable poses: python -m benchmarks.ik

Both get the same poses, starts, tolerance and budget of steps, and take turns. The whole call is
timed, with the tasks' construction. Pinocchio alone judges the answers. Pink's damping is tuned
for each robot on other poses, and it restarts from random configurations when it stalls.
"""

import argparse
import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pink
import pinocchio as pin
from pink.limits import ConfigurationLimit

import wbc
from benchmarks.robots import PANDA, SO101
from wbc.arrays import Vector

ROBOTS = {
    "UR16e": ("ur16e", [], "tool0"),
    "Panda": (PANDA, ["panda_finger_joint1"], "panda_hand_tcp"),
    "SO-101": (SO101, ["gripper"], "gripper_frame_link"),
}
TOLERANCE, STEPS = 1e-4, 3000
# Pink's lm_damping, its orientation cost, and the steps without a gain of 5% before a restart.
PINK_SETTINGS = list(itertools.product((0.001, 0.01, 0.1, 1.0), (0.3, 1.0), (1, 2, 4)))
TUNING_POSES = 150


class Case(NamedTuple):
    robot: wbc.Robot
    frame: str
    start: Vector
    target: Any


class Score(NamedTuple):
    solved: bool
    seconds: float
    distance: float


def cases(name: str, count: int, seed: int, spread: float | None) -> Iterator[Case]:
    """Starts are anywhere, or within `spread` (rad) of a solution in each joint."""
    source, locked, frame = ROBOTS[name]
    robot, random = wbc.Robot.load(source, locked=locked), np.random.default_rng(seed)
    for _ in range(count):
        goal, start = random.uniform(robot.lower, robot.upper, (2, robot.nv))
        if spread is not None:
            start = (goal + random.uniform(-spread, spread, robot.nv)).clip(
                robot.lower, robot.upper
            )
        yield Case(robot, frame, start, pose_of(robot, frame, goal))


def pose_of(robot: wbc.Robot, frame: str, q: Vector) -> Any:
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, q)
    return data.oMf[robot.model.getFrameId(frame)].copy()


def with_wbc(case: Case) -> Vector:
    task = wbc.create_task("frame_pose", frame=case.frame, target=case.target)
    return wbc.solve_ik(
        case.robot, [task], q=case.start, tolerance=TOLERANCE, max_iterations=STEPS
    ).q


def with_pink(settings: tuple[float, float, int], case: Case) -> Vector:
    """Full Gauss-Newton steps within the joints' ranges, and no speed limit."""
    (damping, orientation_cost, patience), robot = settings, case.robot
    task = pink.FrameTask(case.frame, 1.0, orientation_cost, lm_damping=damping)
    task.set_target(case.target)
    state = pink.Configuration(robot.model, robot.model.createData(), case.start, copy_data=False)
    limits, random = [ConfigurationLimit(robot.model, config_limit_gain=1.0)], None
    record, idle = np.inf, 0
    for _ in range(STEPS):
        error = np.linalg.norm(task.compute_error(state))
        if error <= TOLERANCE:
            break
        record, idle = (error, 0) if error < 0.95 * record else (record, idle + 1)
        if idle >= patience:
            random, record = random or np.random.default_rng(0), np.inf
            state.update(random.uniform(robot.lower, robot.upper))
            continue
        step = pink.solve_ik(state, [task], 1.0, "daqp", 1e-10, limits=limits, safety_break=False)
        state.integrate_inplace(step, 1.0)
    return state.q


def score(solver: Callable[[Case], Vector], case: Case) -> Score:
    began = time.process_time()
    q = solver(case)
    seconds, robot = time.process_time() - began, case.robot
    gap = case.target.actInv(pose_of(robot, case.frame, q))
    error = np.linalg.norm([*gap.translation, *pin.log3(gap.rotation)])
    is_within = np.all((robot.lower - 1e-6 <= q) & (q <= robot.upper + 1e-6))
    return Score(error <= 1.001 * TOLERANCE and is_within, seconds, np.linalg.norm(q - case.start))


def tuned_pink(name: str, spread: float | None) -> tuple[float, float, int]:
    """The settings with the fewest failures, and of those the least median time."""
    # The settings take turns, so that a change in the machine's load favours none.
    scores = [
        [score(partial(with_pink, settings), case) for settings in PINK_SETTINGS]
        for case in cases(name, TUNING_POSES, 1, spread)
    ]
    solved, seconds, _ = np.transpose(scores, (2, 0, 1))
    return PINK_SETTINGS[np.lexsort((np.median(seconds, axis=0), -solved.sum(axis=0)))[0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--poses", type=int, default=1000, help="for each robot and kind of start")
    count = parser.parse_args().poses
    print("Each cell is wbc, then Pink.\n")
    print(
        "| Robot | Start | Solved, % | Median, ms | Ratio | 99%, ms | Median move, rad "
        "| Pink's settings |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for name, spread in itertools.product(ROBOTS, (None, 0.3)):
        settings = tuned_pink(name, spread)
        solvers = with_wbc, partial(with_pink, settings)
        with_wbc(next(cases(name, 1, 1, spread)))  # Imports are not timed, for either.
        scores = [[score(each, case) for each in solvers] for case in cases(name, count, 0, spread)]
        solved, seconds, distance = np.transpose(scores, (2, 0, 1))
        median = 1e3 * np.median(seconds, axis=0)
        cells = [
            name,
            "anywhere" if spread is None else f"within {spread} rad",
            "{:.1f}, {:.1f}".format(*100 * solved.mean(axis=0)),
            "{:.2f}, {:.2f}".format(*median),
            f"{median[0] / median[1]:.2f}",
            "{:.1f}, {:.1f}".format(*1e3 * np.percentile(seconds, 99, axis=0)),
            "{:.2f}, {:.2f}".format(*np.median(distance, axis=0)),
            str(settings),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
