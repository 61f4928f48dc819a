import mujoco
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.collision.worlds import differences, evaluate
from tests.robot.against_mujoco import assert_agrees, equality_errors
from tests.robot.samples import FIVE_BAR, world
from wbc.adapters.mujoco import MujocoCoordinates
from wbc.robot.sampling import random_configuration
from wbc.tasks.loops import loop_tasks

pytestmark = pytest.mark.filterwarnings("ignore::wbc.robot.robot.RobotWarning")


def tangle(equality, seed):
    """Two random branches on a floating trunk."""
    random = np.random.default_rng(seed)

    def numbers(count):
        return " ".join(map(str, random.uniform(-0.4, 0.4, count)))

    def branch(name):
        text = f'<site name="{name}" pos="{numbers(3)}" quat="{numbers(4)}"/>'
        for depth, kind in enumerate(("hinge", "ball", "slide", "hinge")):
            joint = f'<joint type="{kind}" axis="{numbers(3)}" pos="{numbers(3)}" ref="0.2"/>'
            text = (
                f'<body name="{name}{depth}" pos="{numbers(3)}" quat="{numbers(4)}">'
                f"{joint.replace(' ref=', ' springref=') if kind == 'ball' else joint}"
                f'<geom size="0.01"/>{text}</body>'
            )
        return text

    trunk = f'<body pos="1 2 3"><freejoint/><geom size="0.1"/>{branch("a")}{branch("b")}</body>'
    return mujoco.MjModel.from_xml_string(world(trunk, f"<equality>{equality}</equality>"))


@pytest.mark.parametrize(
    "equality",
    [
        '<connect body1="a0" body2="b0" anchor="0.1 0.2 0.3"/>',
        '<connect body1="a0" anchor="0.1 0.2 0.3"/>',
        '<connect site1="a" site2="b"/>',
        '<weld body1="a0" body2="b1" anchor="0.1 0.2 0.3"/>',
        '<weld body1="a0" body2="b0" anchor="0.3 0 0" relpose="0.1 0 0.2 1 2 3 4"/>',
        '<weld body1="b0" torquescale="0.5"/>',
        '<weld body1="a0" body2="b0" torquescale="0"/>',
        '<weld site1="a" site2="b"/>',
    ],
)
def test_the_rows_are_mujocos_error_and_their_own_derivative(equality):
    seed = len(equality)
    model = tangle(equality, seed)
    robot = wbc.Robot(model)
    assert_agrees(robot, model)
    (task,) = loop_tasks(robot)
    declared, at = evaluate(task, wbc.State(robot))
    assert len(declared) == (6 if "weld" in equality and 'scale="0"' not in equality else 3)
    q = random_configuration(robot, seed)
    assert_allclose(at(q).jacobian, differences(at, robot, q), atol=1e-7)


def test_a_planar_loop_has_two_rows_and_none_for_the_joint_that_carries_it():
    robot = wbc.Robot.load(FIVE_BAR)
    (task,) = loop_tasks(robot)
    declared, at = evaluate(task, wbc.State(robot))
    jacobian = at(random_configuration(robot, 0)).jacobian
    assert (task.name, len(declared), np.linalg.matrix_rank(jacobian)) == ("loop:pin", 2, 2)
    assert not jacobian[:, robot.dof("turn")].any()
    assert loop_tasks(wbc.Robot.load(FIVE_BAR, locked=robot.joint_names[1:])) == []


def test_a_loop_to_the_world_moves_with_an_added_base():
    robot = wbc.Robot.load(FIVE_BAR.replace(' body2="b"', ""), "floating")
    _, at = evaluate(loop_tasks(robot)[0], wbc.State(robot))
    assert_allclose(
        at(robot.configuration({"base": [1, 2, 3, 0.1, 0.2, 0.3]})).value, 0, atol=1e-12
    )


def test_a_linkage_stays_closed_while_it_reaches():
    model = mujoco.MjModel.from_xml_string(FIVE_BAR)
    robot, data = wbc.Robot(model), mujoco.MjData(model)
    state, q = wbc.State(robot), robot.configuration()
    target = state.position("pen") + np.array([0.05, -0.05, 0.03])
    reach = wbc.create_task("frame_position", frame="pen", target=target)
    controller = wbc.Controller(robot, reach)
    bridge, widest = MujocoCoordinates(robot, model), 0.0
    for _ in range(700):
        q = robot.integrate(q, controller.step(q, 0.005).velocity, 0.005)
        data.qpos = bridge.qpos(q)
        mujoco.mj_forward(model, data)
        widest = max(widest, np.linalg.norm(equality_errors(model, data)[0]))
    assert widest < 1e-3
    assert_allclose(data.site("pen").xpos, target, atol=1e-3)
