"""The released `adaptive` at its defaults, as a method that the present world and judge can run.

Two versions of wbc cannot share a process, so it answers each tick through a pipe.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.scheduling.episode import Answer
from wbc import Obstacles
from wbc.arrays import Vector
from wbc.scenario import Scenario

COMMIT = "52d16c2"

REPOSITORY = Path(__file__).parents[2]
CHECKOUT = REPOSITORY / "runs" / f"wbc-{COMMIT}"
FOLDERS = ("wbc", "plugins", "models")


class Released:
    """Only the latest one of a process may be stepped."""

    def __init__(self, scenario: Scenario) -> None:
        self.obstacles, simulation = Obstacles(), scenario.settings.simulation
        scenario.add_obstacles(self.obstacles)
        known = {"simulation": {"duration": simulation.duration, "dt": simulation.dt}}
        outlines = _ask("start", str(scenario.path), scenario.seed, known)
        if outlines != [e.path.outline() for e in scenario.settings.obstacles if e.path]:
            raise RuntimeError(f"Commit {COMMIT} draws another episode from this seed.")

    def step(self, q: Vector, dt: float) -> Answer:
        seen = self.obstacles.poses[:, 9:].tolist(), self.obstacles.velocities.tolist()
        velocity, failure = _ask("step", q.tolist(), dt, *seen)
        return Answer(np.array(velocity), failure)


def extract() -> None:
    """Put the commit's source under runs/, unless it is there."""
    if CHECKOUT.exists():
        return
    command = ["git", "-C", REPOSITORY, "archive", COMMIT, *FOLDERS]
    archive = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    CHECKOUT.parent.mkdir(exist_ok=True)
    draft = tempfile.mkdtemp(dir=CHECKOUT.parent)  # An interrupt must not leave half of it.
    subprocess.run(["tar", "-x", "-C", draft], input=archive, check=True)
    try:
        os.rename(draft, CHECKOUT)
    except OSError:  # Another worker was faster.
        shutil.rmtree(draft)


def python_path(tree: Path) -> str:
    """The PYTHONPATH under which a process imports the wbc in `tree`."""
    return os.pathsep.join(str(tree / folder) for folder in (".", "plugins", "models"))


@cache
def _server() -> Any:
    """It ends when this process does, which closes its input."""
    extract()
    return subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("released_server.py"), CHECKOUT],
        env=os.environ | {"PYTHONPATH": python_path(CHECKOUT)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )


def _ask(*request: Any) -> Any:
    server = _server()
    pickle.dump(request, server.stdin)
    server.stdin.flush()
    return pickle.load(server.stdout)
