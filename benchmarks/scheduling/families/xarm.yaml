# An xArm7 lays a bead of glue with its nozzle's pose held, while workers on both sides reach past its elbow.
version: 1
name: xarm

robot:
  model: package://example-robot-data/robots/xarm_description/urdf/xarm7.urdf
  initial: {joint2: 0.4, joint4: 1.3, joint6: 0.9}

primary:
  - type: frame_pose
    name: nozzle
    frame: link_eef
    relative: true
    path:
      type: waypoints
      points: [[0, 0, 0], [0, {uniform: [0.05, 0.12]}, 0], [{uniform: [-0.1, -0.05]}, 0, 0],
               [0, {uniform: [-0.12, -0.05]}, 0], [0, 0, 0]]
      times: [0, 1.5, 3.5, 5.5, 7]

subtasks:
  - {type: obstacle, name: cell, shapes: capsule}
  - {type: self_collision, name: self, shapes: capsule}
  - {type: joint_limits, name: limits}
  - {type: posture, name: posture}

# Each forearm lies along y, and its fist is 0.2 m nearer to the robot than its centre.
x-values:
  - &forearm {type: capsule, radius: 0.05, length: 0.3}
  - &x {uniform: [0.1, 0.25]}
  - &z {uniform: [0.48, 0.6]}

obstacles:
  - {name: housing, shape: {type: box, size: [0.3, 0.4, 0.1]}, position: [0.52, 0, 0.05]}
  - name: left_worker
    shape: *forearm
    rpy: [90 deg, 0, 0]
    path:
      type: waypoints
      points: [[0.2, 0.7, 0.5], [*x, {uniform: [0.15, 0.28]}, *z], [0.2, 0.7, 0.5]]
      times: [0, {uniform: [1.6, 2.4]}, 4]
  - name: right_worker
    shape: *forearm
    rpy: [90 deg, 0, 0]
    path:
      type: waypoints
      points: [[0.2, -0.7, 0.5], [*x, {uniform: [-0.35, -0.22]}, *z], [0.2, -0.7, 0.5]]
      times: [{uniform: [2.5, 3.2]}, {uniform: [4.8, 5.5]}, 7]

requirements: {primary_error: 0.005, shapes: capsule}
acceleration_limit: 5
simulation: {duration: 7, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
