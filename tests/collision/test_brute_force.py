"""The controller's rows and the judge, against a plain check of every two links."""

from itertools import combinations

import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.collision.worlds import coal_distance, evaluate
from tests.robot.samples import TETRAHEDRON, world, write
from wbc.adapters.mujoco import MujocoPlant
from wbc.collision.contact import ContactJudge
from wbc.robot.sampling import random_configuration

pytestmark = pytest.mark.filterwarnings("ignore::wbc.robot.robot.RobotWarning")


def link(name, solid="", at="0 0 0"):
    shape = f'<collision><origin xyz="{at}"/><geometry>{solid}</geometry></collision>'
    return f'<link name="{name}">{shape if solid else ""}</link>'


def joint(parent, child, kind="revolute", at="0 0 0", axis="0 0 1", ends=(-3, 3)):
    return (
        f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="{axis}"/>'
        f'<limit lower="{ends[0]}" upper="{ends[1]}" velocity="2" effort="99"/></joint>'
    )


def urdf(*parts):
    return f'<robot name="r">{"".join(parts)}</robot>'


def random_tree(random):
    """A URDF with branches, bolted parts and links without shapes, and {link: parent}."""

    def numbers(low, high, count=3):
        return " ".join(map(str, random.uniform(low, high, count)))

    parts, parents = [], {}
    for index in range(10):
        solid = random.choice(
            [
                f'<box size="{numbers(0.03, 0.3)}"/>',
                f'<sphere radius="{numbers(0.03, 0.1, 1)}"/>',
                f'<cylinder radius="0.04" length="{numbers(0.1, 0.4, 1)}"/>',
                "",
            ]
        )
        parts.append(link(f"l{index}", solid, numbers(-0.15, 0.15)))
        if index:
            parent = parents[f"l{index}"] = f"l{random.integers(max(index - 3, 0), index)}"
            kind = random.choice(["revolute", "prismatic", "fixed"], p=[0.6, 0.1, 0.3])
            ends = (-0.2, 0.2) if kind == "prismatic" else (-3, 3)
            parts.append(joint(parent, f"l{index}", kind, numbers(-0.2, 0.2), numbers(-1, 1), ends))
    return urdf(*parts), parents


def all_gaps(model, shapes, positions):
    """{two links: distance}, from Pinocchio's own reading of the file."""
    data, placed = model.createData(), shapes.createData()
    q = np.array([positions.get(name, 0.0) for name in list(model.names)[1:]])
    pin.updateGeometryPlacements(model, data, shapes, placed, q)
    return {
        frozenset(model.frames[item.parentFrame].name for item in (a, b)): coal_distance(
            a.geometry, a_pose, b.geometry, b_pose
        )
        for (a, a_pose), (b, b_pose) in combinations(
            zip(shapes.geometryObjects, placed.oMg, strict=True), 2
        )
    }


@pytest.mark.parametrize("seed", range(30))
def test_no_pair_is_missed_and_none_is_made_up(seed):
    random = np.random.default_rng(seed)
    text, parents = random_tree(random)
    model = pin.buildModelFromXML(text)
    shapes = pin.buildGeomFromUrdfString(model, text, pin.COLLISION)
    locked = {name: 0.1 for name in list(model.names)[2:] if random.random() < 0.3}
    robot = (
        wbc.Robot.load(text, locked=locked)
        if seed % 3
        else wbc.Robot(model, collision_model=shapes, locked=locked)
    )
    declared, rows_at = evaluate(wbc.create_task("self_collision", clearance=0), wbc.State(robot))
    guarded = [frozenset(row.name.split("/")) for row in declared]
    judge, rest = ContactJudge(robot), all_gaps(model, shapes, locked)
    path = [random_configuration(robot, 1000 + sample) for sample in range(40)]
    gaps = [all_gaps(model, shapes, robot.positions(q) | locked) for q in path]
    adjacent = set(map(frozenset, parents.items()))
    parting = {
        pair
        for pair in rest.keys() - adjacent
        if rest[pair] > 0.005 or max(gap[pair] for gap in gaps) > 0.03
    }
    for q, gap in zip(path, gaps, strict=True):
        touching = {pair for pair in parting if gap[pair] < -1e-4}
        assert touching <= {
            pair for pair, h in zip(guarded, rows_at(q).value, strict=True) if h < 0
        }
        (judged,) = judge.distances(q)
        assert judged <= min((gap[pair] for pair in touching), default=np.inf) + 1e-4
        if judged < np.inf:
            closest = frozenset(judge.closest(0))
            assert closest not in adjacent and judged == pytest.approx(gap[closest], abs=1e-4)


def rows_of(robot):
    return [row.name for row in wbc.create_task("self_collision").setup(wbc.State(robot))]


def judged(robot, **positions):
    return ContactJudge(robot).distances(robot.configuration(positions))[0]


def crane(mount="fixed"):
    mass = '<inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1"/></inertial></link>'
    return urdf(
        link("plate", '<box size="1 1 0.1"/>', "0 0 -0.2"),
        link("post", '<cylinder radius="0.05" length="0.6"/>'),
        link("jib", '<box size="0.6 0.04 0.04"/>', "0.3 0 0").replace("</link>", mass),
        joint("plate", "post", mount, "0 0.4 0.2"),
        joint("plate", "jib"),
    )


@pytest.mark.parametrize("options", [{}, {"locked": ["to_post"]}, {"base": "planar"}])
def test_a_bolted_or_locked_part_is_no_neighbour_of_its_sibling(options):
    robot = wbc.Robot.load(crane("revolute" if "locked" in options else "fixed"), **options)
    assert rows_of(robot) in (["post/jib"], ["jib/post"])
    assert judged(robot, to_jib=1.57) < 0 < judged(robot)


def test_the_plant_feels_a_bolted_part():
    plant = MujocoPlant(wbc.Robot.load(crane()), [1.2])
    plant.step([1.0], 0.3)
    assert list(plant.contacts) == [("jib", "post")]


def test_a_pair_that_the_user_allows_is_neither_guarded_nor_judged():
    robot = wbc.Robot.load(crane(), allowed_contacts=[("JIB", "post")])
    assert (rows_of(robot), judged(robot, to_jib=1.57)) == ([], np.inf)
    with pytest.raises(wbc.WbcError, match="Did you mean 'post'"):
        wbc.Robot.load(crane(), allowed_contacts=[("jib", "posts")])
    with pytest.raises(wbc.WbcError, match="pairs of links"):
        wbc.Robot.load(crane(), allowed_contacts=["jib", "post"])


def fingers(ends, solid='<box size="0.1 0.1 0.1"/>', offset=0.102):
    """A cube that slides past another, 2 mm away at rest."""
    return urdf(
        link("palm"),
        link("still", solid),
        link("moving", solid),
        joint("palm", "still", "fixed"),
        joint("palm", "moving", "prismatic", f"{offset} 0 0", "-1 0 0", ends),
    )


def test_a_close_fit_counts_only_when_it_overlaps():
    seldom, mostly = (wbc.Robot.load(fingers((-0.002, upper))) for upper in (0.004, 0.09))
    assert (len(rows_of(seldom)), len(rows_of(mostly))) == (1, 0)
    for robot in (seldom, mostly):  # The judge sees even the pair that has no guard.
        assert judged(robot) == np.inf
        assert judged(robot, to_moving=0.004) == pytest.approx(-0.002)


def test_hulls_that_fit_closely_may_rub(tmp_path):
    solid = f'<mesh filename="{write(tmp_path / "t.obj", TETRAHEDRON)}"/>'
    robot = wbc.Robot.load(fingers((0, 0.05), solid, 1.002))
    assert judged(robot, to_moving=0.004) == np.inf and judged(robot, to_moving=0.05) < -0.005


def test_a_pair_that_parts_in_a_sliver_of_its_range_is_kept():
    robot = wbc.Robot.load(fingers((-0.126, 3), '<box size="4 4 4"/>', 3.9))
    assert rows_of(robot) == [] and judged(robot) == np.inf
    robot = wbc.Robot.load(fingers((-0.18, 3), '<box size="4 4 4"/>', 3.9))
    assert len(rows_of(robot)) == 1 and judged(robot) < 0


def test_mjcf_pairs_outrank_adjacency_and_exclusions_drop_a_pair():
    ball = '<joint/><geom name="{0}" size="0.05" pos="0.2 0 0" {1}/>'
    text = "".join(
        f'<body name="{name}" pos="0.2 0 0">{ball.format(name, masks)}'
        for name, masks in zip("abcd", ["", 'contype="0" conaffinity="0"', "", ""], strict=True)
    )
    contact = '<pair geom1="a" geom2="b"/><exclude body1="d" body2="a"/>'
    robot = wbc.Robot.load(world(text + "</body>" * 4, f"<contact>{contact}</contact>"))
    assert rows_of(robot) == ["a/b", "a/c", "b/d"]
    assert judged(robot, joint_2=3.14, joint_3=3.14) < 0
