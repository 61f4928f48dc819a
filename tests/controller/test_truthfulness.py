"""The command says what is happening, and no misuse gets past the controller."""

import numpy as np
import pytest

import wbc
from tests.controller.rig import SERVING, drive, frame, hold_tool, load, target
from tests.controller.test_contact import towards_a_table

GEARED = """<robot name="geared"><link name="a"/><link name="b"/><link name="c"/>
<joint name="motor" type="continuous"><parent link="a"/><child link="b"/>
<limit velocity="9" effort="1"/></joint>
<joint name="fan" type="continuous"><parent link="a"/><child link="c"/>
<limit velocity="90" effort="1"/><mimic joint="motor" multiplier="-4"/></joint></robot>"""


@pytest.mark.parametrize(
    ("task", "limit", "seconds", "reason"),
    [
        (lambda: target("elbow_joint", 1.8), None, 0.1, "tracking"),
        (lambda: target("elbow_joint", -3, max_speed=9), None, 0.1, "slowed: elbow_joint speed"),
        (lambda: target("elbow_joint", 0), 1.0, 0.1, "slowed: elbow_joint acceleration"),
        (lambda: target("elbow_joint", 4), None, 3, "blocked: elbow_joint position"),
        (
            lambda: hold_tool(target=[2, 0, 1], name="tool"),
            None,
            5,
            "unreachable: tool is at full reach",
        ),
    ],
)
def test_the_outcome_names_its_cause(task, limit, seconds, reason):
    robot = load("ur16e")
    controller = wbc.Controller(robot, task(), acceleration_limit=limit)
    command = drive(controller, robot.configuration(SERVING), seconds)[2][-1]
    assert (command.reason, command.outcome, command.ok) == (reason, reason.split(":")[0], True)


@pytest.mark.parametrize("limit", [2.0, {"fan": 2.0}])
def test_a_mimic_joint_keeps_its_acceleration_limit_or_is_named(limit):
    robot = wbc.Robot.load(GEARED)
    kept, broken = (
        wbc.Controller(robot, target("motor", 1.0), solver=solver, acceleration_limit=limit).step(
            robot.configuration(), 0.01
        )
        for solver in ("qp", "analytic")
    )
    assert kept.velocity[robot.dof("fan")] == pytest.approx(-0.02)
    assert kept.ok
    assert "fan acceleration" in broken.exceeded
    assert broken.outcome == "failed"


class Deaf:
    def solve(self, problem):
        problem.guard_bound[:] = -np.inf
        problem.lower[:], problem.upper[:] = -np.inf, np.inf
        return problem.unconstrained(0.0)


@pytest.mark.parametrize("solver", ["analytic", Deaf()])
def test_a_solver_that_ignores_contact_is_reported(solver):
    guarded, q = towards_a_table(0.1)
    guarded.primary[0].max_speed = 0.2
    controller = wbc.Controller(
        guarded.robot, guarded.primary, guarded.subtasks, solver=solver, obstacles=guarded.obstacles
    )
    commands = drive(controller, q, 1.2)[2]
    first = next(command for command in commands if not command.ok)
    assert first.exceeded == ("wrist_3_link/table contact",)
    assert first.margins.min() + 0.03 > 0.0


def test_a_solver_may_tighten_the_problem_and_hand_it_on():
    class Careful:
        def solve(self, problem):
            problem.upper = np.minimum(problem.upper, 0.1)
            return wbc.create_solver("qp").solve(problem)

    controller = wbc.Controller(load("ur16e"), target("elbow_joint", 1.0), solver=Careful())
    assert controller.step(np.zeros(6), 0.01).velocity[2] == pytest.approx(0.1)


@pytest.mark.parametrize(
    "name", ["primary_jacobian", "subtask_demand", "guard_jacobian", "merging", "lower"]
)
@pytest.mark.parametrize("value", [np.ones((50, 2)), np.ones(1), "text", None])
def test_a_solver_that_spoils_the_problem_gets_a_stop(name, value):
    class Vandal:
        def solve(self, problem):
            setattr(problem, name, value)
            return problem.unconstrained(0.0)

    robot = load("ur16e")
    tasks = [wbc.create_task("self_collision"), wbc.create_task("posture")]
    controller = wbc.Controller(
        robot, frame("position", "tool0", target=[0.5, 0, 0.5]), tasks, solver=Vandal()
    )
    command = controller.step(robot.configuration(SERVING), 0.01)
    assert name in command.failure
    assert not command.velocity.any()


@pytest.mark.parametrize("scheduler", ["adaptive", "paper", "fixed", "weighted"])
def test_a_scheduler_that_is_resized_from_outside_is_refused(scheduler):
    controller = wbc.Controller(load("ur16e"), [], target("elbow_joint", 1.0), scheduler)
    controller.scheduler.subtasks = 5000
    controller.scheduler.reset()
    with pytest.raises(wbc.WbcError):
        controller.step(np.zeros(6), 0.01)


def test_no_part_can_be_swapped_behind_the_controllers_back():
    controller, q = towards_a_table(0.1)
    for owner, names in {
        "controller": ("obstacles", "state", "robot", "guards", "solver", "scheduler"),
        "state": ("obstacles", "robot", "velocity", "joints", "placements", "motions", "q", "data"),
        "obstacles": ("poses", "velocities", "revision"),
    }.items():
        for name in names:
            with pytest.raises(AttributeError):
                setattr(getattr(controller, owner, controller), name, wbc.Obstacles())
    assert controller.step(q, 0.01).margin_names


def test_a_misspelt_obstacle_is_pointed_out():
    with pytest.warns(UserWarning, match="'tabel'.*'table'"):
        controller, q = towards_a_table(0.1, obstacles=["tabel"])
        controller.step(q, 0.01)


def test_only_a_task_that_says_so_is_asked_about_other_poses():
    class Counting(type(hold_tool())):
        def update(self, state, rows):
            seen.append(state.q.copy())
            super().update(state, rows)

    robot, seen = load("ur16e"), []
    controller = wbc.Controller(robot, Counting(frame="tool0", target=[2, 0, 1]))
    path = drive(controller, np.zeros(6), 3.0, 0.05)[0]
    assert np.array_equal(seen, path[:-1])
    assert np.array_equal(controller.state.q, path[-2])
