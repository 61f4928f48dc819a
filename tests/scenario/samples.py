"""Small scenarios, and a controller that plays back given velocities."""

from types import SimpleNamespace

import numpy as np

import wbc
from wbc.collision.obstacles import Obstacles

ARM = """\
version: 1
name: small
robot:
  model: ur16e
  initial: {shoulder_lift_joint: -1.2, elbow_joint: 1.5, wrist_2_joint: 90 deg}
primary:
  - type: frame_position
    frame: tool0
    target: [0.5, 0.2, 0.6]
subtasks:
  - {type: joint_target, joint: wrist_1_joint, target: 30 deg, name: wrist}
  - {type: joint_threshold, joint: elbow_joint, upper: 2.9}
obstacles:
  - name: ball
    shape: {type: sphere, radius: 0.1}
    path: {type: line, start: [1.5, 0, 0.5], end: [1.3, 0, 0.5], duration: 1}
scheduler: {type: paper, rate: 4, gamma: 0.7}
solver: {type: qp, damping: 0.01, qp_solver: daqp}
requirements: {clearance: 0.001}
simulation: {duration: 0.1, dt: 0.002}
"""

# A ball of radius 0.1 slides along x. A follower turns twice as fast as a continuous joint.
SLIDER_URDF = """\
<robot name="slider">
  <link name="ground"/><link name="wheel"/><link name="gear"/>
  <link name="cart"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
  <joint name="slide" type="prismatic">
    <parent link="ground"/><child link="cart"/><axis xyz="1 0 0"/>
    <limit lower="-1" upper="1" velocity="2" effort="1"/>
  </joint>
  <joint name="spin" type="continuous">
    <parent link="cart"/><child link="wheel"/><axis xyz="0 0 1"/><limit velocity="9" effort="1"/>
  </joint>
  <joint name="twin" type="continuous">
    <parent link="wheel"/><child link="gear"/><axis xyz="0 0 1"/><limit velocity="18" effort="1"/>
    <mimic joint="spin" multiplier="2"/>
  </joint>
</robot>
"""
SLIDER = "robot: {model: slider.urdf}\nsimulation: {duration: 2, dt: 0.004}\n"
# Added to SLIDER: the primary task drives the cart into a post.
RAMMING = """\
primary: [{type: joint_target, joint: slide, target: 0.9}]
subtasks: [{type: obstacle, name: keep.off}]
obstacles: [{name: post, shape: {type: sphere, radius: 0.1}, position: [0.6, 0, 0]}]
"""
# The same with a second obstacle, so that the task's rows are named by their pairs.
STOPPED = RAMMING.replace(", name: keep.off", "").replace(
    "obstacles: [",
    "obstacles: [{name: far, shape: {type: sphere, radius: 1}, position: [0, 9, 0]}, ",
)


def write(folder, text=ARM, name="case.yaml"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def load(folder, text=ARM, **options):
    return wbc.load_scenario(write(folder, text), **options)


def load_slider(folder, extra="", **options):
    write(folder, SLIDER_URDF, "slider.urdf")
    return load(folder, SLIDER + extra, **options)


class Playback:
    """Commands `velocity(t)`. Any other field of a command may be a function of time too."""

    def __init__(self, velocity, **fields):
        self.obstacles = Obstacles()
        self.ticks = 0
        idle = {"primary_error": 0.0, "failure": None, "residual": [], "subtask_names": ()}
        self._fields = idle | fields | {"velocity": lambda t: np.array(velocity(t), dtype=float)}

    def step(self, q, dt):
        time = self.ticks * dt
        self.ticks += 1
        fields = self._fields.items()
        return SimpleNamespace(**{k: v(time) if callable(v) else v for k, v in fields})
