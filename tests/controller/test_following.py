"""Distances follow the obstacles with no new `setup`, and give what a new one would."""

import numpy as np
import pytest

import wbc
from tests.controller.rig import PANDA_HOME, panda
from wbc.toolkit import Proximity

BALL = {"type": "sphere", "radius": 0.03}
PLUGINS = "obstacle", "self_collision"


def counting(plugin, promises):
    class Counting(type(wbc.create_task(plugin))):
        self_contained = promises
        setups = 0

        def setup(self, state):
            self.setups += 1
            return super().setup(state)

    return Counting(name=plugin)


def random_shape(rng):
    a, b, c = rng.uniform(0.02, 0.12, 3).tolist()
    shapes = [
        {"type": "sphere", "radius": a},
        {"type": "cylinder", "radius": a, "length": b},
        {"type": "box", "size": [a, b, c]},
    ]
    return shapes[rng.integers(3)]


def test_only_a_grasp_sets_self_collision_up_again():
    tasks = [counting(plugin, True) for plugin in PLUGINS]
    controller = wbc.Controller(panda(), [], tasks)

    def after(change, *arguments):
        change(*arguments)
        names = controller.step(PANDA_HOME, 0.01).margin_names
        has_cup = [any(n.startswith(task.name) and "cup" in n for n in names) for task in tasks]
        return [task.setups for task in tasks], has_cup

    obstacles = controller.obstacles
    assert after(obstacles.add, "cup", BALL, [0.3, 0.0, 0.3]) == ([1, 1], [True, False])
    assert after(controller.attach, "cup", "panda_hand") == ([1, 2], [False, True])
    assert after(obstacles.add, "ball", BALL, [2, 0, 0]) == ([1, 2], [True, True])
    assert after(controller.detach, "cup") == ([1, 3], [True, False])
    assert after(controller.attach, "cup", "panda_hand") == ([1, 4], [True, True])
    assert after(obstacles.remove, "cup") == ([1, 5], [False, False])
    assert after(setattr, tasks[0], "shapes", "capsule") == ([2, 5], [False, False])


@pytest.mark.parametrize("seed", range(4))
def test_following_gives_what_setting_up_again_does(seed):
    def run(promises):
        rng, q, found = np.random.default_rng(seed), PANDA_HOME, []
        tasks = [counting(plugin, promises) for plugin in PLUGINS]
        controller = wbc.Controller(panda(), [], tasks)
        obstacles = controller.obstacles
        for tick in range(40):
            things = [name for name in obstacles.names if name.startswith("thing")]
            if len(things) > 1:  # So that another shape takes its place.
                obstacles.remove(things[rng.integers(2)])
            if tick == 10 and seed % 2:
                points = rng.uniform([0.0, -0.3, 0.2], [0.5, -0.2, 0.7], (300, 3))
                obstacles.add("wall", {"type": "points", "points": points}, [0, 0, 0])
            if tick in (5, 20) and seed > 1:
                obstacles.add(f"cup{tick}", BALL, [0.45, 0.0, 0.015 * tick + 0.1])
                controller.attach(f"cup{tick}", "panda_hand")
            if rng.random() < 0.8:
                place = rng.uniform([0.0, 0.2, 0.3], [0.4, 0.25, 0.7])
                obstacles.add(f"thing{tick}", random_shape(rng), place)
            command = controller.step(q, 0.01)
            q = controller.robot.integrate(q, command.velocity, 0.01)
            found.append(command)
        return found, tasks[0].setups

    (followed, few), (renewed, many) = run(True), run(False)
    assert few == 1 and many > 30
    assert max(np.abs(command.velocity).max() for command in renewed) > 0.1
    for ours, theirs in zip(followed, renewed, strict=True):
        assert ours.margin_names == theirs.margin_names
        assert ours.margins == pytest.approx(theirs.margins, abs=1e-4)
        assert ours.velocity == pytest.approx(theirs.velocity, abs=1e-3)


def test_a_task_with_two_proximities_is_set_up_again():
    class Two(wbc.Task):
        self_contained = True

        def setup(self, state):
            self._first, self._second = (Proximity.to_obstacles(state) for _ in range(2))
            return self._first.rows()

        def update(self, state, rows):
            assert self._second.names == self._first.names
            self._first.measure(state, rows)

    controller = wbc.Controller(panda(), [], Two())
    controller.obstacles.add("ball", BALL, [2, 0, 0])
    assert controller.step(PANDA_HOME, 0.01).margins.size > 0


def test_parameters_are_checked_against_the_rows_that_come():
    task = wbc.create_task("obstacle", activation="5 deg", gain=[1, 2])
    controller = wbc.Controller(panda(), [], task)
    controller.step(PANDA_HOME, 0.01)
    controller.obstacles.add("ball", BALL, [2, 0, 0])
    with pytest.raises(wbc.WbcError, match="2 entries"):
        controller.step(PANDA_HOME, 0.01)
    controller.obstacles.remove("ball")
    task.gain = 1.0
    assert controller.step(PANDA_HOME, 0.01).ok
    controller.obstacles.add("ball", BALL, [2, 0, 0])
    with pytest.warns(UserWarning, match="no angle"):
        controller.step(PANDA_HOME, 0.01)


def test_one_task_follows_the_obstacles_of_two_controllers():
    task, robot = wbc.create_task("obstacle"), panda()
    controllers = [wbc.Controller(robot, [], task) for _ in range(2)]
    for turn in range(6):
        controller, alone = controllers[turn % 2], wbc.create_task("obstacle")
        controller.obstacles.add(f"ball{turn}", BALL, [1.0 + turn, 0, 0])
        fresh = wbc.Controller(robot, [], alone, obstacles=controller.obstacles)
        ours, theirs = controller.step(PANDA_HOME, 0.01), fresh.step(PANDA_HOME, 0.01)
        assert ours.margin_names == theirs.margin_names
        assert ours.margins == pytest.approx(theirs.margins)


def test_the_solver_starts_a_new_layout_where_it_left_the_last():
    """It changes one row's zone in a turn, so wrong ones would take a turn for each pair."""
    controller = wbc.Controller(panda(), [], wbc.create_task("obstacle"))

    def zones():
        names, stack = controller.subtask_names, controller._tick.stack
        return dict(zip(names, stack.program.zone[stack.subtasks].tolist(), strict=True))

    controller.obstacles.add("far", BALL, [2, 0, 0])
    controller.obstacles.add("near", BALL, [0.3, 0.2, 0.5])
    for _ in range(20):
        controller.step(PANDA_HOME, 0.01)
    near = {name: zone for name, zone in zones().items() if name.endswith("near")}
    assert len({*near.values()}) > 1
    controller.obstacles.remove("far")
    controller.obstacles.add("new", BALL, [0, 2, 0])
    assert zones() == near | {name.replace("near", "new"): -1 for name in near}
