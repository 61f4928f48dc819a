"""Each fault ends in a halt within the acceleration limit, and in a logged reason."""

import math
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool

from tests.adapters.ros_rig import ARM, DT, LIMIT, largest_acceleration

# So slow that the arm is still under way, however late the test's next step comes.
SLOW = {"primary": [ARM["primary"][0] | {"max_speed": 0.1}]}
PLUGIN = """
import pathlib, wbc

@wbc.register("brittle")
class Brittle(wbc.Task):
    def update(self, state, rows):
        if pathlib.Path("break").exists():
            raise RuntimeError("it broke")
"""


def assert_halted(peer, process, target, reason, command="position"):
    peer.until(lambda: reason in process.log)
    peer.until_silent()
    assert peer.distance(target) > 0.05
    periods = 3 if command == "velocity" else 1  # A late velocity may change by more.
    assert 0.0 < largest_acceleration(peer.sent, command) <= periods * LIMIT + 1e-6


def assert_stays_halted(peer):
    peer.until(lambda: peer.call("resume").success)
    halted, count = peer.tool().translation, len(peer.sent)
    peer.until(lambda: len(peer.sent) > count + 30)
    assert peer.distance(halted) < 1e-9


@pytest.mark.parametrize("command", ["position", "velocity"])
def test_stale_joint_states(peer, command):
    process = peer.control(command=command, sections=SLOW, state_timeout=1.5)
    target = peer.set_off()
    peer.reports = False
    assert_halted(peer, process, target, "stale state", command)
    peer.until(lambda: peer.status["level"] == DiagnosticStatus.ERROR)
    assert not peer.call("resume").success
    peer.reports = True
    peer.until(lambda: "resume first" in process.log, *peer.pose(target))
    assert_stays_halted(peer)


def test_a_stale_twist(peer):
    process, start = peer.control(command_timeout=0.5), peer.tool().translation
    make, topic = peer.twist(0.1)
    old = make()
    old.header.stamp.sec -= 5
    peer.until(lambda: "s old" in process.log, lambda: old, topic)
    assert peer.distance(start) == 0.0
    peer.until(lambda: peer.distance(start) > 0.03, make, topic)
    peer.until(lambda: "is stale" in process.log)
    peer.until_still()
    moved = peer.tool().translation - start
    assert 0.03 < moved[1] < 0.3 and np.abs(moved[[0, 2]]).max() < 2e-3
    assert largest_acceleration(peer.sent) <= LIMIT + 1e-6


def test_nan(peer):
    process = peer.control(sections=SLOW)
    target = peer.set_off()
    peer.until(lambda: "Halting" in process.log, *peer.pose([math.nan, 0, 0]))
    assert_halted(peer, process, target, "holds NaN")
    assert_stays_halted(peer)

    target, stamp = peer.set_off(), peer.stamp
    elbow = peer.positions["elbow_joint"]
    peer.stamp = lambda: peer.positions.update(elbow_joint=math.nan) or stamp()
    peer.until(lambda: "elbow_joint is nan" in process.log)
    peer.stamp, peer.positions["elbow_joint"] = stamp, elbow
    assert_halted(peer, process, target, "joint_states is unusable")


def test_a_plugin_that_raises(peer):
    (peer.folder / "brittle.py").write_text(PLUGIN)
    sections = SLOW | {"subtasks": [{"type": "brittle"}]}
    process = peer.control("--plugin", "brittle.py", sections=sections)
    target = peer.set_off()
    (peer.folder / "break").touch()
    assert_halted(peer, process, target, "it broke")
    assert "brittle.py:8" in process.log
    assert_stays_halted(peer)


@pytest.mark.parametrize(
    ("ending", "command"),
    [(signal.SIGINT, "position"), (signal.SIGTERM, "velocity"), (signal.SIGHUP, "trajectory")],
)
def test_a_signal_however_often_it_comes(peer, ending, command):
    process = peer.control(command=command, sections=SLOW | {"acceleration_limit": 0.5})
    target = peer.set_off()
    process.popen.send_signal(ending)
    peer.until(lambda: f"{ending.name} arrived" in process.log)
    process.popen.send_signal(ending)
    # The second one may also come after the halt, and then ends the process itself.
    assert peer.until_ended(process) in (128 + ending, -ending)
    assert peer.distance(target) > 0.05
    assert largest_acceleration(peer.sent, command) <= (3 if command == "velocity" else 1) * 0.501
    assert not any(peer.sent[-1]) if command == "velocity" else peer.sent[-1] == peer.sent[-2]


def test_late_ticks(peer):
    process = peer.control(sections=SLOW, state_timeout=2)

    def stall(seconds):
        process.popen.send_signal(signal.SIGSTOP)
        peer.wait(seconds)
        process.popen.send_signal(signal.SIGCONT)
        return len(peer.sent)

    peer.set_off()
    count = stall(0.4)
    peer.until(lambda: len(peer.sent) > count + 10)
    steps = np.diff(peer.sent, axis=0)
    assert steps[-1].any() and np.abs(np.diff(steps, axis=0)).max() <= LIMIT * DT**2 + 1e-9
    count = stall(2.5)
    peer.until(lambda: "s late" in process.log)
    peer.until_silent()
    assert not np.ptp(peer.sent[count:], axis=0).any()  # But for the tick that was cut short.


def test_simulated_time_that_stands_and_jumps(peer):
    clock, now, pace = peer.node.create_publisher(Clock, "clock", 10), 1000.0, DT
    peer.stamp = lambda: Time(seconds=now).to_msg()

    def advance():
        nonlocal now
        now += pace
        clock.publish(Clock(clock=peer.stamp()))

    peer.node.create_timer(DT, advance)
    process = peer.control(sections=SLOW, use_sim_time=True)
    target, pace = peer.set_off(), 0.0
    peer.until_silent()
    assert "Halting" not in process.log
    now, pace = now - 500.0, DT
    assert_halted(peer, process, target, "the clock jumped by -")
    assert_stays_halted(peer)
    target = peer.set_off()
    now += 700.0
    assert_halted(peer, process, target, "the clock jumped by +")


def test_pause_resume_and_reset(peer):
    process = peer.control(sections=SLOW)
    target = peer.set_off()
    assert peer.call("pause").success
    assert_halted(peer, process, target, "a pause")
    assert_stays_halted(peer)
    peer.set_off()
    assert peer.call("pause_servo", SetBool.Request(data=True), SetBool).message[:6] == "paused"
    assert peer.call("pause_servo", SetBool.Request(data=False), SetBool).message[:7] == "holding"
    peer.set_off()
    peer.wait(0.1)
    assert peer.call("reset").message.startswith("holding")
    peer.until_still()
    assert peer.distance(target) > 0.05 and largest_acceleration(peer.sent) <= LIMIT + 1e-6
