import math

import pytest
from scipy import stats

from tests.scenario.samples import load
from wbc import WbcError
from wbc.scenario.chance import draw
from wbc.scenario.document import parse

CROWD = """\
robot: {model: ur16e, initial: {elbow_joint: {uniform: [0 deg, 90 deg]}}}
obstacles:
  - name: walker
    count: {uniform: [1, 3]}
    shape: {choice: [{type: sphere, radius: 0.1}, {type: capsule, radius: 0.1, length: 1}]}
    position: [{uniform: [2, 4]}, {uniform: [2, 4]}, 0]
"""


def test_draws_are_uniform_and_independent():
    root = parse(CROWD, "f")
    worlds = [draw(root, seed).data() for seed in range(400)]
    angles = [world["robot"]["initial"]["elbow_joint"] for world in worlds]
    assert stats.kstest(angles, "uniform", (0, math.pi / 2)).pvalue > 0.01
    counts = [len(world["obstacles"]) for world in worlds]
    assert set(counts) == {1, 2, 3}
    assert stats.chisquare([counts.count(count) for count in (1, 2, 3)]).pvalue > 0.01
    walkers = [walker for world in worlds for walker in world["obstacles"]]
    x, y, _ = zip(*(walker["position"] for walker in walkers), strict=True)
    assert len(set(x)) == len(walkers)
    assert abs(stats.pearsonr(x, y).statistic) < 0.1
    assert 0.45 < sum(w["shape"]["type"] == "sphere" for w in walkers) / len(walkers) < 0.55


def test_a_seed_gives_the_same_world_whatever_else_is_overridden(tmp_path):
    def walkers(seed, **overrides):
        return load(tmp_path, CROWD, seed=seed, overrides=overrides).settings.obstacles

    assert walkers(3) == walkers(3, scheduler="paper", **{"robot.initial.elbow_joint": 1})
    assert walkers(3) != walkers(4)
    crowd = walkers(3, **{"obstacles.walker.count": 5})
    assert [walker.name for walker in crowd] == [f"walker_{n}" for n in range(1, 6)]
    assert crowd[: len(walkers(3))] == walkers(3)


def test_an_override_reaches_into_every_option_of_a_choice(tmp_path):
    overrides = {"obstacles.*.shape.radius": 0.3, "obstacles.*.count": 12}
    shapes = [o.shape for o in load(tmp_path, CROWD, overrides=overrides).settings.obstacles]
    assert {(shape.type, shape.radius) for shape in shapes} == {("sphere", 0.3), ("capsule", 0.3)}


@pytest.mark.parametrize(
    ("count", "words"),
    [
        ("{uniform: [3, 1]}", "3 is above 1"),
        ("{uniform: [1]}", "two numbers"),
        ("{uniform: [1, many]}", "not 'many'"),
        ("{choice: []}", "one or more"),
        ("1.5", "whole number"),
        ("1e9", "limit of 1,000 obstacles"),
    ],
)
def test_a_bad_draw_is_refused_with_its_line(tmp_path, count, words):
    with pytest.raises(WbcError, match=f"case.yaml:4: .*{words}"):
        load(tmp_path, CROWD.replace("{uniform: [1, 3]}", count))
