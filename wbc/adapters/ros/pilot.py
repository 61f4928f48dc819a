"""Decide, tick by tick, whether the robot may move and what it is sent."""

import math
from collections.abc import Callable
from typing import Any, Literal, Protocol

import numpy as np
import pinocchio as pin

from wbc.adapters.ros.frames import Frames
from wbc.adapters.ros.preparation import live_controller
from wbc.adapters.ros.readings import Readings
from wbc.adapters.ros.settings import Settings
from wbc.adapters.ros.surroundings import Surroundings
from wbc.adapters.ros.targets import Channel, Targets
from wbc.arrays import Vector
from wbc.control.position_loop import PositionLoop, Setpoint
from wbc.errors import WbcError
from wbc.scenario.loading import Scenario
from wbc.scenario.plugin_files import with_origin

Phase = Literal["waiting", "holding", "running", "paused", "fault"]

_SETTLING = 0.5  # s for which a stop is repeated, so that a slow servo arrives before the silence.
_AT_REST = 1e-9  # rad/s or m/s: what rounding may leave of a stop.
_UNMOVED = 0.01  # rad or m. A robot this near its setpoint has sagged, and was not moved.
_LONGEST_TICK = 3.0  # Periods. However late a velocity is, it changes by no more than in these.


class Log(Protocol):
    def info(self, text: str, /) -> Any: ...
    def warning(self, text: str, /) -> Any: ...
    def error(self, text: str, /) -> Any: ...


def cause_of(error: Exception) -> str:
    return with_origin(error) if isinstance(error, WbcError) else repr(error)


class _VelocityLoop(PositionLoop):
    """A robot that takes velocities has no setpoint to follow, so each reading is a new start."""

    _steps_on_readings = True

    def _compare(self, measured: Any) -> Vector:
        self._is_started = self._is_started and measured is None
        return super()._compare(measured)


class Pilot:
    """The node's logic. Times are in seconds on the node's clock.

    | `phase` | Sends | Until |
    | waiting | nothing | the state is complete |
    | holding | the pose that it found | a target, or `start` |
    | running | the controller's commands | a halt |
    | paused, fault | a stop, and then nothing | `resume` or `reset`, which lead to holding |

    `reason` says why it is in that phase, `setpoint` is the latest, and `q` the latest reading.
    """

    def __init__(self, scenario: Scenario, settings: Settings, log: Log) -> None:
        self.robot = robot = scenario.robot
        self.settings = settings = settings.checked(robot)
        self._log, self.period = log, 1.0 / settings.rate
        frames = Frames(robot, settings.world_frame)
        self.controller, pair = live_controller(scenario, settings, log.warning)
        self.readings = Readings(robot, settings.world_frame)
        self.targets = Targets(self.controller, pair, frames)
        self.surroundings = Surroundings(self.controller, frames, settings)
        self._sends_velocities = settings.command == "velocity"
        kind = _VelocityLoop if self._sends_velocities else PositionLoop
        self._loop = kind(self.controller, tolerance=settings.tolerance, lag=settings.lag)
        self._dofs = [robot.dof(name) for name in settings.tolerance]
        self._tolerance = np.array([*settings.tolerance.values()])
        self.phase: Phase = "waiting"
        self.reason = "its clock has not ticked"
        self.setpoint: Setpoint | None = None
        self.q: Vector | None = None
        self.dt = self.period
        self._clocks: tuple[float, float] | None = None
        self._still_for, self._resumed_at = math.inf, -math.inf
        self.targets.clear()
        self._loop.halt()

    @property
    def is_settled(self) -> bool:
        """Whether the controller is off, and the robot has had time to come to rest."""
        return self._still_for >= _SETTLING

    def tick(self, now: float, steady: float) -> Setpoint | None:
        """What to send, if anything. `steady` (s) is from a clock that never jumps or pauses."""
        self._watch_the_clock(now, steady)
        measured = self._measure(now)
        if self.phase == "waiting" and measured is not None:
            self._hold(is_afresh=self._has_moved())
        elif self.phase == "holding" and self.is_settled:
            self._watch_the_hold()
        for channel in self.targets.expire(now - self.settings.command_timeout):
            self._log.warning(
                f"The {channel.kind} target of {channel.name!r} is stale: none came for "
                f"{self.settings.command_timeout:g} s. That motion halts."
            )
        if self.phase != "holding" and self.is_settled:
            return None
        return self._step(None if measured is None else self._estimate(measured))

    def brake(self) -> Setpoint:
        """One more period of a halt, with no readings. For a node that is not `is_settled`."""
        self.dt = self.period
        return self._step(None)

    def aim(self, channel: Channel, target_at: Callable[[Vector], Any], time: float) -> None:
        """Move towards a target that was sent at `time`. `target_at(q)` works it out."""
        if self.phase not in ("holding", "running"):
            raise WbcError(self._why_not())
        if time < self._resumed_at:
            raise WbcError("It was stamped before the node resumed. Send a new one.")
        q: Any = self.q if self.setpoint is None else self.setpoint.q
        self.targets.aim(channel, target_at(q), time)
        self._run(f"a target for {channel.name!r} arrived")

    def start(self) -> None:
        """Run the targets and the paths that the scenario itself has."""
        if self.phase != "holding":
            raise WbcError(self._why_not())
        self.targets.restore_written()
        self._run("the scenario's own targets were started")

    def pause(self, reason: str = "a pause was asked for") -> None:
        """Brake, and drop the targets."""
        if self.phase not in ("paused", "fault"):
            self._halt("paused", reason)
            self._log.warning(f"Halting: {reason}.")

    def fail(self, reason: str) -> None:
        """As `pause`, for a fault. The first one is kept."""
        if self.phase != "fault":
            self._halt("fault", reason.rstrip("."))
            self._log.error(f"Halting: {self.reason}. Call ~/resume once that is put right.")

    def resume(self, now: float) -> None:
        """After a halt, hold still and accept targets again."""
        if self.phase in ("paused", "fault"):
            self._take_up(now, is_afresh=False)

    def reset(self, now: float) -> None:
        """In any phase: drop the targets and brake. A robot at rest is held where it is read."""
        if self.phase == "running":
            self.pause("a reset was asked for")
        self._take_up(now, is_afresh=True)

    def _take_up(self, now: float, is_afresh: bool) -> None:
        if lacking := self.readings.lacking(now - self.settings.state_timeout):
            raise WbcError(f"The node has no fresh {lacking}. Start the driver, and call again.")
        self.q = self.robot.configuration(self.readings.values, measured=True)
        self._resumed_at = now
        self._hold(is_afresh or self._has_moved())

    def _why_not(self) -> str:
        if self.phase == "waiting":
            return f"The node is waiting: {self.reason}."
        if self.phase == "running":
            return "The node is running already. Call ~/reset first."
        return f"The node has halted: {self.reason}. Call ~/resume first."

    def _halt(self, phase: Phase, reason: str) -> None:
        self._loop.halt(reason)
        self.phase, self.reason = phase, reason
        self.targets.clear()

    def _hold(self, is_afresh: bool) -> None:
        if is_afresh and self.is_settled:
            self._stand_at(self.readings.values)
        self.phase, self.reason = "holding", "no target has arrived"
        self._log.info("Holding still, until a target arrives.")

    def _run(self, reason: str) -> None:
        if self.phase != "holding":
            return
        try:
            self._loop.resume()
        except Exception as error:  # A plugin's `reset` or `setup`. The target must not linger.
            self.fail(cause_of(error))
            raise WbcError(self._why_not()) from error
        self.phase, self.reason, self._still_for = "running", reason, 0.0
        self._log.info(f"Running: {reason}.")

    def _stand_at(self, state: dict[str, Any]) -> None:
        """Make `state` the setpoint, at rest."""
        self._loop.reset()
        self._loop.halt()
        self.setpoint = self._loop.step(state, self.period)

    def _watch_the_clock(self, now: float, steady: float) -> None:
        before, self._clocks = self._clocks, (now, steady)
        if before is None:
            return
        elapsed, timeout = now - before[0], self.settings.state_timeout
        # A position is never further than one period away, or a servo would leap to catch up.
        if self._sends_velocities and elapsed > 0.0:
            self.dt = min(elapsed, _LONGEST_TICK * self.period)
        if 0.0 <= elapsed <= timeout:
            return
        is_late = elapsed > 0.0 and steady - before[1] > timeout
        if not is_late:
            self.readings.forget()
            self.surroundings.shift_time(elapsed)
            self._resumed_at = min(self._resumed_at, now)
        if self.phase == "running":
            self.fail(
                f"a tick came {elapsed:.3g} s late"
                if is_late
                else f"the clock jumped by {elapsed:+.3g} s"
            )
        if is_late and not (self._sends_velocities or self.is_settled) and self.setpoint:
            # The servos have long stopped at the last setpoint. Braking would set them off again.
            self._stand_at(self._state_at(self.setpoint))

    def _measure(self, now: float) -> Vector | None:
        timeout = self.settings.state_timeout
        if lacking := self.readings.lacking(now - timeout):
            stale = f"stale state: no {lacking} for {timeout:g} s"
            if self.phase == "running":
                self.fail(stale)
            elif self.phase == "holding":
                self._log.warning(f"Waiting again, on a {stale}.")
            if self.phase in ("holding", "waiting"):
                self.phase, self.reason = "waiting", f"it has no {lacking}"
            return None
        self.q = self.robot.configuration(self.readings.values, measured=True)
        try:
            self.surroundings.update(self.q, now)
        except WbcError as error:
            self.fail(str(error))
        return self.q

    def _estimate(self, measured: Vector) -> Vector:
        """What has no new reading is taken to be where it was sent.

        An old reading would pass for a stuck joint, which is stopped at once and not braked.
        """
        news = self.readings.news()
        if self.setpoint is None or len(news) == len(self.readings.values):
            return measured
        if not news:
            return self.setpoint.q
        return self.robot.configuration(self._state_at(self.setpoint) | news, measured=True)

    def _state_at(self, setpoint: Setpoint) -> dict[str, Any]:
        return self.robot.positions(setpoint.q, base=True) | setpoint.positions

    def _offsets(self) -> Vector:
        """How far each driven joint is from its setpoint."""
        if self.setpoint is None:
            return np.full(len(self._dofs), np.inf)
        return np.abs(pin.difference(self.robot.model, self.q, self.setpoint.q)[self._dofs])

    def _has_moved(self) -> bool:
        is_moved = (self._offsets() > np.minimum(_UNMOVED, self._tolerance)).any()
        return self.setpoint is None or bool(is_moved)

    def _watch_the_hold(self) -> None:
        """A held pose that the robot has left would pull it back in one leap."""
        if not self._sends_velocities and (astray := self._offsets() > self._tolerance).any():
            joint = self.robot.dof_names[self._dofs[astray.argmax()]]
            self.fail(f"{joint} does not follow: it has left the pose that is held")

    def _step(self, measured: Vector | None) -> Setpoint:
        try:
            setpoint = self._loop.step(measured, self.dt)
        except Exception as error:  # Whatever went wrong, the robot must still be braked.
            self.fail(cause_of(error))
            setpoint = self._loop.step(None, self.dt)
        if self.phase == "running" and setpoint.stopped:
            self.fail(setpoint.stopped)
        is_still = self.phase != "running" and np.abs(setpoint.velocity).max() < _AT_REST
        self._still_for = self._still_for + self.dt if is_still else 0.0
        self.setpoint = setpoint
        return setpoint
