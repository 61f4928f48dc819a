"""Whether the robot's own motion caused a contact. Only true poses are asked, and no controller."""

from benchmarks.scheduling.gauges import Gaps
from wbc import Obstacles, State
from wbc.arrays import Vector
from wbc.collision.bodies import moving_bodies
from wbc.scenario import Scenario

CLOSING_SPEED = 0.01  # m/s. Slower is 0.1 mm in a tick: the link as good as stands still.


def drove_into(
    scenario: Scenario, obstacles: Obstacles, name: str, q: Vector, velocity: Vector
) -> bool:
    """Whether `velocity`, which brought the robot to `q`, closed a gap that is gone to `name`."""
    robot, state = scenario.robot, State(scenario.robot, obstacles)
    state.update(q)
    gaps = Gaps(state, moving_bodies(robot, scenario.settings.requirements.shapes))
    rows = gaps.measure()
    touching = (gaps.pairs.obstacle_rows == obstacles.names.index(name)) & (rows.value <= 0.0)
    return bool((rows.jacobian[touching] @ velocity < -CLOSING_SPEED).any())
