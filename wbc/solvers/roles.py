"""How a subtask's demand is meant."""

EXACT = 0
"""A rate to meet, zero included."""
BOUND = 1
"""A least rate. Below zero it asks for nothing, but says how fast the row may fall."""
PUSH = 2
"""A rate to meet, which matters less and less as it nears zero."""
