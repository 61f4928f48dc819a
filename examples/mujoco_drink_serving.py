"""Drink serving with MuJoCo as the plant and as the judge."""

import math
import sys

import numpy as np

import wbc
from wbc.adapters.mujoco import MujocoPlant


def serve(**options):
    """Run the bundled scenario on measured state. `options` change its controller."""
    scenario = wbc.load_scenario("drink-serving")
    controller = scenario.controller(**options)
    plant = MujocoPlant(scenario.robot, scenario.initial_q, controller.obstacles)
    simulation = scenario.settings.simulation
    clearance, error, tilt, effort = math.inf, 0.0, 0.0, 0.0
    for _ in range(simulation.ticks):
        scenario.move_obstacles(controller.obstacles, plant.time)
        command = controller.step(plant.q, simulation.dt)
        plant.step(command.velocity, simulation.dt)

        clearance = min(clearance, plant.clearance())
        error = max(error, command.primary_error)
        tilt = max(tilt, math.acos(min(controller.state.rotation("tray")[2, 2], 1.0)))
        effort = max(effort, np.max(np.abs(plant.efforts) / scenario.robot.model.effortLimit))
    return {
        "contacts": plant.contacts,
        "clearance": clearance,
        "error": error,
        "tilt": tilt,
        "effort": effort,
    }


if __name__ == "__main__":
    result = serve()
    print(f"Contacts in MuJoCo: {result['contacts'] or 'none'}")
    print(f"Least clearance from the person: {result['clearance']:.3f} m")
    print(f"Largest error of the tray's pose: {result['error']:.2g} (m and rad)")
    print(f"Largest tilt of the tray: {math.degrees(result['tilt']):.3f} deg")
    print(f"Hardest-working drive: {result['effort']:.0%} of its limit")
    sys.exit(bool(result["contacts"]))
