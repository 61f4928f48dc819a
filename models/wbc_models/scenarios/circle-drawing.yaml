version: 1
name: circle-drawing
description: >
  A UR16e on a fixed base draws a circle. Three singularity-avoidance rows and one wrist angle share
  three slots.

robot:
  model: ur16e
  initial:
    shoulder_lift_joint: -1.3
    elbow_joint: 1.7
    wrist_1_joint: -1.97
    wrist_2_joint: -90 deg

primary:
  - type: frame_position
    name: pen
    frame: tool0
    relative: true
    path: {type: circle, center: [-0.15, 0, 0], radius: 0.15, period: 15}

subtasks:
  - type: singularity_avoidance
    name: dexterity
    frame: tool0
    joints: [shoulder_lift_joint, elbow_joint, wrist_2_joint]
    gain: 0.2
    max_speed: 0.08
    status_slope: 40
    status_range: 0.08
  - {type: joint_target, name: wrist, joint: wrist_1_joint, target: -1.97, gain: 3}

solver: {type: qp, damping: 0.1}
requirements: {primary_error: 0.001}
simulation: {duration: 30, dt: 0.002}
