"""The adaptive scheduler's guarantees, on a robot in closed loop."""

import numpy as np
import pytest

import wbc
from tests.controller.rig import SERVING, drive, handovers, hold_tool, load, target, threshold

CIRCLE = {"type": "circle", "center": [0.1, 0, 0], "radius": 0.1, "period": 4, "phase": np.pi}


@pytest.fixture
def robot():
    return load("mobile-ur16e")


def test_a_goal_once_reached_stays_reached(robot):
    goals = [target(joint, 0.1) for joint in robot.joint_names[:3]]
    goals += [target(joint, 0.5) for joint in robot.joint_names[3:]]
    controller = wbc.Controller(robot, hold_tool(path=CIRCLE, relative=True), goals)
    path, _, commands = drive(controller, robot.configuration(SERVING), 10.0)
    assert np.abs(path[1000:, :3] - 0.1).max() < 1e-4
    assert handovers(commands) == 0


@pytest.mark.parametrize("seed", range(12))
def test_conflicting_and_unreachable_goals_come_to_rest(robot, seed):
    rng = np.random.default_rng(seed)
    q = robot.configuration(SERVING)
    goals = [
        target(robot.joint_names[dof], q[dof] + rng.normal()) for dof in rng.permutation(9)[:6]
    ]
    controller = wbc.Controller(robot, hold_tool(), goals)
    _, v, commands = drive(controller, q, 25.0, 0.01)
    assert handovers(commands[-500:]) == 0
    assert np.abs(v[-100:]).max() < 0.05


def test_no_slot_is_wasted_on_a_useless_or_repeated_row(robot):
    goals = [
        target("wrist_3_joint", 1.0, name="held by the primary task"),
        target("base_x", 0.1, name="x"),
        target("base_x", -0.1, name="x again"),
        target("base_y", 0.1, name="y"),
    ]
    primary = [target(joint) for joint in robot.joint_names[2:]]
    _, _, commands = drive(wbc.Controller(robot, primary, goals), np.zeros(9), 0.6)
    assert {command.holders for command in commands} == {("x", "y")}


def test_a_slot_arrives_before_it_is_needed(robot):
    """The primary task drives base_x + base_y on, and a goal of higher priority pins base_y."""
    lowest = {}
    for horizon in (2.0, 0.0):
        tasks = [target("base_y"), threshold("base_x", upper=2.0, activation=0.1, name="wall")]
        primary = [target(joint) for joint in robot.joint_names[2:]] + [Diagonal()]
        scheduler = {"type": "adaptive", "horizon": horizon}
        controller = wbc.Controller(robot, primary, tasks, scheduler, guards=False)
        lowest[horizon] = 2.0 - drive(controller, np.zeros(9), 2.6)[0][:, 0].max()
    assert lowest[0.0] < 0.0 < lowest[2.0]


class Diagonal(wbc.Task):
    kind = "rate"

    def update(self, state, rows):
        rows.jacobian[0, :2], rows.value[0] = 1.0, 1.0


class Signed(wbc.Task):
    dof: int
    sign: float

    def update(self, state, rows):
        rows.jacobian[0, self.dof] = self.sign
        rows.value[0] = self.sign * (state.q[self.dof] - 0.3)


def test_the_sign_of_a_row_does_not_matter(robot):
    runs = []
    for signs in ([1] * 6, [1, -1, -1, -1, 1, -1]):
        tasks = [Signed(dof=dof, sign=sign) for dof, sign in enumerate(signs)]
        controller = wbc.Controller(robot, hold_tool(), tasks)
        path = drive(controller, robot.configuration(SERVING), 0.2)[0]
        for task in tasks[3:]:
            controller.rank_subtask(task, 0)
        _, v, commands = drive(controller, path[-1], 0.6)
        assert handovers(commands) >= 2
        runs.append(v)
    assert np.abs(runs[0] - runs[1]).max() < 1e-9


CHANGES = {
    "add": lambda controller: controller.add_subtask(target("base_x", -1.0), rank=0),
    "remove": lambda controller: controller.remove_subtask("x"),
    "disable": lambda controller: setattr(controller.task("x"), "enabled", False),
    "enable": lambda controller: setattr(controller.task("back"), "enabled", True),
    "re-rank": lambda controller: controller.rank_subtask("x", 4),
}


@pytest.mark.parametrize("scheduler", ["adaptive", "paper", "fixed", "weighted"])
@pytest.mark.parametrize("change", CHANGES)
def test_subtasks_change_while_running_without_a_jump(robot, change, scheduler):
    slow = {"max_speed": 0.1}
    tasks = [
        target("base_x", -1.0, name="back", enabled=False, **slow),
        target("base_x", 1.0, name="x", **slow),
        target("base_y", 1.0, **slow),
        target("base_yaw", 1.0, **slow),
        target("elbow_joint", 0.0, **slow),
    ]
    controller = wbc.Controller(robot, hold_tool(), tasks, scheduler)
    path, before, _ = drive(controller, robot.configuration(SERVING), 0.2, 0.002)
    CHANGES[change](controller)
    _, after, _ = drive(controller, path[-1], 0.6, 0.002)
    changed = np.abs(after[-1] - before[-1]).max()
    assert changed > 0.03 or (change, scheduler) == ("re-rank", "weighted")
    assert np.abs(np.diff(after, axis=0, prepend=before[-1:])).max() < 0.03 * changed


def test_a_refused_change_leaves_the_controller_as_it_was(robot):
    controller = wbc.Controller(robot, [], [target("base_x", 1.0, name="x")])
    for change in (
        lambda: controller.add_subtask(target("elbo", 0.0)),
        lambda: controller.add_subtask(target("base_y"), rank=5),
        lambda: controller.rank_subtask("x", -1),
        lambda: controller.remove_subtask("y"),
    ):
        with pytest.raises(wbc.WbcError):
            change()
    assert controller.step(np.zeros(9), 0.01).subtask_names == ("x",)


@pytest.mark.parametrize("spare", [1, 9])
@pytest.mark.parametrize(("goal", "end"), [(1.0, 1.0), (-1.0, 0.2)])
def test_a_margin_stops_a_goal_only_in_the_way_that_matters(robot, spare, goal, end):
    primary = [target(joint) for joint in robot.joint_names[spare:]]
    tasks = [threshold("base_x", lower=0.0), target("base_x", goal)]
    path, v, commands = drive(wbc.Controller(robot, primary, tasks), np.zeros(9), 8.0)
    assert path[-1, 0] == pytest.approx(end, abs=1e-3)
    assert np.abs(v[-100:]).max() < 1e-3
    assert handovers(commands[-800:]) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_posture_with_more_goals_than_slots_comes_to_rest(robot, seed):
    q = robot.configuration(SERVING)
    goals = q + 0.7 * np.random.default_rng(seed).normal(size=9)
    posture = wbc.create_task("posture", target=dict(zip(robot.joint_names, goals, strict=True)))
    _, v, commands = drive(wbc.Controller(robot, hold_tool(), posture), q, 25.0, 0.01)
    assert handovers(commands[-500:]) == 0
    assert np.abs(v[-100:]).max() < 0.02


def test_far_obstacles_that_come_and_go_change_nothing(robot):
    runs = []
    for churn in (False, True):
        tasks = [wbc.create_task("obstacle", links=["tray"]), target("base_x", 0.15)]
        controller = wbc.Controller(robot, hold_tool(), tasks)

        def replace(time, obstacles=controller.obstacles):
            for name in obstacles.names:
                obstacles.remove(name)
            obstacles.add(f"seen at {time}", {"type": "sphere", "radius": 0.1}, [20, 20, 1])

        runs.append(
            drive(controller, robot.configuration(SERVING), 0.5, 0.01, churn and replace)[1]
        )
    assert runs[1] == pytest.approx(runs[0], abs=1e-9)


def test_a_disabled_primary_task_does_not_coast(robot):
    tool = hold_tool(target=[5, 0, 1])
    controller = wbc.Controller(robot, tool, scheduler="paper")
    path = drive(controller, robot.configuration(SERVING), 0.1)[0]
    tool.enabled = False
    assert np.abs(controller.step(path[-1], 0.01).velocity).max() < 1e-9


def test_a_scheduler_that_refuses_a_change_or_is_shared_does_no_harm(robot):
    weights = {"type": "weighted", "weights": [1]}
    controller = wbc.Controller(robot, [], target("base_x", 1.0), weights)
    with pytest.raises(wbc.WbcError, match="weights"):
        controller.add_subtask(target("base_y"))
    assert controller.step(np.zeros(9), 0.01).velocity[0] == pytest.approx(0.5)

    shared = wbc.create_scheduler("adaptive", slots=9, subtasks=1)
    first, second = (wbc.Controller(robot, [], target("base_x"), shared) for _ in range(2))
    first.add_subtask(target("base_y"))
    with pytest.raises(wbc.WbcError, match="its own"):
        second.step(np.zeros(9), 0.01)


@pytest.mark.parametrize(("order", "end"), [(1, 0.0), (-1, 0.2)])
def test_a_goal_that_presses_on_a_guarded_margin_comes_to_rest(robot, order, end):
    tasks = [target("base_x", -1.0), threshold("base_x", lower=0.0)][::order]
    path, v, _ = drive(wbc.Controller(robot, [], tasks), np.eye(9)[0], 10.0)
    assert path[-1, 0] == pytest.approx(end, abs=1e-3)
    assert np.abs(v[-400:]).max() < 1e-3


@pytest.mark.parametrize("scheduler", ["adaptive", "paper", "fixed", "weighted"])
def test_several_changes_between_two_ticks_cause_no_jump(robot, scheduler):
    tasks = [target(joint, 1.0, name=joint, max_speed=0.1) for joint in robot.joint_names[:3]]
    controller = wbc.Controller(robot, hold_tool(), tasks, scheduler)
    path, before, _ = drive(controller, robot.configuration(SERVING), 0.2, 0.002)
    controller.rank_subtask("base_yaw", 0)
    controller.remove_subtask("base_x")
    _, after, _ = drive(controller, path[-1], 0.6, 0.002)
    changed = np.abs(after[-1] - before[-1]).max()
    assert changed > 0.03
    assert np.abs(np.diff(after, axis=0, prepend=before[-1:])).max() < 0.03 * changed
