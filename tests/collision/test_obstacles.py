import pickle

import coal
import numpy as np
import pinocchio as pin
import pytest

from tests.collision.worlds import BALL, KINDS, coal_distance, random_rotation, random_shape
from wbc import WbcError
from wbc.collision.capsules import enclose
from wbc.collision.obstacles import Obstacles
from wbc.collision.shapes import hull

CUBE = "".join(f"v {x} {y} {z}\n" for x in (-1, 1) for y in (-1, 1) for z in (-1, 1))
CUBE += "f 1 2 4 3\nf 5 7 8 6\nf 1 5 6 2\nf 3 4 8 7\nf 1 3 7 5\nf 2 6 8 4\n"
HERE = pin.SE3.Identity()


def test_add_move_and_remove():
    obstacles, turn = Obstacles(), random_rotation(np.random.default_rng(0))
    obstacles.add("a", BALL, [0, 0, 1])
    obstacles.add("b", coal.Box(1, 2, 3), np.float32([1, 2, 3]), turn, (0, 1, 0))
    assert obstacles.revision == 2
    assert obstacles["b"].velocity.tolist() == [0, 1, 0]
    obstacles.move("b", (4.0, 5.0, 6.0))
    assert obstacles.revision == 2
    obstacles.remove("a")
    (box,) = pickle.loads(pickle.dumps(obstacles))
    assert (box.name, box.position.tolist(), obstacles.revision) == ("b", [4, 5, 6], 3)
    assert np.array_equal(box.rotation, turn)
    assert not box.velocity.any()


@pytest.mark.parametrize(
    "bad",
    [
        {"position": (0.0, float("nan"), 0.0)},
        {"position": [1.0, 2.0]},
        {"position": "abc"},
        {"position": np.zeros((3, 3))},
        {"position": (1e300, 0.0, 0.0)},
        {"velocity": np.array([np.inf, 0, 0])},
        {"rotation": np.full((3, 3), np.nan)},
        {"rotation": np.diag([1.0, 1.0, -1.0])},
        {"rotation": 2 * np.eye(3)},
        {"rotation": [0, 0, 0, 1]},
    ],
)
def test_a_refused_pose_changes_nothing(bad):
    obstacles = Obstacles()
    obstacles.add("ball", BALL, [0, 0, 1], velocity=[1, 0, 0])
    before = pickle.dumps(obstacles)
    pose = {"position": (7.0, 8.0, 9.0), "rotation": np.eye(3)[[1, 2, 0]]} | bad
    with pytest.raises(WbcError, match=f"{next(iter(bad))} of obstacle 'ball'"):
        obstacles.move("ball", **pose)
    with pytest.raises(WbcError, match="'other'"):
        obstacles.add("other", BALL, **pose)
    assert pickle.dumps(obstacles) == before


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("ball", BALL, "already"),
        ("self", BALL, "robot itself"),
        ("", BALL, "name"),
        ("a", {"type": "spere", "radius": 1}, "Did you mean 'sphere'"),
        ("a", {"type": "sphere", "radius": -1}, "radius"),
        ("a", {"type": "box", "size": [1, 2]}, "size"),
        ("a", {"type": "mesh", "file": "absent.stl"}, "absent.stl"),
        ("a", {"type": "mesh", "file": __file__}, "cannot be read"),
        ("a", coal.Halfspace(), "bounded"),
        ("a", coal.Sphere(float("nan")), "finite"),
    ],
)
def test_bad_names_and_shapes_are_explained(name, shape, message):
    obstacles = Obstacles()
    obstacles.add("ball", BALL, [0, 0, 0])
    with pytest.raises(WbcError, match=message):
        obstacles.add(name, shape, [0, 0, 0])
    with pytest.raises(WbcError, match="Did you mean 'ball'"):
        obstacles.remove("bal")
    assert obstacles.names == ["ball"]


def test_a_shape_inside_a_mesh_is_inside(tmp_path):
    (tmp_path / "cube.obj").write_text(CUBE)
    obstacles = Obstacles()
    obstacles.add("m", {"type": "mesh", "file": str(tmp_path / "cube.obj"), "scale": 0.5}, [0] * 3)
    distance = coal_distance(obstacles["m"].geometry, HERE, coal.Sphere(0.1), HERE)
    assert distance == pytest.approx(-0.6, abs=1e-6)


def test_a_flat_mesh_has_a_hull():
    sheet = hull([[0, 0, -1], [1, 0, -1], [0, 1, -1]])
    assert coal_distance(sheet, HERE, coal.Sphere(0.1), HERE) == pytest.approx(0.9, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_a_fitted_capsule_encloses_its_shape(kind):
    random = np.random.default_rng(1)
    for _ in range(5):
        shape = random_shape(kind, random)
        start, end, radius = enclose(shape)
        for point in random.normal(size=(40, 3)):
            share = (point - start) @ (end - start) / max((end - start) @ (end - start), 1e-30)
            bound = np.linalg.norm(point - start - np.clip(share, 0, 1) * (end - start)) - radius
            probe = pin.SE3(np.eye(3), point)
            assert bound <= coal_distance(shape, HERE, coal.Sphere(0.0), probe) + 1e-6


def test_a_fitted_capsule_is_tight():
    random = np.random.default_rng(2)
    points = random.normal(size=(800, 3))
    points *= 0.05 / np.linalg.norm(points, axis=1, keepdims=True)
    points[:, 2] += 0.2 * np.sign(points[:, 2])
    start, end, radius = enclose(hull(points @ random_rotation(random) + 1.0))
    assert radius == pytest.approx(0.05, rel=0.03)
    assert np.linalg.norm(end - start) == pytest.approx(0.4, rel=0.03)
