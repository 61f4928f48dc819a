"""How fast a gap may close: to a goal, a joint's stop, a margin, a contact or a singularity."""

from numba.extending import register_jitable

# 1/s. Closing a tenth of a gap in a tick keeps a loop with three ticks of lag from overshooting.
# Slower loops than 50 Hz are taken to lag by 60 ms, and no loop closes over half in a tick.
_FASTEST, _SHARE_PER_TICK, _SLOWEST, _MOST_PER_TICK = 20.0, 0.1, 5.0, 0.5
BRAKING = 1.25  # Stop times added to a gap's time constant: 40% of the acceleration limits brake.
_WALL_TIME = 0.02  # s, or a tick. What would be hit later slows the robot, and bends no path.
SETTLED = 0.7  # Of the last gap to a contact or a fold. Down to here nothing nudges the robot.
WALL_SKIN = 0.01  # rad or m before a stop at which the robot gives up slowing, and slides.


@register_jitable
def stop_rate(dt: float, rate: float = _FASTEST) -> float:
    """`rate` (1/s), or as much of it as a loop with ticks of `dt` can keep."""
    return min(rate, max(_SHARE_PER_TICK / dt, _SLOWEST), _MOST_PER_TICK / dt)


@register_jitable
def closing_speed(gap: float, rate: float, stop_time: float) -> float:
    """`rate * gap`, less what it takes for the whole robot to brake along its path."""
    return gap * rate / (1.0 + BRAKING * stop_time * rate)


@register_jitable
def goal_speed(error: float, gain: float, stop_time: float) -> float:
    """`gain * error` near the goal, and before that a speed which falls evenly to meet it."""
    braking = max(gain * BRAKING * stop_time, 0.5)
    return gain * error / (braking + 0.25 / braking)


@register_jitable
def wall_speed(gap: float, skin: float, closing: float, dt: float) -> float:
    """The speed above which a gap is in the way, and no longer just a reason to go slower."""
    return max(closing, (gap - skin) / max(_WALL_TIME, dt)) if closing > 0.0 else closing
