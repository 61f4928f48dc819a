"""What a URDF, and the files that go with it, say beyond the tree."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.robot.samples import BALL, LIMIT, arm, joint, load, mimic, write


def limit(text, more=""):
    return {"body": f'<limit velocity="1" effort="1" {text}/>{more}'}


@pytest.mark.parametrize("form", [str, str.encode, '\n<?xml version="1.0"?>\n{}'.format])
def test_text_gives_the_robot_that_its_file_does(tmp_path, form):
    robot = wbc.Robot.load(form(arm()), srdf=srdf(state("up", elbow=1)))
    assert robot.model == load(tmp_path, arm()).model
    assert (robot.source, robot.srdf, robot.files, list(robot.poses)) == (None, None, (), ["up"])


def test_acceleration_limits_are_kept_and_jerk_is_named():
    ends = 'lower="-1" upper="1" '
    robot = wbc.Robot.load(
        arm(
            shoulder=limit(ends + 'acceleration="3" deceleration="2" jerk="9"'),
            elbow=limit(ends + 'acceleration="inf"'),
            wrist=limit(ends + 'drake:acceleration="4"'),
        ),
        "planar",
    )
    assert robot.acceleration[3:].tolist() == [2, np.inf, 4]
    assert robot.notes == ("Of <limit>, these are not used: jerk.",)


@pytest.mark.filterwarnings("error")
def test_half_a_range_is_warned_of_until_it_is_stated():
    text = arm(elbow=limit('lower="-1"'))
    with pytest.warns(wbc.RobotWarning, match="'elbow' has no upper limit"):
        assert wbc.Robot.load(text, limits={"elbow": {"lower": -2}}).upper[1] == 0
    assert wbc.Robot.load(text, limits={"elbow": {"upper": 2}}).notes == ()
    with pytest.raises(wbc.WbcError, match=r"no position is allowed.*no upper limit"):
        wbc.Robot.load(arm(elbow=limit('lower="1"')))


def test_soft_limits_only_narrow_and_only_on_request():
    def soft(text):
        return {"body": f"{LIMIT}<safety_controller {text}/>"}

    text = arm(
        soft('soft_lower_limit="-1.5" soft_upper_limit="9"'),
        soft('soft_lower_limit="0" soft_upper_limit="0"'),
        soft('soft_upper_limit="1"'),
    )
    hard, narrowed = wbc.Robot.load(text), wbc.Robot.load(text, soft_limits=True)
    assert_allclose([hard.lower, hard.upper], [[-2] * 3, [2] * 3])
    assert_allclose([narrowed.lower, narrowed.upper], [[-1.5, -2, -2], [2, 2, 1]])
    assert hard.notes[0].endswith("would keep: shoulder, wrist.") and not narrowed.notes


MOVEIT = """default_velocity_scaling_factor: 0.1
joint_limits:
  shoulder:
    has_position_limits: true
    min_position: !degrees -90
    max_position: !radians 1
    has_velocity_limits: true
    max_velocity: 5e-1
    has_acceleration_limits: false
    max_acceleration: 0
  elbow: {has_velocity_limits: false, max_velocity: 9, max_acceleration: 4, max_deceleration: -3}
  wrist: {has_jerk_limits: true, max_jerk: 100, max_velocity: 0.7, max_acceleration: 2}
"""


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_moveits_limits_lie_between_the_urdfs_and_the_users(tmp_path, is_wrapped):
    wrapped = "/**:\n ros__parameters:\n  " + MOVEIT.replace("\n", "\n  ")
    path = write(tmp_path / "limits.yaml", wrapped.encode("utf-16") if is_wrapped else MOVEIT)
    robot = wbc.Robot.load(arm(), joint_limits=path, limits={"wrist": {"speed": 0.2}})
    assert_allclose([robot.lower[0], robot.upper[0]], [-np.pi / 2, 1])
    assert_allclose([robot.speed, robot.acceleration], [[0.5, 1.5, 0.2], [np.inf, 3, 2]])
    assert robot.notes[0].endswith("not used: default_velocity_scaling_factor, max_jerk.")
    with pytest.warns(wbc.RobotWarning, match="lacks: wrist.*continuous.*shoulder"):
        text = arm({"kind": "continuous"}).replace('"wrist"', '"other"')
        assert wbc.Robot.load(text, joint_limits=path, locked=["elbow"]).speed[0] == 0.5


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "no `joint_limits:`"),
        ("a: &a {b: *a}", "no `joint_limits:`"),
        ("joint_limits: [", "expected"),
        ("joint_limits: {knee: {}}", "no joint of this robot"),
        ("joint_limits: {elbow: 3}", "keys such as"),
        ("joint_limits: {elbow: {}, elbow: {}}", "given twice"),
        ("joint_limits: {elbow: {has_velocity_limits: true}}", "max_velocity must be a positive"),
        ("joint_limits: {elbow: {max_velocity: '1,5'}}", "max_velocity must be a positive"),
        ("joint_limits: {elbow: {has_velocity_limits: nope}}", "true or false"),
    ],
)
def test_a_bad_limits_file_is_refused(tmp_path, text, reason):
    with pytest.raises(wbc.WbcError, match=f"limits.yaml: .*{reason}"):
        wbc.Robot.load(arm(), joint_limits=write(tmp_path / "limits.yaml", text))


def state(name, group="all", **values):
    joints = "".join(f'<joint name="{key}" value="{value}"/>' for key, value in values.items())
    return f'<group_state name="{name}" group="{group}">{joints}</group_state>'


def srdf(*parts):
    return f"<robot>{''.join(parts)}</robot>"


@pytest.mark.parametrize(
    ("base", "expected"),
    [("fixed", None), ("planar", [1, 2, np.pi]), ("floating", [1, 2, 3, 0, 0, 1, 0])],
)
def test_a_group_state_places_whatever_base_the_robot_has(base, expected):
    text = srdf(state("up", virtual="1 2 3 0 0 1.001 0", shoulder=2.5, elbow=0.5))
    robot = wbc.Robot.load(arm({"kind": "continuous"}, wrist=mimic("elbow", -2)), base, srdf=text)
    positions = robot.positions(robot.configuration(pose="up"), base=True)
    assert positions.pop("base", None) == pytest.approx(expected)
    assert positions == pytest.approx({"shoulder": 2.5, "elbow": 0.5, "wrist": -1})


def test_group_states_that_share_a_name_or_do_not_fit():
    text = srdf(
        state("home", "arm", elbow=1),
        state("home", "hand", wrist=0.5),
        state("clash", "arm", elbow=1),
        state("clash", "both", elbow=-1),
        state("odd", knee=1),
        state("bad", elbow="1,5"),
    )
    robot = wbc.Robot.load(arm(), srdf=text)
    assert set(robot.poses) == {"home", "arm/home", "hand/home", "arm/clash", "both/clash", "odd"}
    assert robot.poses["home"].tolist() == [0, 1, 0.5]
    assert (
        "fit no joint of this robot: knee" in robot.notes[0] and "'bad' is left" in robot.notes[1]
    )


def test_an_srdf_may_turn_a_link_off_and_pairs_on_again():
    text = srdf(
        '<disable_default_collisions link="hand"/><enable_collisions link1="root" link2="hand"/>'
    )
    allowed = wbc.Robot.load(arm(), srdf=text).contacts.allowed
    assert frozenset(("hand", "upper")) in allowed and frozenset(("hand", "root")) not in allowed


def test_a_broken_srdf_stops_only_self_collision(tmp_path):
    write(tmp_path / "robot.srdf", "<robot>")
    robot = load(tmp_path, arm(hand=BALL))
    assert "SRDF is not used" in robot.notes[0]
    with pytest.raises(wbc.WbcError, match=r"robot\.srdf: Not well-formed"):
        wbc.create_task("self_collision").setup(wbc.State(robot))


def on_joints(*axes):
    """An arm behind joints `j0`, `j1`... of the given (type, axis)."""
    links = [*(f"l{i}" for i in range(len(axes))), "root"]
    extra = "".join(
        f'<link name="l{i}"/>'
        + joint(f"j{i}", links[i], links[i + 1], *axis).replace('rpy="0.2 0 0.4"', "")
        for i, axis in enumerate(axes)
    )
    return arm(extra=extra)


def test_a_base_of_ordinary_joints_may_have_any_names():
    cart = on_joints(("prismatic", "1 0 0"), ("prismatic", "0 1 0"), ("continuous", "0 0 1"))
    for names in (None, ["j0", "j1", "j2"]):
        robot = wbc.Robot.load(
            cart, base_speed=(0.3, 0.4), base_joints=names, limits={"*": {"speed": 1}}
        )
        assert robot.speed.tolist() == [0.3, 0.3, 0.4, 1, 1, 1]
        assert robot.positions(robot.configuration({"base": [1, 2, 3]}))["j2"] == pytest.approx(3)
    rail = on_joints(("prismatic", "0 1 0"))
    robot = wbc.Robot.load(rail, base_speed=(0.3, 0.4), base_joints=["j0"])
    assert (robot.speed[0], robot.configuration({"base": [0.7]})[0]) == (0.3, 0.7)
    with pytest.raises(wbc.WbcError, match="base_joints"):
        wbc.Robot.load(rail, base_speed=(0.3, 0.4))
    with pytest.raises(wbc.WbcError, match="ordinary joints"):
        wbc.Robot.load(rail, "planar", base_joints=["j0"])
