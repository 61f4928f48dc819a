"""The node: it ties the pilot to timers, topics and services."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from wbc.adapters.ros.inputs import Inputs
from wbc.adapters.ros.outputs import Outputs
from wbc.adapters.ros.parameters import declare_settings
from wbc.adapters.ros.pilot import Pilot, cause_of
from wbc.adapters.ros.preparation import warm_up
from wbc.adapters.ros.settings import Settings
from wbc.adapters.ros.signals import deferred_endings
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.scenario.loading import Scenario

PATIENCE = 0.05  # s of waiting for a message, before a signal is looked for.
_REPORT_PERIOD = 0.1  # s between diagnostics and between markers: quick enough for the eye.
_REPEAT_AFTER = 5.0  # s before a complaint is logged again, so that a stream cannot flood the log.
_SLOW = 0.7  # Of the rate. Below it, the robot is visibly slower than in simulation.
_STOPPING = "the node is stopping"

# It is given the pilot, and the seconds that the tick took.
Observer = Callable[[Pilot, float], None]


class _Log:
    """rclpy ties a severity to the line that logs, and a log may lead to a terminal."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._last: dict[str, float] = {}

    def info(self, text: str) -> None:
        self._logger.info(_printable(text))

    def warning(self, text: str) -> None:
        self._logger.warning(_printable(text))

    def error(self, text: str) -> None:
        self._logger.error(_printable(text))

    def complain(self, subject: str, text: str) -> None:
        """Warn, unless `subject` drew much the same warning just now."""
        key = subject + "".join(filter(str.isalpha, text))[: len(subject) + 40]
        now = time.monotonic()
        if now - self._last.get(key, -math.inf) >= _REPEAT_AFTER:
            self._last = {k: t for k, t in self._last.items() if now - t < _REPEAT_AFTER}
            self._last[key] = now
            self.warning(text)


class ControllerNode(Node):
    """The node of `wbc ros`: it runs the controller of `scenario`, a `wbc.load_scenario(...)`.

    `options` are those of `rclpy.node.Node`, such as `namespace` and `parameter_overrides`. It is
    compiled and ready when this returns. Call `spin()`, or add it to an executor of your own and
    call `stop()` before ROS shuts down.
    """

    def __init__(self, scenario: Scenario, node_name: str = "wbc", **options: Any) -> None:
        if not isinstance(scenario, Scenario):
            raise WbcError(f"scenario must come from wbc.load_scenario, not be {scenario!r:.80}.")
        super().__init__(node_name, **options)
        self._lock, self._log = threading.RLock(), _Log(self.get_logger())
        self._observers: dict[str, Observer] = {}
        self._is_stopped = False
        try:
            settings = declare_settings(self, Settings.usual_for(scenario))
            self._pilot = Pilot(scenario, settings, self._log)
            self._connect(heeds_obstacles=warm_up(scenario))
        except BaseException:
            super().destroy_node()
            raise

    @property
    def controller(self) -> Controller:
        """For its tasks and obstacles. Use it only in callbacks of this node's default group."""
        return self._pilot.controller

    def spin(self) -> None:
        """Run until Ctrl-C, SIGTERM or an error, and then `stop`."""
        self._spin()

    def stop(self, reason: str = _STOPPING) -> None:
        """Brake within the acceleration limits, and return at rest. It sends nothing afterwards.

        It needs no executor, and keeps time by the wall, since a simulated clock may stand still.
        """
        with self._lock, deferred_endings():
            pilot, self._is_stopped = self._pilot, True
            pilot.pause(reason)
            while not pilot.is_settled:
                started = time.monotonic()
                self._outputs.send(pilot.brake())
                time.sleep(max(started + pilot.period - time.monotonic(), 0.0))

    def destroy_node(self) -> None:
        """`stop`, if ROS can still carry the commands, and let go of the topics."""
        if self.context.ok() and not self._is_stopped:
            self.stop()
        super().destroy_node()

    def _spin(self) -> int:
        """Returns the number of the signal that ended it, or 0."""
        executor = SingleThreadedExecutor(context=self.context)
        executor.add_node(self)
        with deferred_endings() as endings:
            try:
                self._introduce()
                while not endings and not self._is_stopped:
                    executor.spin_once(PATIENCE)
            except BaseException as error:
                self._pilot.fail(repr(error))
                raise
            finally:
                executor.remove_node(self)
                if self.context.ok():
                    self.stop(f"{endings[0].name} arrived" if endings else _STOPPING)
        return endings[0] if endings else 0

    def _connect(self, heeds_obstacles: bool) -> None:
        pilot, steady = self._pilot, Clock(clock_type=ClockType.STEADY_TIME)
        # Without simulated time ROS's clock is the system's, and a timer would sit out its jumps.
        self._ticking = self.get_clock() if self.get_parameter("use_sim_time").value else steady
        self._outputs = Outputs(self, pilot)
        self._inputs = Inputs(
            self, pilot, self._lock, self._now, self._log.complain, heeds_obstacles
        )
        self._offer("~/start", pilot.start)
        self._offer("~/pause", pilot.pause)
        self._offer("~/resume", lambda: pilot.resume(self._now()))
        self._offer("~/reset", lambda: pilot.reset(self._now()))
        self.create_service(SetBool, "~/pause_servo", self._on_pause_servo)
        self._ticks, self._counted_from, self._rate = 0, self._now(), 0.0
        self.create_timer(pilot.period, self._tick, clock=self._ticking)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)

    def _introduce(self) -> None:
        settings = self._pilot.settings
        self._log.info(
            f"Ready. {settings.command.capitalize()} commands go to "
            f"{self.resolve_topic_name('~/commands')} at {settings.rate:g} Hz, in the order "
            f"{', '.join(settings.joints)}. The world is {settings.world_frame!r}. Targets go to "
            f"{', '.join(self._inputs.target_topics) or 'no topic: no task takes one'}."
        )

    def _now(self) -> float:
        return self._ticking.now().nanoseconds * 1e-9

    def _tick(self) -> None:
        with self._lock:
            if self._is_stopped:
                return
            pilot, started = self._pilot, time.perf_counter()
            self._ticks += 1
            try:
                setpoint = pilot.tick(self._now(), started)
            except Exception as error:  # The ticks that follow brake.
                pilot.fail(cause_of(error))
                return
            took = time.perf_counter() - started
            if setpoint is None:
                return
            self._outputs.send(setpoint)
            for name, observe in list(self._observers.items()):
                try:
                    observe(pilot, took)
                except Exception as error:  # A full disk is no reason to drop a moving robot.
                    del self._observers[name]
                    self._log.error(f"The {name} has ended. {cause_of(error)}")

    def _report(self) -> None:
        with self._lock:
            pilot, elapsed = self._pilot, self._now() - self._counted_from
            if not 0.0 <= elapsed < 1.0:
                self._rate = self._ticks / elapsed if elapsed > 0.0 else 0.0
                self._ticks, self._counted_from = 0, self._now()
                if pilot.phase == "running" and self._rate < _SLOW * pilot.settings.rate:
                    self._log.complain(
                        "rate",
                        f"Ticks come at {self._rate:.0f} Hz, not {pilot.settings.rate:g}, so the "
                        "robot moves and brakes more slowly. Lower the parameter rate.",
                    )
            if pilot.phase == "waiting":
                self._log.complain("waiting", f"Waiting: {pilot.reason}.")
            self._outputs.report(self._rate)
            self._outputs.draw()

    def _offer(self, name: str, action: Callable[[], None]) -> None:
        self.create_service(Trigger, name, lambda _, response: self._answer(action, response))

    def _on_pause_servo(self, request: Any, response: Any) -> Any:
        pilot = self._pilot
        action = pilot.pause if request.data else lambda: pilot.resume(self._now())
        return self._answer(action, response)

    def _answer(self, action: Callable[[], None], response: Any) -> Any:
        with self._lock:
            pilot = self._pilot
            try:
                if self._is_stopped:
                    raise WbcError("The node has stopped for good. Start a new one.")
                action()
                response.success, response.message = True, f"{pilot.phase}: {pilot.reason}"
            except Exception as error:
                response.success, response.message = False, cause_of(error)
        return response


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
