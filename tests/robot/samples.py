"""Small robot files for the tests."""

import numpy as np
import pinocchio as pin

import wbc

LIMIT = '<limit lower="-2" upper="2" velocity="1.5" effort="10"/>'
BALL = '<collision><geometry><sphere radius="0.05"/></geometry></collision>'
TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
MJCF_ARM = """<body name="upper" pos="0 0 0.1">
  <joint name="shoulder" range="-120 120"/><geom size="0.05" group="1"/>
  <body name="hand" pos="0.3 0 0">
    <joint name="elbow" axis="0 1 0" range="-120 120"/><geom size="0.04"/>
    <site name="tip" pos="0.2 0 0"/>
  </body>
</body>"""


def world(bodies, rest=""):
    return f"<mujoco><worldbody>{bodies}</worldbody>{rest}</mujoco>"


# A five-bar linkage in a tilted plane, on a turntable.
FIVE_BAR = world(
    """<body name="table" euler="20 30 0"><joint name="turn" axis="1 0 0"/><geom size="0.01"/>
      <body><joint name="left"/><geom size="0.01"/>
        <body name="a" pos="-0.1 0.2 0"><joint name="left_knee"/><geom size="0.01"/>
          <site name="pen" pos="0.2 0.2 0"/></body></body>
      <body pos="0.2 0 0"><joint name="right"/><geom size="0.01"/>
        <body name="b" pos="0.1 0.2 0"><joint name="right_knee"/><geom size="0.01"/></body></body>
    </body>""",
    '<equality><connect name="pin" body1="a" body2="b" anchor="0.2 0.2 0"/></equality>',
)


def joint(name, parent, child, kind="revolute", axis="0 1 0", body=LIMIT):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="0.1 0 0.3" rpy="0.2 0 0.4"/><axis xyz="{axis}"/>{body}</joint>\n'
    )


def arm(shoulder=None, elbow=None, wrist=None, hand=BALL, extra=""):
    """Three joints in a row. Each joint's argument holds keywords for `joint`."""
    mass = '<inertial><origin xyz="0.1 0 0"/><mass value="2"/><inertia ixx="1" iyy="1" izz="1" '
    mass += 'ixy="0" ixz="0" iyz="0"/></inertial>'
    return (
        f'<robot name="arm">\n<link name="root">{mass}</link><link name="upper">{mass}</link>\n'
        f'<link name="lower">{mass}</link><link name="hand">{hand}</link>\n'
        + joint("shoulder", "root", "upper", **(shoulder or {}))
        + joint("elbow", "upper", "lower", **(elbow or {}))
        + joint("wrist", "lower", "hand", **(wrist or {}))
        + f"{extra}</robot>\n"
    )


def mimic(leader, ratio=1.0, offset=0.0):
    return {"body": f'{LIMIT}<mimic joint="{leader}" multiplier="{ratio}" offset="{offset}"/>'}


def mesh(address, scale="1 1 1", tag="collision"):
    return f'<{tag}><geometry><mesh filename="{address}" scale="{scale}"/></geometry></{tag}>'


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def load(folder, content, *arguments, **options):
    return wbc.Robot.load(write(folder / "robot.urdf", content), *arguments, **options)


def pose(robot, frame, q):
    """A frame's 4 x 4 pose, straight from Pinocchio."""
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, q)
    return np.array(data.oMf[robot.frame(frame).id].homogeneous)


def shape_poses(robot, geometry, q):
    data, placed = robot.model.createData(), geometry.createData()
    pin.updateGeometryPlacements(robot.model, data, geometry, placed, q)
    return np.array([placement.homogeneous for placement in placed.oMg])
