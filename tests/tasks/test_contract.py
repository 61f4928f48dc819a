"""What docs/plugins.md promises to the author of a task."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import PositiveFloat

import wbc


class Scripted(wbc.Task):
    """One row on the first joint, which writes what it is told to."""

    row_kind: str = "goal"
    value: float = 0.0
    drift: float = 0.0
    size: PositiveFloat = 1.0
    tags: list[str] = []

    live = ("value", "drift")
    setups = 0
    fault = None

    def setup(self, state):
        self.setups += 1
        return [wbc.Row(kind=self.row_kind, jacobian=np.eye(6)[0])]

    def update(self, state, rows):
        rows.value[0], rows.drift[0] = self.value, self.drift
        if self.fault:
            self.fault(rows)


def speed(arm, seconds=1.0, **tasks):
    controller = wbc.Controller(arm, **tasks)
    return [controller.step(np.zeros(6), 0.01) for _ in range(round(seconds * 100))][-1].velocity[0]


@pytest.mark.parametrize(
    ("parameters", "wanted"),
    [
        ({"value": 0.1}, -0.2),
        ({"value": 0.1, "gain": 3, "drift": 0.05}, -0.35),
        ({"value": 10}, -0.5),
        ({"value": 10, "max_speed": 0.3}, -0.3),
        ({"value": 10, "enabled": False}, 0),
        ({"row_kind": "margin", "value": 0.05}, 0.3),
        ({"row_kind": "margin", "value": 1}, 0),
        ({"row_kind": "guard", "value": 0.05}, 0),
        ({"row_kind": "guard", "value": 0.05, "drift": -0.45}, 0.2),
        ({"row_kind": "guard", "value": 0.05, "drift": -0.45, "guard": False}, 0),
        ({"row_kind": "rate", "value": 0.3}, 0.3),
        ({"row_kind": "push", "value": 0.3}, 0.3),
    ],
)
def test_what_each_kind_of_row_asks_for(arm, parameters, wanted):
    assert speed(arm, subtasks=[Scripted(**parameters)]) == pytest.approx(wanted, abs=1e-3)


def test_a_primary_task_has_its_own_defaults(arm):
    assert speed(arm, 0.01, primary=[Scripted(value=0.1)]) == pytest.approx(-1.0)
    assert speed(arm, 0.01, primary=[Scripted(value=10)]) == pytest.approx(-1.5)


@pytest.mark.parametrize(("kind", "wanted"), [("rate", 0.0), ("push", 0.3)])
def test_a_zero_rate_stands_still_and_a_zero_push_lets_go(arm, kind, wanted):
    found = speed(arm, subtasks=[Scripted(row_kind=kind), Scripted(row_kind="rate", value=0.3)])
    assert found == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"size": -1}, "size.*greater than 0"),
        ({"value": np.nan}, "value.*finite"),
        ({"sise": 1}, "Did you mean 'size'"),
        ({"gain": "fast"}, "gain"),
    ],
)
def test_parameters_are_checked(parameters, message):
    with pytest.raises(wbc.WbcError, match=message):
        Scripted(**parameters)


def test_an_assignment_is_checked_and_a_refused_one_changes_nothing():
    task = Scripted()
    task.size = "180 deg"
    with pytest.raises(wbc.WbcError, match="size"):
        task.size = 0
    assert task.size == pytest.approx(np.pi)


def test_a_mutable_default_is_not_shared():
    Scripted().tags.append("mine")
    assert Scripted().tags == []


def test_setup_runs_again_unless_the_parameter_is_live(arm):
    task = Scripted()
    controller = wbc.Controller(arm, subtasks=[task])
    for change, setups in [
        (lambda: setattr(task, "value", 1), 1),
        (lambda: setattr(task, "size", 2), 2),
        (lambda: controller.obstacles.add("ball", {"type": "sphere", "radius": 1}, [9, 0, 0]), 3),
    ]:
        change()
        controller.step(np.zeros(6), 0.01)
        assert task.setups == setups


def test_rows_are_named_after_their_task(arm):
    tasks = [
        wbc.create_task("joint_target", joint="elbow_joint"),
        wbc.create_task("joint_target", joint="wrist_1_joint"),
        wbc.create_task("frame_position", frame="tool0", axes=["x", "y"], name="tool"),
    ]
    names = wbc.Controller(arm, subtasks=tasks).subtask_names
    assert names == ("joint_target", "joint_target_2", "tool.x", "tool.y")


@pytest.mark.parametrize(
    "fault",
    [
        lambda rows: 1 / 0,
        lambda rows: rows.value.fill(np.nan),
        lambda rows: rows.drift.fill(np.inf),
        lambda rows: rows.jacobian.fill(np.nan),
        lambda rows: setattr(rows, "jacobian", np.ones(5)),
        lambda rows: setattr(rows, "jacobian", 1.0),
        lambda rows: setattr(rows, "values", [1.0]),
    ],
)
def test_a_fault_in_a_tick_names_the_task_and_the_controller_goes_on(arm, fault):
    task = Scripted(name="flaky", value=0.1)
    controller, untroubled = (
        wbc.Controller(arm, subtasks=[each]) for each in (task, Scripted(value=0.1))
    )
    for each in (controller, untroubled):
        each.step(np.zeros(6), 0.01)
    task.fault = fault
    with pytest.raises(wbc.WbcError, match="flaky"):
        controller.step(np.zeros(6), 0.01)
    task.fault = None
    assert_allclose(*(each.step(np.zeros(6), 0.01).velocity for each in (controller, untroubled)))


def test_a_tick_begins_once_however_often_it_asks_about_other_poses():
    class Counting(wbc.Task):
        side_effect_free = True

        def reset(self):
            self.begun, self.asked = [], 0

        def begin_tick(self, state, rows):
            self.begun.append(state.q.copy())

        def update(self, state, rows):
            self.asked += 1
            rows.value[0] = state.position("tool0")[2] - 0.2
            rows.jacobian[0] = state.jacobian("tool0")[2]

    task, poses = Counting(), np.random.default_rng(0).uniform(-1, 1, (5, 6))
    controller = wbc.Controller(wbc.Robot.load("ur16e"), [task])
    for q in poses:
        controller.step(q, 0.05)
    assert np.array_equal(task.begun, poses) and task.asked > len(poses)
