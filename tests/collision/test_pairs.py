import pytest

import wbc
from tests.collision.worlds import BALL, bundled, evaluate, needs_example_robots, panda

SPHERE = '<collision><origin xyz="{} 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>'


def chain(folder, srdf=""):
    """Links a to e. `hub` has no shape, `bolt` is fixed to b, and e spins on the spot inside d."""
    shapes = {"a": [0], "hub": [], "b": [0.2], "bolt": [0.1], "c": [0.1, 0.3], "d": [0], "e": [0]}
    joints = [
        ("a", "hub", "continuous", 0),
        ("hub", "b", "continuous", 0),
        ("b", "bolt", "fixed", 0),
        ("b", "c", "continuous", 0.3),
        ("c", "d", "continuous", 0.3),
        ("d", "e", "continuous", 0),
    ]
    text = "".join(
        f'<link name="{link}">{"".join(map(SPHERE.format, places))}</link>'
        for link, places in shapes.items()
    ) + "".join(
        f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{x} 0 0"/><axis xyz="0 0 1"/><limit effort="1" velocity="1"/></joint>'
        for parent, child, kind, x in joints
    )
    (folder / "chain.urdf").write_text(f'<robot name="chain">{text}</robot>')
    (folder / "chain.srdf").write_text(f'<robot name="chain">{srdf}</robot>', encoding="utf-16")
    return wbc.Robot.load(folder / "chain.urdf")


def pairs_of(robot, **parameters):
    rows = wbc.create_task("self_collision", **parameters).setup(wbc.State(robot))
    return {" ".join(sorted(row.name.split("/"))) for row in rows}


def test_automatic_pairs(tmp_path):
    # Not a-b (a constant gap across the hub), b-bolt (rigid) or c[1]-e (always overlapping).
    expected = {"a c[0]", "a c[1]", "a d", "a e", "b d", "b e", "bolt d", "bolt e", "c[0] e"}
    expected |= {"bolt c[0]", "bolt c[1]"}  # Neither is the other's parent.
    assert pairs_of(chain(tmp_path)) == expected
    srdf = '<disable_collisions link1="c" link2="a"/><disable_collisions link1="x" link2="a"/>'
    assert pairs_of(chain(tmp_path, srdf)) == expected - {"a c[0]", "a c[1]"}


def test_chosen_pairs(tmp_path):
    robot = chain(tmp_path)
    assert pairs_of(robot, pairs=[["b", "A"]]) == {"a b"}
    assert pairs_of(robot, links=["d"], exclude=[["d", "bolt"]]) == {"a d", "b d"}
    with pytest.raises(wbc.WbcError, match="b and bolt"):
        pairs_of(robot, pairs=[["b", "bolt"]])
    with pytest.raises(wbc.WbcError, match="Did you mean 'bolt'"):
        pairs_of(robot, links=["bolts"])


def test_snug_pairs_are_only_guarded_so_a_standing_humanoid_stays_still():
    needs_example_robots()
    urdf = "package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf"
    state = wbc.State(wbc.Robot.load(urdf))
    task = wbc.create_task("self_collision")
    declared, at = evaluate(task, state)
    kinds = {row.name: row.kind for row in declared}
    assert kinds["pelvis_contour_link/left_hip_roll_link"] == "guard"
    assert kinds["torso_link/left_elbow_link"] == "margin"
    arms = {"left_shoulder_roll_joint": 0.3, "right_shoulder_roll_joint": -0.3}
    for row, value in zip(declared, at(state.robot.configuration(arms)).value, strict=True):
        assert value > (task.activation if row.kind == "margin" else 0), row.name


def test_capsules_keep_the_same_pairs():
    assert pairs_of(panda(), shapes="capsule") == pairs_of(panda())
    assert "panda_hand panda_link0" in pairs_of(panda())


def test_chosen_links_and_obstacles():
    state = wbc.State(bundled())
    for name in ("person", "cup"):
        state.obstacles.add(name, BALL, [1, 0, 0])
    task = wbc.create_task(
        "obstacle", links=["forearm_link"], obstacles=["person", "later"], guard_only=True
    )
    assert evaluate(task, state)[0] == [wbc.Row("forearm_link/person", "guard", "m", contact=True)]


@pytest.mark.parametrize("plugin", ["obstacle", "self_collision"])
def test_a_robot_without_shapes_is_refused(plugin):
    with pytest.raises(wbc.WbcError, match="no collision shapes"):
        wbc.create_task(plugin).setup(wbc.State(wbc.Robot(bundled().model)))
