"""What a simulated controller acts on: a robot that may lag, and obstacles that it may mis-see."""

from collections import deque

import numpy as np

from wbc.arrays import Vector
from wbc.collision.obstacles import Obstacles
from wbc.scenario.loading import Scenario


class World:
    """Each tick is `sense`, the controller's step, `reveal` for the judge, and `advance`."""

    def __init__(self, scenario: Scenario, obstacles: Obstacles) -> None:
        self._scenario, self._obstacles, self.q = scenario, obstacles, scenario.initial_q
        simulation = scenario.settings.simulation
        self._dt, self._sensing = simulation.dt, simulation.sensing
        self._under_way = deque([np.zeros(scenario.robot.nv)] * simulation.lag)
        self._random, self._image = np.random.default_rng(scenario.seed), -1
        # The estimates outlive `reveal`, so they are kept apart.
        self._seen = Obstacles()
        for entry in scenario.settings.obstacles if self._sensing else ():
            if entry.path is not None:
                self._seen.add(entry.name, {"type": "sphere", "radius": 1.0}, [0.0, 0.0, 0.0])

    def sense(self, time: float) -> None:
        """Put the obstacles where the controller believes them to be at `time` seconds."""
        self._scenario.move_obstacles(self._obstacles, time)
        if self._sensing is None:
            return
        seen, obstacles, noise = self._seen, self._obstacles, self._sensing.noise
        moving = [name for name in seen.names if name not in obstacles.handled]
        image = int(time * self._sensing.rate + 1e-9)
        for name in moving if image != self._image else ():
            position = obstacles[name].position + self._random.normal(0.0, noise, 3)
            seen.move(name, position, time=time, noise=noise)
        self._image = image
        seen.predict(time)
        for name in moving:
            believed = seen[name]
            obstacles.move(name, believed.position, None, believed.velocity)

    def reveal(self, time: float) -> None:
        """Put the obstacles where they really are."""
        if self._sensing is not None:
            self._scenario.move_obstacles(self._obstacles, time)

    def advance(self, velocity: Vector) -> None:
        """Take this tick's command, and move at the one from `lag` ticks ago."""
        self._under_way.append(velocity)
        self.q = self._scenario.robot.integrate(self.q, self._under_way.popleft(), self._dt)
