"""Load a script of examples/ as a module."""

import runpy
from pathlib import Path
from types import SimpleNamespace


def example(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "examples" / name)))
