"""Each robot example keeps its primary task and avoids an obstacle that it would otherwise hit."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import wbc
from tests.collision.worlds import needs_example_robots

EXAMPLES = Path(__file__).parents[2] / "examples"
AVOIDING = ("obstacle", "self_collision", "base_avoidance")


def play(name, monkeypatch, capsys):
    """The printed millimetres: primary error, then the gaps to the obstacle and to itself."""
    needs_example_robots()
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    return [float(number) for number in re.findall(r"(\S+) mm", capsys.readouterr().out)]


@pytest.mark.parametrize("name", ["panda", "pr2", "g1", "go2"])
def test_example(name, monkeypatch, capsys):
    error, to_obstacle, to_itself = play(name, monkeypatch, capsys)
    assert error < 2 and to_obstacle > 25 and to_itself > 4

    def blind(plugin, create=wbc.create_task, **parameters):
        return create(plugin, enabled=plugin not in AVOIDING, **parameters)

    monkeypatch.setattr(wbc, "create_task", blind)
    assert play(name, monkeypatch, capsys)[1] < 0


def test_the_cup_gets_over_the_wall_of_the_bin(monkeypatch, capsys):
    error, to_bin, *_ = play("pick_from_bin", monkeypatch, capsys)
    assert error > 10 and to_bin > 0  # The straight way out was barred.
