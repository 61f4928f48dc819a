"""What a change of the subtasks leaves alone."""

import gc
import weakref

import numpy as np
import pytest

import wbc
from tests.controller.rig import PANDA_HOME, drive, frame, panda, target


class WritesOnce(wbc.Task):
    """Its Jacobian is constant, and written only on the first tick after a `setup`."""

    setups: int = 0
    live = ("setups",)

    def setup(self, state):
        self.setups, self._is_written = self.setups + 1, False
        return [wbc.Row()]

    def update(self, state, rows):
        if not self._is_written:
            rows.jacobian[0, 2], self._is_written = 1.0, True
        rows.value[0] = state.joints[2] - 0.4


def test_other_tasks_keep_their_set_up_and_their_buffers():
    own, guest = WritesOnce(), target("panda_joint5", 0.3)
    controller = wbc.Controller(panda(), frame("position", "panda_hand_tcp"), own)
    q = drive(controller, PANDA_HOME, 0.05)[0][-1]
    controller.add_subtask(guest, 0)
    controller.rank_subtask(guest, 1)
    q = drive(controller, q, 0.05)[0][-1]
    controller.remove_subtask(guest)
    assert drive(controller, q, 5.0)[0][-1][2] == pytest.approx(0.4, abs=1e-3)
    assert own.setups == 1


def test_a_new_parameter_is_seen_through_a_change_of_the_others():
    own = WritesOnce()
    controller = wbc.Controller(panda(), [], own)
    own.max_speed = 0.01
    controller.add_subtask(target("panda_joint5", 0.3))
    assert controller.step(PANDA_HOME, 0.01).velocity[2] == pytest.approx(0.01)
    own.max_speed = 0.02
    assert controller.step(PANDA_HOME, 0.01).velocity[2] == pytest.approx(0.02)


def test_an_old_layout_is_freed_without_the_garbage_collector():
    """Cycles would add up to a full collection, which stalls a loop for a tenth of a second."""
    avoid = wbc.create_task("obstacle")
    controller = wbc.Controller(panda(), frame("position", "panda_hand_tcp"), avoid)
    ball = {"type": "sphere", "radius": 0.1}
    controller.obstacles.add("ball", ball, [1, 0, 0.5], velocity=np.array([-0.1, 0, 0]))
    drive(controller, PANDA_HOME, 0.1)
    table = weakref.ref(controller._tick.table)
    gc.disable()
    try:
        controller.add_subtask(target("panda_joint5", 0.3))
        drive(controller, PANDA_HOME, 0.1)
        assert table() is None
    finally:
        gc.enable()
