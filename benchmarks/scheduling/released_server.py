"""Answer `released.py`'s requests with the wbc of the folder that is named as the argument."""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import wbc
import wbc_plugins


def serve() -> None:
    for package in (wbc, wbc_plugins):
        if not Path(package.__file__).is_relative_to(sys.argv[1]):
            sys.exit(f"{package.__file__} was imported in place of the released one.")
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek():
        request, *arguments = pickle.load(sys.stdin.buffer)
        if request == "start":
            path, seed, overrides = arguments
            scenario = wbc.load_scenario(path, seed=seed, overrides=overrides)
            controller = scenario.controller()
            answer = [entry.path.outline() for entry in scenario.settings.obstacles if entry.path]
        else:
            q, dt, *seen = arguments
            for name, position, velocity in zip(controller.obstacles.names, *seen, strict=True):
                controller.obstacles.move(name, position, None, velocity)
            command = controller.step(np.array(q), dt)
            answer = command.velocity.tolist(), command.failure
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
