import copy

import numpy as np
import pytest

import wbc
from tests.controller.rig import SERVING, drive, hold_tool, load, target, threshold

SCHEDULERS = ["adaptive", "paper", "fixed", "weighted"]


@pytest.fixture
def robot():
    return load("mobile-ur16e")


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@pytest.mark.parametrize("solver", ["qp", "analytic"])
@pytest.mark.parametrize("count", [0, 1, 6])
@pytest.mark.parametrize("name", ["ur16e", "mobile-ur16e"])
def test_any_number_of_slots_and_subtasks(name, count, solver, scheduler):
    robot = load(name)
    q = robot.configuration(SERVING)
    goals = [target(joint, q[robot.dof(joint)] + 0.1) for joint in robot.joint_names[:count]]
    line = {"type": "line", "start": [0, 0, 0], "end": [0.05, 0.05, 0.05], "duration": 1}
    controller = wbc.Controller(
        robot, hold_tool(path=line, relative=True), goals, scheduler, solver
    )
    _, _, commands = drive(controller, q, 1.0)
    assert controller.slots == robot.nv - 6
    assert commands[-1].merging.shape == (count if scheduler == "weighted" else robot.nv - 6, count)
    assert max(command.primary_error for command in commands) < 1e-3
    assert max(np.abs(command.primary_residual).max() for command in commands) < 1e-9
    assert all(command.ok for command in commands)
    if count and controller.slots:
        assert abs(commands[-1].value[0]) < 0.1


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_primary_task_may_be_empty_or_repeat_itself(robot, scheduler):
    q = robot.configuration(SERVING)
    for primary in ([], [hold_tool(), hold_tool()]):
        controller = wbc.Controller(robot, primary, [target("base_x", 0.1)], scheduler)
        path, _, commands = drive(controller, q, 1.0)
        assert commands[-1].primary_error < 1e-3
        assert path[-1, 0] > 0.05 or controller.slots == 0


def test_the_command_explains_itself_and_later_ticks_leave_it_alone(robot):
    q = robot.configuration(SERVING)
    subtasks = [
        target("base_x", 0.1, name="x"),
        threshold("base_y", upper=5.0, name="wall"),
        target("elbow_joint", 0.0, name="stuck"),
    ]
    primary = [target("elbow_joint", 3.0, max_speed=9)]
    controller = wbc.Controller(robot, primary, subtasks)
    command = controller.step(q, 0.01)
    drive(controller, q, 0.2)
    assert command.subtask_names == ("x", "wall", "stuck")
    assert set(command.holders) == {"x", "wall", None}
    assert command.value == pytest.approx([-0.1, 5.0, 1.7])
    assert command.demand == pytest.approx([0.2, 0.0, -0.5])
    assert command.status == pytest.approx([1.0, 0.0134, 1.0], abs=1e-3)
    assert command.residual == pytest.approx([0.0, 0.0, -0.5 - np.pi], abs=1e-5)
    assert command.primary_error == pytest.approx(1.3)
    assert command.primary_residual == pytest.approx([9 - np.pi], abs=1e-5)
    assert dict(zip(command.margin_names, command.margins, strict=True)) == {"wall": 5.0}
    assert (command.binding, command.exceeded, command.ok) == (("elbow_joint speed",), (), True)

    unchecked = wbc.Controller(robot, primary, solver="analytic").step(q, 0.01)
    assert (unchecked.exceeded, unchecked.ok) == (("elbow_joint speed",), False)


def test_each_row_has_its_own_status(robot):
    task = wbc.create_task(
        "posture", joints=["base_x", "base_y"], target=[0.05, 0.05], status_range=[0.1, 0.3]
    )
    command = wbc.Controller(robot, [], [task]).step(robot.configuration(), 0.01)
    assert command.status == pytest.approx([0.5, 0.0], abs=1e-6)


@pytest.mark.parametrize("scheduler", ["paper", "fixed", "adaptive"])
def test_an_idle_holder_does_not_freeze_its_direction(robot, scheduler):
    line = {"type": "line", "start": [0, 0, 0], "end": [0.5, 0, 0], "duration": 2}
    ends = []
    for subtasks in ([], [threshold("base_x", lower=-9.0), wbc.create_task("base_avoidance")]):
        controller = wbc.Controller(robot, hold_tool(path=line, relative=True), subtasks, scheduler)
        ends.append(drive(controller, robot.configuration(SERVING), 2.0)[0][-1])
    assert ends[0][0] > 0.3
    assert ends[1] == pytest.approx(ends[0], abs=1e-6)


@pytest.mark.parametrize("dt", [0.002, 0.02])
@pytest.mark.parametrize("solver", ["qp", "analytic"])
@pytest.mark.parametrize("start", [SERVING, {}])
def test_an_unreachable_target_settles_at_the_closest_pose(start, solver, dt):
    robot, goal = load("ur16e"), np.array([1.5, 0.6, 0.9])
    reach = wbc.create_task("frame_position", frame="tool0", target=goal)
    controller = wbc.Controller(robot, reach, solver=solver)
    path, v, commands = drive(controller, robot.configuration(start), 14.0, dt)
    assert np.abs(v[-50:]).max() < 0.01
    assert np.abs(np.diff(v[-50:], axis=0)).max() < 1e-4
    for nudge in 0.05 * np.random.default_rng(0).normal(size=(50, 6)):
        controller.state.update(path[-1] + nudge)
        distance = np.linalg.norm(controller.state.position("tool0") - goal)
        assert distance > commands[-1].primary_error - 1e-3


def test_other_array_types_give_the_same_command(robot):
    q = np.array([0, 0, 0, 0, -1, 2, -1, 1, 0])
    controller = wbc.Controller(robot, hold_tool(target=[0.7, 0.2, 0.9]))
    readonly = q.astype(float)
    readonly.flags.writeable = False
    forms = [
        q * 1.0,
        q,
        q.astype("f4"),
        q.astype(">f8"),
        list(q),
        np.repeat(q * 1.0, 2)[::2],
        readonly,
    ]
    velocities = []
    for form in forms:
        controller.reset()
        velocities.append(controller.step(form, np.float32(0.125)).velocity)
    assert velocities[0].any()
    assert all(np.array_equal(velocity, velocities[0]) for velocity in velocities)


def test_bad_input_is_refused_and_loses_nothing():
    robot = load("ur16e", "floating")
    q = robot.configuration(SERVING)
    tried, untouched = (wbc.Controller(robot, hold_tool(target=[1, 0, 1])) for _ in range(2))
    bad_q = [q[:-1], q * np.nan, q[None], np.zeros(13), q * 1e300, None, "q", q + 1j, [q, 1]]
    for given, dt in [(each, 0.01) for each in bad_q] + [(q, 0), (q, -1.0), (q, np.nan), (q, None)]:
        with pytest.raises(wbc.WbcError):
            tried.step(given, dt)
    assert repr(tried.step(q, 0.01)) == repr(untouched.step(q, 0.01))


@pytest.mark.parametrize("dt", [1e-300, 1e-9, 1e3, 1e300])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_an_absurd_time_step_gives_no_nan(robot, scheduler, dt):
    tasks = [threshold("base_x", lower=1.0), target("base_y", 1.0)]
    controller = wbc.Controller(
        robot, hold_tool(target=[2, 0, 1]), tasks, scheduler, acceleration_limit=1
    )
    for _ in range(3):
        assert np.all(np.abs(controller.step(robot.configuration(), dt).velocity) <= robot.speed)


class Moody(wbc.Task):
    mood: str = "fine"
    live = ("mood",)

    def update(self, state, rows):
        rows.value[0] = state.q[0] - 1.0 if self.mood != "raises" else 1 / 0
        rows.jacobian[0, 0] = 1.0
        if self.mood == "nan":
            rows.jacobian[0, 1] = np.nan
        if self.mood == "shape":
            rows.jacobian = np.ones(3)


@pytest.mark.parametrize(
    ("mood", "words"), [("raises", "Zero"), ("nan", "nan"), ("shape", "shape")]
)
def test_a_failing_task_is_named_and_the_controller_goes_on(robot, mood, words):
    task, q = Moody(name="grump", mood=mood), robot.configuration()
    controller = wbc.Controller(robot, [], [target("base_y"), task, target("base_yaw")])
    with pytest.raises(wbc.WbcError, match=f"'grump'.*{words}"):
        controller.step(q, 0.01)
    task.mood = "fine"
    command = controller.step(q, 0.01)
    assert (command.time, command.velocity[0]) == (0.0, pytest.approx(0.5))


class LastOnly:
    def update(self, status, dt):
        return 0.8 * np.eye(len(status))[-1:]


class Pseudoinverse:
    def solve(self, problem):
        J2, x2 = problem.merged()
        rows = np.vstack([problem.primary_jacobian, J2])
        return np.linalg.pinv(rows) @ np.concatenate([problem.primary_demand, x2])


def test_a_scheduler_and_a_solver_of_ones_own(robot):
    tasks, q = [target("base_y", 1.0), target("base_x", 1.0)], robot.configuration(SERVING)
    own = wbc.Controller(robot, hold_tool(), tasks, LastOnly(), Pseudoinverse()).step(q, 0.01)
    built_in = wbc.Controller(robot, hold_tool(), tasks, LastOnly()).step(q, 0.01)
    assert own.holders == ("joint_target_2",)
    assert own.velocity[0] == pytest.approx(0.5)
    assert own.velocity == pytest.approx(built_in.velocity)


@pytest.mark.parametrize("answer", [np.full(9, np.nan), np.ones(2), None])
def test_a_broken_solver_means_a_stop_and_says_so(robot, answer):
    solver = Pseudoinverse()
    solver.solve = lambda problem: answer
    controller = wbc.Controller(robot, target("base_x", 1.0), solver=solver)
    command = controller.step(robot.configuration(), 0.01)
    assert not command.velocity.any()
    assert not command.ok
    assert "Pseudoinverse" in command.failure


def test_reset_repeats_a_run_and_controllers_share_a_robot(robot):
    q, tasks = robot.configuration(SERVING), [threshold("base_x", lower=0.3), target("base_y", 1.0)]
    first, second = (wbc.Controller(robot, hold_tool(), tasks, "paper") for _ in range(2))
    run = drive(first, q, 0.5)[1]
    first.reset()
    again = drive(first, q, 0.5, each=lambda _: second.step(q + 0.3, 0.01))[1]
    assert np.array_equal(run, again)


def test_mistakes_in_building_are_named(robot):
    tool = hold_tool()
    kept = wbc.Controller(robot, tool)
    paper = wbc.create_scheduler("paper", slots=2, subtasks=2)
    for message, build in {
        "wbc.Robot": lambda: wbc.Controller("ur16e"),
        "not a task": lambda: wbc.Controller(robot, ["frame_pose"]),
        "twice": lambda: wbc.Controller(robot, [tool], [tool]),
        "another robot": lambda: wbc.Controller(load("ur16e"), tool),
        "named 'a'": lambda: wbc.Controller(robot, hold_tool(name="a"), hold_tool(name="a")),
        "built for": lambda: wbc.Controller(robot, scheduler=paper),
        "2 entries for 6": lambda: wbc.Controller(robot, hold_tool(gain=[1, 2])),
        "above zero": lambda: wbc.Controller(robot, acceleration_limit=0),
        "wbc.Obstacles": lambda: wbc.Controller(robot, obstacles=[]),
        "True or False": lambda: wbc.Controller(robot, guards="off"),
        "Did you mean 'target'": lambda: setattr(tool, "taget", [1, 0, 0]),
        "copied": lambda: copy.deepcopy(kept),
    }.items():
        with pytest.raises(wbc.WbcError, match=message):
            build()
