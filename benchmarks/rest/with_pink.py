"""Pink with barriers, on the same scenes and pairs of bodies, with no acceleration limit."""

import logging

import numpy as np
import pink
import pinocchio as pin
from pink.limits import ConfigurationLimit, VelocityLimit

from benchmarks.rest.episode import END, has_arrived
from benchmarks.rest.scenes import draw
from benchmarks.scheduling.pink_baseline import Barrier
from wbc.collision.bodies import Pair, moving_bodies
from wbc.collision.contact import ContactJudge
from wbc.collision.pairs import obstacle_bodies, self_pairs
from wbc.collision.scenes import CoalScene

# The barriers' gain (1/s), the distance that they keep (m), and the task's gain (1/s).
SETTINGS = [(gain, 0.003, rate) for gain in (5.0, 20.0) for rate in (2.0, 10.0)]


def pink_arrives(seed: int, barrier_gain: float, distance: float, rate: float) -> bool:
    """Whether it gets there in time, with nothing touched on the way."""
    logging.disable(logging.WARNING)  # Pink logs each rounding error beyond a limit.
    scene = draw(seed)
    robot, dt, model = scene.robot, scene.dt, pin.Model(scene.robot.model)
    bodies, things = moving_bodies(robot, "hull"), obstacle_bodies(scene.obstacles)
    pairs = CoalScene([*self_pairs(robot), *(Pair(a, b) for a in bodies for b in things)])
    placed = list(scene.obstacles)
    for body, shape in zip(pairs.bodies, pairs.model.geometryObjects, strict=True):
        if body.row >= 0:
            shape.placement = pin.SE3(placed[body.row].rotation, placed[body.row].position)
    configuration = pink.Configuration(model, model.createData(), scene.start)
    task = pink.FrameTask(scene.tool, 1.0, float(scene.turns), lm_damping=1e-2, gain=rate * dt)
    task.set_target(scene.target)
    limits = [ConfigurationLimit(model), VelocityLimit(model, robot.speed)]
    judge = ContactJudge(robot, scene.obstacles)
    for _ in range(round(END / dt)):
        if not scene.turns:  # Pink's error is a screw, so a stale orientation would bend it.
            now = configuration.get_transform_frame_to_world(scene.tool)
            task.set_target(pin.SE3(now.rotation, scene.target.translation))
        barriers = [Barrier(configuration, pairs, barrier_gain, distance)]
        try:
            velocity = pink.solve_ik(
                configuration, [task], dt, "daqp", 1e-6, limits, barriers, safety_break=False
            )
        except pink.exceptions.NoSolutionFound:
            return False
        configuration.integrate_inplace(velocity, dt)
        if judge.distances(configuration.q).min() <= 0.0 or np.abs(velocity).max() < 1e-5:
            return False
        if has_arrived(scene, configuration.q):
            return True
    return False
