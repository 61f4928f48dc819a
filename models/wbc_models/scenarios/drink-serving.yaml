version: 1
name: drink-serving
description: >
  A mobile UR16e carries a tray across a room and lowers it onto a table, while a person overtakes
  it from behind. Six subtasks share three slots.

robot:
  model: mobile-ur16e
  initial:
    shoulder_lift_joint: -1.8
    elbow_joint: 2.2
    wrist_1_joint: -0.4
    wrist_2_joint: 90 deg

primary:
  - type: frame_pose
    name: tray
    frame: tray
    relative: true
    path:
      type: waypoints
      points: [[0, 0, 0], [0.9, 0, 0], [2.0, 0, 0], [2.3, 0, -0.18], [2.3, 0, -0.18], [2.0, 0.3, 0]]
      times: [0, 5, 11, 14, 16, 20]

subtasks:
  - {type: base_avoidance, name: avoid, sensing_range: 0.8, speed: 0.3, retreat: 0.5, sidestep: 0.3,
     turn: 0.4, status_slope: 200, status_range: 0.025}
  # The gentle status keeps these below 1, so that under `paper` a person can take their slots.
  - {type: joint_threshold, name: pan, joint: shoulder_pan_joint, upper: 1.0,
     activation: 2.6, <<: &slowly {gain: 0.5, max_speed: 0.15, status_slope: 35, status_range: 0.13}}
  - {type: joint_threshold, name: lift, joint: shoulder_lift_joint, lower: -2.6,
     activation: 1.8, <<: *slowly}
  - {type: joint_threshold, name: elbow, joint: elbow_joint, upper: 2.5,
     activation: 1.3, <<: *slowly}

obstacles:
  - name: person
    shape: {type: capsule, radius: 0.22, length: 1.3}
    path:
      type: waypoints
      points: [[-4.0, 0, 0.87], [-0.4, 0, 0.87], [0.66, -0.1, 0.87], [1.0, -1.5, 0.87], [1.2, -4, 0.87]]
      times: [0, 5.5, 8, 10.5, 15]

solver: {type: qp, damping: 0.1}
requirements: {primary_error: 0.001}
simulation: {duration: 20, dt: 0.002}
