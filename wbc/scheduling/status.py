"""How much each subtask needs a slot."""

import math

from wbc.kernel import kernel


@kernel
def _logistic(x: float) -> float:
    if abs(x) > 40.0:
        return 1.0 if x > 0.0 else 0.0
    return 1.0 / (1.0 + math.exp(-x))


@kernel
def status_of(demand: float, slope: float, width: float) -> float:
    """The paper's status: near 0 while `|demand| < width`, near 1 beyond."""
    return _logistic(-slope * (width + demand)) + _logistic(-slope * (width - demand))


@kernel
def margin_urgency(margin: float, activation: float, closing: float, horizon: float) -> float:
    """From 0 to 2: 1 at the activation distance, or with half of `horizon` left; 2 when violated.

    `closing` is the speed at which the margin is being used up.
    """
    depth = margin / activation
    need = max(min(2.0 - depth, 1.0), 2.0 - 4.0 * depth)
    if closing * horizon > max(margin, 0.0):
        need = max(need, 2.0 * (1.0 - margin / (closing * horizon)))
    return min(max(need, 0.0), 2.0)
