# This file and the run beside it are what version 1 looks like. Never regenerate or edit them.
version: 1
name: version one
description: Uses most keys of the format.
robot:
  model: ur16e
  base: planar
  package_dirs: []
  locked: {wrist_3_joint: 0}
  limits: {elbow_joint: {lower: -3, upper: 3, speed: 2, acceleration: 50}}
  base_speed: [0.5, 1]
  initial: {base: [0.1, 0, 0], shoulder_lift_joint: -1.2, elbow_joint: 1.5, wrist_2_joint: 90 deg}
primary:
  - {type: frame_position, frame: tool0}
subtasks:
  - {type: joint_target, joint: wrist_1_joint, target: 30 deg, name: wrist}
obstacles:
  - name: ball
    count: {uniform: [2, 3]}
    shape: {choice: [{type: sphere, radius: 0.1}, {type: box, size: [0.1, 0.1, 0.1]}]}
    path: {type: line, start: [2, {uniform: [-1, 1]}, 0.5], end: [3, 0, 0.5], duration: 1}
  - {name: post, shape: {type: capsule, radius: 0.1, length: 1}, position: [0, 2, 0], rpy: [0, 1, 0]}
scheduler: {type: paper, rate: 4}
solver: qp
guards: true
acceleration_limit: 100
requirements:
  primary_error: 0.01
  settle: 0.01
  clearance: 0.05
  self_collision: true
  shapes: hull
  thresholds: [{joint: elbow_joint, lower: 0.5, upper: 2.5}]
simulation: {duration: 0.05, dt: 0.01}
