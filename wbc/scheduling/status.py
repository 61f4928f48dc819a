"""How much each subtask needs a slot."""

import math

from wbc.kernel import kernel

_TRACE = 1e-3  # m or rad. A margin that is already zero is not urgent for closing by less.


@kernel
def status_of(demand: float, slope: float, width: float) -> float:
    """The paper's status: near 0 while `|demand| < width`, near 1 beyond."""
    low, high = min(slope * (width + demand), 700.0), min(slope * (width - demand), 700.0)
    return 1.0 / (1.0 + math.exp(low)) + 1.0 / (1.0 + math.exp(high))


@kernel
def predicted_urgency(margin: float, closing: float, horizon: float) -> float:
    """From 0 with `horizon` seconds left at the `closing` speed, to 2 with none."""
    reach = closing * horizon
    return 2.0 * (1.0 - max(margin, 0.0) / reach) if reach > max(margin, _TRACE) else 0.0


@kernel
def margin_urgency(margin: float, activation: float, closing: float, horizon: float) -> float:
    """From 0 to 2: 1 at the activation distance, or with half of `horizon` left; 2 at zero."""
    depth = margin / activation
    near = max(min(2.0 - depth, 1.0), 2.0 - 4.0 * depth)
    return min(max(near, predicted_urgency(margin, closing, horizon)), 2.0)
