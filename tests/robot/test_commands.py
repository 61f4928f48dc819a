import json

import mujoco
import numpy as np
import pytest

import wbc
from tests.robot.samples import (
    BALL,
    FIVE_BAR,
    LIMIT,
    MJCF_ARM,
    TETRAHEDRON,
    arm,
    joint,
    mesh,
    mimic,
    world,
    write,
)
from wbc.cli import main
from wbc.collision.contact import ContactJudge

pytestmark = pytest.mark.filterwarnings("ignore:.*No speed limit")


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, "".join(capfd.readouterr())

    return run


def test_inspect_lists_a_sound_robot(run):
    code, text = run("inspect", "mobile-ur16e")
    assert code == 0
    for expected in ("elbow_joint", "3.142", "tool0", "capsule", "Nothing suspicious"):
        assert expected in text


def test_inspect_finds_what_is_suspicious(run, tmp_path):
    write(tmp_path / "hand.obj", TETRAHEDRON)
    text = arm(
        shoulder={"body": '<limit lower="-90" upper="90" velocity="0"/>'},
        elbow={"body": LIMIT.replace('"-2"', '"1"')},
        wrist=mimic("elbow"),
        hand=mesh("hand.obj", "80 80 80") + mesh("gone.dae", tag="visual"),
    )
    found = json.loads(run("inspect", write(tmp_path / "arm.urdf", text), "--json")[1])
    for expected in ("degrees?", "No speed limit", "cannot be at zero", "80 m long", "gone.dae"):
        assert expected in " ".join(found["suspicious"])
    assert found["joints"][2]["remark"] == "mimics elbow x 1"


def test_names_stay_text_in_the_terminal(run, tmp_path):
    text = arm().replace('"elbow"', '"[red]a&#155;2J"')
    assert "[red]a\\x9b2J" in run("inspect", write(tmp_path / "arm.urdf", text))[1]


@pytest.mark.parametrize("command", ["inspect", "init"])
def test_a_bad_robot_exits_2_with_the_reason(run, tmp_path, command):
    code, text = run(command, write(tmp_path / "bad.urdf", arm(extra='<link name="stray"/>')))
    assert (code, text.count("\n")) == (2, 1)
    assert "Two root links" in text
    assert not (tmp_path / "scenario.yaml").exists()


def test_init_then_run_with_awkward_names_from_another_folder(run, tmp_path, monkeypatch):
    text = arm(wrist={"kind": "continuous"}, hand=mesh("package://gone/hand.stl"))
    text = (
        text.replace('"elbow"', '"no"').replace('"shoulder"', '"a: #b"').replace('"hand"', '"1e3"')
    )
    write(tmp_path / "my robot/arm.urdf", text)
    assert (
        run("init", "my robot/arm.urdf", "--out", "jobs/a.yaml", "--base", "differential")[0] == 0
    )
    monkeypatch.chdir(tmp_path / "my robot")
    assert run("run", "../jobs/a.yaml")[0] == 0


def test_the_commented_lines_work_and_nothing_is_overwritten(run, tmp_path):
    assert run("init", "ur16e")[0] == 0
    path = tmp_path / "scenario.yaml"
    text = path.read_text()
    for start in ("- {type", "obstacles:", "  - {name", "primary_error:", "settle:"):
        text = text.replace(f"# {start}", start)
    path.write_text(text)
    assert run("init", "ur16e")[0] == 2
    assert path.read_text() == text
    scenario = wbc.load_scenario(path)
    assert (scenario.settings.primary[0]["frame"], len(scenario.settings.subtasks)) == ("tool0", 4)
    assert run("run", path)[0] == 0


@pytest.mark.parametrize(
    ("ends", "kind", "frame"),
    [
        (["tip"], "fixed", "tip"),
        (["probe_tip", "camera_tip"], "fixed", "probe_tip"),
        (["tip", "tcp"], "fixed", "tcp"),
        (["left_tip", "right_tip"], "fixed", "hand"),
        (["finger_tip"], "fixed", "hand"),
        (["index_tip"], "revolute", "hand"),
    ],
)
def test_init_takes_a_tip_on_the_hand_but_no_finger(run, tmp_path, ends, kind, frame):
    extra = "".join(f'<link name="{end}"/>{joint(f"to_{end}", "hand", end, kind)}' for end in ends)
    code, text = run("init", write(tmp_path / "arm.urdf", arm(extra=extra)))
    assert code == 0 and f"moves frame {frame!r}" in text


def test_init_takes_the_tool_that_is_mounted_on_a_tip(run, tmp_path):
    extra = '<link name="tip"/><link name="tool0"/>' + joint("a", "hand", "tip", "fixed")
    extra += joint("b", "tip", "tool0", "fixed")
    assert "moves frame 'tool0'" in run("init", write(tmp_path / "arm.urdf", arm(extra=extra)))[1]


def test_init_refuses_a_frame_that_nothing_moves(run):
    code, text = run("init", "ur16e", "--frame", "base_link")
    assert code == 2 and "No joint moves" in text


def test_every_command_that_takes_a_robot_takes_the_same_options(run, tmp_path, monkeypatch):
    pytest.importorskip("xacro")
    soft = LIMIT + '<safety_controller soft_lower_limit="-1" soft_upper_limit="1"/>'
    text = arm(elbow={"body": soft}, hand=mesh("package://parts/hand.obj", "0.1 0.1 0.1"))
    write(tmp_path / "arm.xacro", text.replace('"hand"', '"$(arg side)$(arg no)hand"'))
    write(tmp_path / "far/parts/hand.obj", TETRAHEDRON)
    write(tmp_path / "moveit.yaml", "joint_limits: {elbow: {max_acceleration: 7}}")
    state = '<group_state name="up"><joint name="elbow" value="0.9"/></group_state>'
    write(tmp_path / "other.srdf", f"<robot>{state}</robot>")
    options = [
        *("--arg", "side:=010", "--arg", "no=", "--package-dir", "far", "--srdf", "other.srdf"),
        *("--base-joints", "shoulder", "--base-speed", "0.3,0.4", "--lock", "wrist=30 deg"),
        *("--limit", "*.speed=1e-1", "--joint-limits", "moveit.yaml", "--soft-limits"),
        *("--allow-contact", "root,010hand"),
    ]
    found = json.loads(run("inspect", "arm.xacro", "--json", *options)[1])
    keys = ("upper", "speed", "acceleration")
    assert [[joint[key] for key in keys] for joint in found["joints"]] == [
        [2, 0.4, None],
        [1, 0.1, 7],
    ]
    assert found["poses"] == [{"name": "up"}]
    code, text = run(
        "check", "frame_position", "--robot", "arm.xacro", "--set", "frame=010hand", *options
    )
    assert code != 2 and "passed" in text
    assert run("init", "arm.xacro", "--out", "jobs/a.yaml", *options)[0] == 0
    monkeypatch.chdir("/")
    scenario = wbc.load_scenario(tmp_path / "jobs/a.yaml")
    robot = scenario.robot
    assert np.array([robot.upper, robot.speed, robot.acceleration]).T.tolist() == [
        [2, 0.4, np.inf],
        [1, 0.1, 7],
    ]
    assert robot.locked == {"wrist": pytest.approx(np.pi / 6)} and scenario.initial_q[1] == 0.9
    assert robot.contacts.allowed == {frozenset(("root", "010hand"))}
    assert scenario.settings.acceleration_limit and scenario.settings.requirements.self_collision


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--arg", "side"], "--arg takes NAME=VALUE"),
        (["--limit", "speed=1"], "JOINT.KEY=VALUE"),
        (["--limit", "elbow_joint.sped=1"], "Did you mean 'speed'"),
        (["--lock", "elbow_joint", "--lock", "elbow_joint=1"], "given twice"),
        (["--lock", "elbow_joint=up"], "position of 'elbow_joint'"),
        (["--base", "planar", "--base-speed", "1"], "base_speed"),
        (["--allow-contact", "tool0"], "pairs of links"),
    ],
)
def test_a_bad_robot_option_exits_2(run, options, reason):
    code, text = run("inspect", "ur16e", *options)
    assert code == 2 and reason in text


def planar_arm(keys):
    """Three links in a plane beside a post, with a site at the tool and one at a camera."""
    link = '<body pos="0.3 0 0"><joint name="{}" range="-170 170"/><geom size="0.04"/>'
    end = '<site name="tcp" pos="0.3 0 0"/><body name="wrist_camera" pos="0.5 0 0"/>'
    post = '<geom size="0.1" pos="0.3 0.6 0"/>'
    stand = f'<body name="stand">{post}{"".join(map(link.format, "abc"))}{end}{"</body>" * 4}'
    keyframes = "".join(f'<key name="{name}" qpos="{qpos}"/>' for name, qpos in keys.items())
    return world(stand, f"<keyframe>{keyframes}</keyframe>")


@pytest.mark.parametrize(
    ("keys", "pose", "is_kept"),
    [
        ({"parked": "-1 -2 2", "home": "-0.5 1 -1"}, "home", True),
        ({"home": "0 0 0", "bent": "-0.5 1 -1"}, "bent", True),
        ({"home": "0 0 0"}, "home", False),
        ({"home": "1.4 0.4 1"}, "home", False),
        ({"home": "-0.5 1 -3.1"}, "home", False),
        ({}, None, False),
    ],
    ids=["likeliest", "other", "singular", "touching", "out of range", "none"],
)
def test_init_starts_clear_and_dexterous(run, tmp_path, keys, pose, is_kept):
    assert run("init", write(tmp_path / "arm.xml", planar_arm(keys)))[0] == 0
    scenario = wbc.load_scenario("scenario.yaml")
    robot, q, entry = scenario.robot, scenario.initial_q, scenario.settings.robot
    assert (entry.pose, not entry.initial, entry.allowed_contacts) == (pose, is_kept, [])
    assert scenario.settings.primary[0]["frame"] == "tcp"
    assert (
        ContactJudge(robot).distances(q)[0] >= 0.02 - 1e-5 and (abs(q) <= robot.upper + 1e-6).all()
    )
    state = wbc.State(robot)
    state.update(q)
    assert abs(np.linalg.det(state.jacobian("tcp")[[0, 1, 5]])) > 0.005


def test_init_closes_a_loop_that_the_bent_pose_opens(run, tmp_path):
    assert run("init", write(tmp_path / "linkage.xml", FIVE_BAR), "--frame", "pen")[0] == 0
    model = mujoco.MjModel.from_xml_string(FIVE_BAR)
    data = mujoco.MjData(model)
    data.qpos = wbc.load_scenario("scenario.yaml").initial_q
    mujoco.mj_forward(model, data)
    assert data.qpos.any() and np.abs(data.efc_pos[:3]).max() < 1e-4


def test_init_says_which_links_it_could_not_part(run, tmp_path):
    # The hand would leave the ball only where no start is put: next to a stop.
    text = arm(
        shoulder={"kind": "prismatic", "axis": "0 0 1", "body": LIMIT.replace('"-2"', '"-9.4"')},
        hand=BALL,
    ).replace('<link name="root">', '<link name="root">' + BALL.replace("0.05", "8"))
    code, said = run("init", write(tmp_path / "arm.urdf", text), "--lock", "elbow")
    assert code == 0 and "parts root and hand" in said
    assert wbc.load_scenario("scenario.yaml").settings.robot.allowed_contacts == [("root", "hand")]


@pytest.mark.parametrize(
    ("hand", "changes", "claim"),
    [
        (BALL, [], "Clean: no contact, no limit"),
        (mesh("gone.stl"), [], "Clean: no limit"),
        (BALL, ["requirements.self_collision=false"], "Clean: no limit"),
        (
            BALL,
            [
                "requirements.self_collision=false",
                "obstacles=[{name: a, shape: {type: sphere, radius: 1}, position: [9, 0, 0]}]",
            ],
            "Clean: no obstacle touched, no limit",
        ),
    ],
    ids=["judged", "missing mesh", "turned off", "obstacles only"],
)
def test_no_contact_is_claimed_only_where_it_was_judged(run, tmp_path, hand, changes, claim):
    said = run("init", write(tmp_path / "arm.urdf", arm(hand=hand)))[1]
    assert ("gone.stl is missing" in said) == (hand != BALL)
    options = [
        word for change in [*changes, "simulation.duration=0.1"] for word in ("--set", change)
    ]
    assert claim in run("run", "scenario.yaml", *options)[1]


def test_the_scene_is_judged_on_request(run, tmp_path):
    write(tmp_path / "cell.xml", world(MJCF_ARM + '<geom name="wall" size="1" pos="1 0 0"/>'))
    assert run("init", "cell.xml")[0] == 0
    path, short = tmp_path / "scenario.yaml", ("--set", "simulation.duration=0.1")
    assert run("run", path, *short)[0] == 0
    path.write_text(path.read_text().replace("# scene:", "scene:"))
    code, text = run("run", path, *short)
    assert code == 1 and "and wall overlapped" in text
    code, text = run("run", path, "--set", "robot.scene=[wal]")
    assert code == 2 and "Did you mean 'wall'" in text
