"""Where the rows go, and which tasks are set up again after a change."""

import copy
import gc
import pickle
import weakref
from itertools import groupby
from typing import ClassVar

import coal
import numpy as np
import pytest
from hypothesis import given

import wbc
from tests.controller.rig import PANDA_HOME, panda
from tests.solvers.literal import seeds
from wbc.solvers.stack import BELOW
from wbc.toolkit import Proximity

BALL = {"type": "sphere", "radius": 0.1}


class Declared(wbc.Task):
    rows: list = []
    setups = 0

    def setup(self, state):
        self.setups += 1
        return self.rows or [wbc.Row()]

    def update(self, state, rows):
        rows.value[:] = 1.0


class Blind(Declared):
    self_contained = True


class SeesAgain(Blind):
    def setup(self, state):
        return super().setup(state)


def random_task(rng):
    kinds, contacts = ["goal", "margin", "margin", "guard", "push"], [False, True, "rough"]
    rows = [
        wbc.Row(name, kinds[rng.integers(5)], contact=contacts[rng.integers(3)])
        for name in rng.permutation(list("abcd"))[: rng.integers(1, 5)].tolist()
    ]
    guard = [True, True, False, "above_primary", "below_primary"][rng.integers(5)]
    return Declared(rows=rows, guard=guard)


@given(seed=seeds)
def test_the_guards_rank_as_the_manual_says(seed):
    rng = np.random.default_rng(seed)
    levels = [[random_task(rng) for _ in range(rng.integers(1, 3))] for _ in range(rng.integers(3))]
    subtasks, last = [random_task(rng) for _ in range(rng.integers(4))], max(len(levels), 1)
    tasks = [(k, task) for k, level in enumerate(levels) for task in level]
    tasks += [(last, task) for task in subtasks]
    rows = [(level, n, task, row) for n, (level, task) in enumerate(tasks) for row in task.rows]
    firm = [(task.guard in (True, "above_primary"), row) for *_, task, row in rows]
    exact = {row.name for is_firm, row in firm if is_firm and row.contact is True}
    ranked = []
    for index, (level, owner, task, row) in enumerate(rows):
        if task.guard and row.kind in ("margin", "guard"):
            ranked.append((0 if task.guard == "above_primary" else level, owner, index))
            if firm[index][0] and (row.contact is True or (row.contact and row.name not in exact)):
                ranked.append((0, -1, index))
    ranked.sort()

    tick = wbc.Controller(panda(), levels, subtasks)._tick
    asking = [(index, level) for index, (level, *_, row) in enumerate(rows) if row.kind != "guard"]
    assert tick.primary.tolist() == [index for index, level in asking if level < last]
    assert tick.subtasks.tolist() == [index for index, level in asking if level == last]
    assert tick.guards.tolist() == [index for *_, index in ranked]
    groups = [(len([*own]), level) for (level, _), own in groupby(ranked, lambda guard: guard[:2])]
    found = [(end - first, level) for first, end, level in tick.stack.ranks[:-last].tolist()]
    assert found == [(count, BELOW if level == last else level) for count, level in groups]
    contacts = sum(owner < 0 for _, owner, _ in ranked)
    assert tick.contacts == contacts


def test_only_the_tasks_that_a_change_concerns_are_set_up_again():
    tasks = plain, blind, _ = Declared(), Blind(), SeesAgain()
    controller = wbc.Controller(panda(), [], tasks)

    def setups():
        controller.step(PANDA_HOME, 0.01)
        return [task.setups for task in tasks]

    assert setups() == [1, 1, 1]
    controller.obstacles.add("ball", BALL, [2, 0, 0])
    assert setups() == [2, 1, 2]
    blind.gain = 3.0
    assert setups() == [3, 2, 3]
    controller.rank_subtask(plain, 2)
    assert setups() == [3, 2, 3]
    plain.gain = 3.0
    assert setups() == [4, 2, 4]


def test_no_promise_hides_an_obstacle():
    class Careless(type(wbc.create_task("obstacle"))):
        self_contained = True

    flagged = wbc.create_task("obstacle")
    flagged.self_contained = True
    for task in (Careless(), flagged):
        controller = wbc.Controller(panda(), [], task)
        controller.obstacles.add("ball", BALL, [2, 0, 0])
        assert controller.step(PANDA_HOME, 0.01).margins.size > 0


@pytest.mark.parametrize(
    ("shape", "size", "grown"),
    [(coal.Sphere(0.1), "radius", 0.3), (coal.Box(0.2, 0.2, 0.2), "halfSide", np.full(3, 0.3))],
)
def test_a_resized_shape_counts_from_the_next_change(shape, size, grown):
    controller = wbc.Controller(panda(), [], wbc.create_task("obstacle"))
    controller.obstacles.add("thing", shape, [0, 1.0, 0.2])
    before = controller.step(PANDA_HOME, 0.01).margins.min()
    setattr(shape, size, grown)
    controller.obstacles.add("far", BALL, [9, 0, 0])
    assert controller.step(PANDA_HOME, 0.01).margins.min() == pytest.approx(before - 0.2, abs=0.02)


def test_a_shape_that_was_given_in_numbers_can_be_resized_too():
    controller = wbc.Controller(panda(), [], wbc.create_task("obstacle"))
    controller.obstacles.add("thing", {"type": "sphere", "radius": 0.1}, [0, 1.0, 0.2])
    before = controller.step(PANDA_HOME, 0.01).margins.min()
    controller.obstacles["thing"].geometry.radius = 0.3
    controller.obstacles.add("far", BALL, [9, 0, 0])
    assert controller.step(PANDA_HOME, 0.01).margins.min() == pytest.approx(before - 0.2, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_shapes_in_numbers_measure_as_coals_own(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(0.03, 0.3, 3).tolist()
    shapes = [
        ({"type": "sphere", "radius": a}, coal.Sphere(a)),
        ({"type": "capsule", "radius": a, "length": b}, coal.Capsule(a, b)),
        ({"type": "cylinder", "radius": a, "length": b}, coal.Cylinder(a, b)),
        ({"type": "box", "size": [a, b, c]}, coal.Box(a, b, c)),
    ]
    places, margins = rng.uniform(-0.7, 0.7, (len(shapes), 3)), []
    for listed in zip(*shapes, strict=True):
        obstacles = wbc.Obstacles()
        for k, (shape, place) in enumerate(zip(listed, places, strict=True)):
            obstacles.add(f"thing{k}", shape, place)
        obstacles = pickle.loads(pickle.dumps(obstacles))
        controller = wbc.Controller(panda(), [], wbc.create_task("obstacle"), obstacles=obstacles)
        margins.append(controller.step(PANDA_HOME, 0.01).margins)
    np.testing.assert_array_equal(*margins)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows,
        lambda rows: rows + [],  # noqa: RUF005
        lambda rows: [] + rows[:],  # noqa: RUF005
        copy.copy,
        copy.deepcopy,
    ],
)
def test_a_proximitys_rows_are_as_a_list_of_them(change):
    class Listed(wbc.Task):
        def setup(self, state):
            self._near = Proximity.to_obstacles(state)
            return [wbc.Row(name, "margin", "m", contact=True) for name in self._near.names]

        def update(self, state, rows):
            self._near.measure(state, rows, 0.03)

    class Quick(Listed):
        def setup(self, state):
            listed = super().setup(state)
            assert self._near.rows() == listed
            return change(self._near.rows())

    found = []
    for task in (Listed(name="near"), Quick(name="near")):
        controller = wbc.Controller(panda(), [], task)
        for name, place in (("first", [0.5, 0.1, 0.4]), ("second", [0.1, 0.3, 0.6])):
            controller.obstacles.add(name, BALL, place)
            command = controller.step(PANDA_HOME, 0.01)
        found.append((command.subtask_names, command.holders, command.velocity.tolist()))
    assert found[0] == found[1]
    assert any(found[0][2])


def test_a_row_that_is_appended_to_a_proximitys_counts():
    class Extended(wbc.Task):
        def setup(self, state):
            rows = Proximity.to_obstacles(state, links=["panda_link3"]).rows("guard")
            rows.append(wbc.Row("own"))
            return rows

        def update(self, state, rows):
            pass

    controller = wbc.Controller(panda(), [], Extended(name="near"))
    controller.obstacles.add("ball", BALL, [2, 0, 0])
    assert controller.subtask_names == ("near.own",)
    assert controller.margin_names[0].startswith("near.panda_link3")
    with pytest.raises(wbc.WbcError, match="margin"):
        Proximity.to_obstacles(controller.state).rows("goal")


def test_a_plugin_may_declare_its_tuning_as_a_tuple():
    class Tuned(Declared):
        gain: tuple[float, float] = (0.1, 0.3)

    controller = wbc.Controller(panda(), [], Tuned(rows=[wbc.Row("a"), wbc.Row("b")]))
    assert controller.step(PANDA_HOME, 0.01).demand == pytest.approx([-0.1, -0.3])


def test_tuning_counts_however_a_plugin_comes_by_it():
    class Stores(Declared):
        def setup(self, state):
            vars(self)["gain"] = 0.1

    class Derives(Declared):
        gain: ClassVar = property(lambda self: self._gain)

        def setup(self, state):
            self._gain = 0.2

    class Live(Declared):
        live = ("gain",)

    live = Live(gain=0.4)
    live.gain = 0.3
    controller = wbc.Controller(panda(), [], [Stores(), Derives(), live])
    assert controller.step(PANDA_HOME, 0.01).demand == pytest.approx([-0.1, -0.2, -0.3])


@pytest.mark.parametrize("form", [list, np.array, lambda line: np.repeat(line, 2)[::2]])
def test_a_row_that_is_declared_again_is_read_as_it_is_now(form):
    line = form([1.0] + [0.0] * (panda().nv - 1))
    row = wbc.Row(jacobian=line)

    class Again(Declared):
        def setup(self, state):
            return [row]

    def moving(robot, q):
        velocity = wbc.Controller(robot, [], Again()).step(q, 0.01).velocity
        return np.flatnonzero(abs(velocity) > 1e-9).tolist()

    assert moving(panda(), PANDA_HOME) == [0]
    line[:2] = 0.0, 1.0
    assert moving(panda(), PANDA_HOME) == [1]
    with pytest.raises(wbc.WbcError, match="must have shape 6"):
        moving(wbc.Robot.load("ur16e"), np.zeros(6))
    line[2] = np.nan
    with pytest.raises(wbc.WbcError, match="holds nan"):
        moving(panda(), PANDA_HOME)


def test_a_used_row_is_pickled_as_a_new_one_is():
    row = wbc.Row("a", "margin", "m")
    unused = pickle.dumps(row)

    class Uses(Declared):
        def setup(self, state):
            return [row]

    wbc.Controller(panda(), [], Uses()).step(PANDA_HOME, 0.01)
    assert pickle.dumps(row) == unused


def test_a_schedulers_gamma_is_read_again_after_it_has_rearranged():
    class Own:
        gamma = 1.0

        def rearrange(self, slots, previous):
            self.gamma = 0.4

        def update(self, status, dt):
            return self.gamma * np.eye(status.size)

    controller = wbc.Controller(panda(), [], Declared(name="a"), Own())
    controller.add_subtask(Declared(name="b"))
    assert controller.step(PANDA_HOME, 0.01).holders == ("a", "b")


def test_a_command_names_its_own_rows_after_they_are_gone_and_keeps_no_task():
    task = Declared(name="mine", rows=[wbc.Row("a", "margin"), wbc.Row("b")])
    controller = wbc.Controller(panda(), [], task)
    command, task = controller.step(PANDA_HOME, 0.01), weakref.ref(task)
    controller.remove_subtask("mine")
    controller.step(PANDA_HOME, 0.01)
    gc.collect()
    assert task() is None
    for own in (pickle.loads(pickle.dumps(command)), command):
        assert (own.subtask_names, own.margin_names) == (("mine.a", "mine.b"), ("mine.a",))
        assert own.margins.tolist() == [1.0] and own.status.shape == (2,)


@pytest.mark.parametrize(
    "shape",
    [
        BALL,
        {"type": "box", "size": [0.1, 0.2, 0.3]},
        {"type": "capsule", "radius": 0.05, "length": 0.3},
        {"type": "cylinder", "length": 0.3, "radius": 0.05},
    ],
)
def test_obstacles_that_come_and_go_are_measured_as_by_a_new_controller(shape):
    busy, fresh = (wbc.Controller(panda(), [], wbc.create_task("obstacle")) for _ in range(2))
    for number in range(50):  # More than there are spare poses for.
        busy.obstacles.add(f"guest{number}", BALL, [0.4, 0.3, 0.01 * number])
        busy.step(PANDA_HOME, 0.01)
    busy.obstacles.add("kept", shape, [0.3, -0.25, 0.5])
    for number in range(50):
        busy.step(PANDA_HOME, 0.01)
        busy.obstacles.remove(f"guest{number}")
    # A type in capitals is read by the shape's model, and plain floats are not.
    fresh.obstacles.add("kept", shape | {"type": shape["type"].upper()}, [0.3, -0.25, 0.5])
    busy.reset()
    ours, theirs = busy.step(PANDA_HOME, 0.01), fresh.step(PANDA_HOME, 0.01)
    assert ours.margin_names == theirs.margin_names
    assert ours.margins == pytest.approx(theirs.margins, abs=1e-7) and ours.margins.min() < 0.2
