"""What the ROS node sends when things go wrong."""

import numpy as np
import pytest

import wbc
from tests.adapters.ros_rig import DT, LIMIT, START, Rig, largest_acceleration
from wbc.adapters.ros.recording import Logbook

WITHIN_LIMIT = LIMIT * (1 + 1e-6)
CIRCLE = {"type": "circle", "center": [-0.1, 0, 0], "radius": 0.1, "period": 4}
DRAWING = [{"type": "frame_position", "frame": "tool0", "path": CIRCLE, "relative": True}]


class Brittle(wbc.Task):
    breaks_in: str = ""
    live = ("breaks_in",)

    def update(self, state, rows):
        if self.breaks_in == "update":
            raise RuntimeError("it broke")
        rows.value[0] = np.nan if self.breaks_in == "value" else 0.0

    def reset(self):
        if self.breaks_in == "reset":
            raise RuntimeError("it broke")


def test_nothing_is_sent_before_the_state_is_complete(tmp_path):
    rig = Rig(tmp_path)
    found = {name: position + 0.2 for name, position in reversed(START.items())}
    names, readings = list(found), rig.pilot.readings

    def publish(part):
        readings.take_joints([*part, "stranger"], [*map(found.get, part), np.nan], rig.now)

    rig.run(1, reports=False, each_tick=lambda: publish(names[:4]))
    assert not rig.sent and "shoulder_pan_joint, shoulder_lift_joint" in rig.pilot.reason
    with pytest.raises(wbc.WbcError, match="waiting"):
        rig.send_pose([0.5, 0, 0.5])
    rig.run(1, reports=False, each_tick=lambda: (publish(names[:4]), publish(names[4:])))
    assert rig.sent == [[found[name] for name in START]] * 100


def test_the_scenarios_own_targets_wait_for_start(tmp_path):
    posture = {"type": "joint_target", "joint": "wrist_3_joint", "target": 1.0}
    rig = Rig(tmp_path, primary=DRAWING, subtasks=[posture]).run(1)
    start = rig.tool()
    assert not np.ptp(rig.sent, axis=0).any()
    rig.pilot.start()
    assert rig.run(2.2).tool() == pytest.approx(start + np.array([-0.2, 0, 0]), abs=0.01)
    assert rig.sent[-1][5] > 0.5
    rig.pilot.reset(rig.now)
    held = rig.run(1).tool()
    rig.send_pose(held + np.array([0, 0, 0.05]))
    assert rig.run(2).tool() == pytest.approx(held + np.array([0, 0, 0.05]), abs=1e-3)


def lose_the_state(rig):
    rig.run(2, reports=False)


def lose_one_publisher(rig):
    def publish():
        rig.pilot.readings.take_joints(list(START)[1:], rig.plant.positions[1:], rig.now)

    rig.run(2, reports=False, each_tick=publish)


def break_a_plugin(how):
    def cause(rig):
        rig.pilot.controller.task("Brittle").breaks_in = how
        rig.run(2)
        rig.pilot.controller.task("Brittle").breaks_in = ""

    return cause


def jump_the_clock(by):
    def cause(rig):
        rig.now += by
        rig.run(2)

    return cause


def pause(rig):
    rig.pilot.pause()
    rig.run(2)


@pytest.mark.parametrize("command", ["position", "velocity"])
@pytest.mark.parametrize(
    ("cause", "reason"),
    [
        (lose_the_state, "stale state: no joint states of shoulder_pan_joint"),
        (lose_one_publisher, "no joint states of shoulder_pan_joint for"),
        (break_a_plugin("update"), "it broke"),
        (break_a_plugin("value"), "Brittle"),
        (jump_the_clock(-50.0), "the clock jumped by -50"),
        (pause, "a pause was asked for"),
    ],
)
def test_a_halt_is_gentle_explained_and_final(tmp_path, command, cause, reason):
    rig = Rig(tmp_path, {"command": command})
    rig.pilot.controller.add_subtask(Brittle())
    old_target = rig.under_way()
    cause(rig)
    assert rig.logged(reason)
    halted, count = rig.tool(), len(rig.sent)
    assert np.linalg.norm(halted - old_target) > 0.05

    before_resuming = rig.run(1).now - DT
    with pytest.raises(wbc.WbcError, match="resume first"):
        rig.send_pose(old_target)
    assert len(rig.sent) == count
    rig.pilot.resume(rig.now)
    with pytest.raises(wbc.WbcError, match="stamped before"):
        rig.send_pose(old_target, time=before_resuming)
    assert rig.run(1).tool() == pytest.approx(halted, abs=1e-6)
    rig.send_twist([0] * 6)
    assert rig.run(1).tool() == pytest.approx(halted, abs=1e-4)
    rig.send_pose(halted + np.array([0, 0, 0.1]))
    assert rig.run(3).tool() == pytest.approx(halted + np.array([0, 0, 0.1]), abs=1e-3)
    assert largest_acceleration(rig.sent, command) <= WITHIN_LIMIT


def test_a_halt_drops_the_targets_of_the_other_tasks_too(tmp_path):
    tool = {"type": "frame_position", "frame": "tool0"}
    wrist = {"type": "joint_target", "name": "2nd wrist", "joint": "wrist_3_joint", "target": 0.0}
    rig = Rig(tmp_path, primary=[tool], subtasks=[wrist]).run(0.1)
    rig.pilot.aim(rig.pilot.targets.channels["task_2nd_wrist"], lambda q: 2.0, rig.now)
    assert rig.run(1).sent[-1][5] > 0.2
    pause(rig)
    rig.pilot.resume(rig.now)
    rig.send_pose(rig.tool())
    assert abs(rig.run(4).sent[-1][5]) < 0.01


def test_a_plugin_that_fails_on_starting_leaves_no_target_behind(tmp_path):
    rig = Rig(tmp_path).run(0.1)
    rig.pilot.controller.add_subtask(Brittle(breaks_in="reset"))
    with pytest.raises(wbc.WbcError, match="it broke"):
        rig.send_pose([0.5, 0.3, 0.5])
    assert rig.pilot.phase == "fault" and rig.pilot.controller.task("tool").target is None


def test_a_clock_that_leaps_ahead_brakes_the_robot(tmp_path):
    rig = Rig(tmp_path)
    rig.under_way()
    jump_the_clock(1000.0)(rig)
    assert rig.logged("the clock jumped") and largest_acceleration(rig.sent) <= WITHIN_LIMIT


@pytest.mark.parametrize(("command", "periods"), [("position", 1), ("velocity", 3)])
def test_a_late_tick_makes_up_no_time(tmp_path, command, periods):
    rig = Rig(tmp_path, {"command": command})
    target = rig.under_way()
    rig.now, rig.steady = rig.now + 0.2, rig.steady + 0.2
    assert rig.run(5).tool() == pytest.approx(target, abs=1e-3)
    assert largest_acceleration(rig.sent, command) <= periods * WITHIN_LIMIT


def test_servos_that_stopped_during_a_stall_are_not_set_off_again(tmp_path):
    rig = Rig(tmp_path)
    rig.under_way()
    count = len(rig.sent)
    rig.now, rig.steady = rig.now + 2, rig.steady + 2
    rig.run(1)
    assert rig.logged("late") and not np.ptp(rig.sent[count - 1 :], axis=0).any()


@pytest.mark.parametrize("command", ["position", "velocity"])
def test_a_stale_twist_ends_in_rest(tmp_path, command):
    rig = Rig(tmp_path, {"command": command}).run(0.1)
    start = rig.tool()
    rig.run(1, each_tick=lambda: rig.send_twist([0, 0.2, 0, 0, 0, 0]))
    assert not rig.logged("stale")
    assert 0.15 < (rig.run(2).tool() - start)[1] < 0.27
    assert rig.logged("is stale") and np.abs(rig.plant.velocity).max() < 1e-4
    assert largest_acceleration(rig.sent, command) <= WITHIN_LIMIT


def test_a_robot_that_does_not_follow_is_given_up(tmp_path):
    rig = Rig(tmp_path).run(0.1)
    rig.send_pose(rig.tool() + np.array([-0.3, 0.6, 0]))
    rig.run(3, obeys=False)
    assert rig.pilot.phase == "fault" and rig.logged("does not follow")
    rig.pilot.resume(rig.now)
    assert rig.run(0.1).sent[-1] == pytest.approx(list(START.values()))


def test_a_robot_that_was_moved_is_not_pulled_back(tmp_path):
    rig = Rig(tmp_path).run(0.1)
    rig.plant.move_to(["elbow_joint"], [1.0])
    rig.run(1, obeys=False)
    assert rig.logged("elbow_joint does not follow") and len(rig.sent) < 20
    rig.pilot.reset(rig.now)
    assert rig.run(0.1).sent[-1][2] == pytest.approx(1.0)


def test_resuming_needs_a_fresh_state(tmp_path):
    rig = Rig(tmp_path)
    rig.under_way()
    lose_the_state(rig)
    with pytest.raises(wbc.WbcError, match="no fresh joint states"):
        rig.pilot.resume(rig.now)


def test_a_missing_acceleration_limit_is_assumed_and_said(tmp_path):
    rig = Rig(tmp_path, acceleration_limit={"shoulder_pan_joint": 8.0})
    rig.under_way()
    pause(rig)
    assert rig.logged("given for shoulder_lift_joint, elbow") and rig.logged("gentle 2 rad/s^2")
    assert largest_acceleration(np.array(rig.sent)[:, 1:]) == pytest.approx(2.0)
    assert rig.pilot.controller.acceleration_limit["shoulder_pan_joint"] == 8.0


@pytest.mark.parametrize("command", ["position", "velocity"])
def test_one_recording_spans_a_halt(tmp_path, command):
    rig = Rig(tmp_path, {"command": command})
    pilot = rig.pilot
    logbook = Logbook(rig.scenario, pilot.controller, tmp_path / "run", overwrite=False)
    rig.on_sent = lambda setpoint: logbook.add(pilot.q, setpoint, pilot.dt, 1e-4)
    rig.under_way()
    pause(rig)
    pilot.resume(rig.now)
    rig.send_pose(rig.tool() + np.array([0, 0, 0.1]))
    rig.run(2)
    summary = logbook.save().summary
    assert summary["violations"] == [] and 2.4 < summary["duration"] < 3.0
    assert any("a pause" in spell["reason"] for spell in summary["outcome"]["spells"])
    assert (tmp_path / "run" / "report.html").exists()
