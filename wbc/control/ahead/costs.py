"""What a knot of the plan costs: the tasks' rows there, the joints' limits, and motion itself."""

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.control.demands import GOAL, MARGIN, PUSH, RATE, Tick

K = dict(primary=100.0, hard=3.6, inner=0.4, soft=0.24, fade=0.5, goal=0.15, held=1.0, speed=0.15, push=1.0, hub=0.2, lm=0.3, phub=0.02, tau=1.0, lag=0.1, rise=0.1, fall=1.0, period=0.05, far=9.0)


class Costs:
    """Weights are on residuals in rad, or in shares of a margin's activation."""

    def __init__(self, tick: Tick, expand: Matrix) -> None:
        self._tick, self._expand, kind = tick, expand, tick.plan.kind
        self._goals, self._rates = np.flatnonzero(kind == GOAL), np.flatnonzero(kind >= RATE)
        self.margins = np.flatnonzero((kind >= MARGIN) & (kind < RATE))
        dofs, free = expand.shape
        self._own = np.zeros((2 * free, dofs + free + 1))
        self._columns = np.arange(2 * free), np.append(tick.limits.free, dofs + np.arange(free))

    def weigh(self, exact: Vector) -> None:
        """Once for a plan. `exact` is how far each subtask's goal is met whatever the plan."""
        _, tuning, plan, _, history, *_ = self._tick
        weight = np.full(plan.kind.size, K["primary"])
        weight[plan.subtasks] = K["goal"] + K["held"] * exact
        weight[plan.kind == PUSH] = K["push"]
        self._weight, goals = weight / history.length, self._goals
        self._error, self._binds = history.value[goals], (weight[goals] - K["goal"]) / weight[goals]
        pace = np.minimum(tuning.gain[goals] * np.abs(self._error), tuning.max_speed[goals])
        self._decay = pace / (np.abs(self._error) + 1e-300)
        self._tolerance = np.where(weight[goals] == K["primary"], K["phub"], 9.0) * history.length[goals]

    def at(self, time: float, value: Vector, jacobian: Matrix, velocity: Vector, joints: Vector) -> Matrix:
        """The residuals of a knot `time` seconds ahead, as rows over its state."""
        _, tuning, plan, limits, _, _, _, out, _ = self._tick
        goals, margins, rates, dofs = self._goals, self.margins, self._rates, len(self._expand)
        trust = np.exp(-K["fade"] * time)

        error = value[goals] - self._binds * self._error * np.exp(-self._decay * time)
        weight = self._weight[goals] / np.sqrt(np.maximum(np.abs(error) / self._tolerance, 1.0))
        rows, errors, weights = [goals], [error], [weight]
        depth = value[margins] / tuning.activation[margins]
        for edge, force in ((K["inner"], K["hard"]), (1.0, K["soft"])):
            near = margins[depth < edge]
            short = depth[depth < edge] - edge
            rows.append(near)
            errors.append(short * tuning.activation[near])
            weights.append(trust * force / tuning.activation[near] / np.sqrt(np.maximum(-short / K["hub"], 1.0)))
        chosen = np.concatenate(rows)
        found = np.zeros((chosen.size + rates.size, self._own.shape[1]))
        found[: chosen.size, :dofs] = jacobian[chosen]
        found[chosen.size :, dofs:-1] = lines = jacobian[rates] @ self._expand
        found[:, -1] = np.concatenate([*errors, lines @ velocity - value[rates]])
        is_push = plan.kind[rates] == PUSH
        engaged = min(np.linalg.norm(value[rates] * is_push) / 0.05, 1.0)
        weights.append(self._weight[rates] * np.where(is_push, (trust * engaged) ** 0.5, 1.0))
        found *= np.concatenate(weights)[:, None]

        place = joints[limits.free]
        beyond = place - np.clip(place, limits.lowest + 0.05, limits.highest - 0.05)
        over = velocity - np.clip(velocity, -0.8 * limits.speed, 0.8 * limits.speed)
        slow = K["speed"] ** 2 * out.cost * self._tick.program.ease[: velocity.size]
        stiffness = np.sqrt(np.append(K["lm"] ** 2 * self._tick.program.ease[: velocity.size] + 100.0 * (beyond != 0.0), slow + 9.0 * (over != 0.0)))
        self._own[self._columns] = stiffness
        self._own[:, -1] = np.append(100.0 * beyond, slow * velocity + 9.0 * over) / stiffness
        return np.vstack([found, self._own])
