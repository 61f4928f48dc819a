"""Why the robot comes to rest: it gains inertia in a zigzag, and brakes what earns too little."""

import math

import numpy as np

from wbc.solvers.program import FIXED
from wbc.solvers.stack import GOAL, PUSH, Restraint, Stack

# The share of a motion that must serve its rows: at first, and when nothing has changed for long.
_FIRST_WORTH, _LAST_WORTH, _LONG = 0.01, 0.4, 12.0
_BREAKAWAY = 0.6  # The share that starts a braked motion again. With no gap it would creep.
_SERVED = 0.02  # The share that is enough for a goal which gets its whole demand.
_GRACE, _GRIP, _SLIP = 0.5, 0.1, 0.005  # s before braking, and for it to grow or to go by e.
_STILL, _LEADS = 3e-4, 0.01  # rad/s: needs no more braking; a primary motion that frees the spare.
_ZIGZAG = 0.005  # rad/s. Smaller changes by turns are left alone.
_LAG, _ALERT = 0.5, 3.0  # s for which inertia delays and lasts; its most ticks while things move.


class Rest:
    """Judges the primary motion (0) and the spare one (1) apart."""

    def __init__(self) -> None:
        self.quiet = 0.0  # s since anything outside the robot has changed.
        self._braked = [-_GRACE, -_GRACE]  # s for which each motion has been.
        self._inertia, self._zigzags = 0.0, False

    def restrain(self, stack: Stack, trust: float) -> None:
        doubt = stack.dt * (math.sqrt(1.0 + self._inertia) - 1.0)  # So that it does not swing.
        brakes = [math.expm1(time / _GRIP) if time > 0.0 else 0.0 for time in self._braked]
        stack.restraint = Restraint(stack.memory.peak, trust, doubt, self._inertia, *brakes)

    def update(self, stack: Stack, turn: float) -> None:
        """`turn` is the least product of a joint's last two changes of velocity."""
        dt, zigzags = stack.dt, turn < -(_ZIGZAG**2)
        kept = self._inertia * math.exp(-dt / _LAG) * (self._inertia > 0.01)
        inertia = 2.0 * self._inertia + 1.0 if zigzags and self._zigzags else kept
        self._inertia = min(inertia, _ALERT + min(self.quiet, _LAG) / dt)
        self._zigzags, self.quiet = zigzags, self.quiet + dt
        for part, time in enumerate(self._braked):
            rate = self._tiring(stack, part) if self.quiet > _GRIP else -_GRIP / _SLIP
            self._braked[part] = min(max(time + rate * dt, -_GRACE), 10.0 * _GRIP)

    def _tiring(self, stack: Stack, part: int) -> float:
        """The rate at which a motion's braked time grows."""
        program, demands, rows = stack.program, stack.demands, stack.subtasks
        motion = program.x - program.origin if part else stack.strained
        speed = 0.0 if motion is None else math.sqrt(program.ease @ motion**2)
        is_led = part and self._braked[0] < 0.0  # By a primary motion, which changes all below it.
        leading = math.hypot(*program.origin[: stack.dofs].tolist()) if is_led else 0.0
        if motion is None or leading > _LEADS + 0.1 * speed:
            return -_GRIP / _SLIP
        if speed < _STILL:
            return 0.0
        rates, age, role = program.rows @ motion, min(self.quiet / _LONG, 1) ** 2, stack.needs.role
        forces, spans = demands.weight * demands.wanted, stack.levels
        if part:
            wanted, got = demands.wanted[rows], demands.rate[rows]
            is_served = (role == GOAL) & (np.abs(wanted - got) < 0.01 * np.abs(wanted))
            if np.any(is_served & (np.abs(got) > _SERVED * speed * demands.length[rows])):
                return -1.0
            rates[rows] *= 1.0 - age * (role == PUSH)  # A push has no end, so it counts ever less.
            forces, spans = program.force * (program.side != FIXED), [slice(motion.size, None)]
        worth = _FIRST_WORTH + (_LAST_WORTH - _FIRST_WORTH) * age ** (2 - part)
        least = speed * (_BREAKAWAY if self._braked[part] > _GRIP else worth)
        for span in spans:
            pull = np.linalg.norm(forces[span] * program.rows[span].T)
            if forces[span] @ rates[span] > least * pull:
                return -1.0
        return 1.0
