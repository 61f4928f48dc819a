version: 1
name: g1
description: A G1 holds both feet and its centre of mass, and reaches out among two or three balls.

robot:
  model: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
  base: floating
  initial:
    base: [0, 0, 0.76]
    left_hip_pitch_joint: -0.3
    right_hip_pitch_joint: -0.3
    left_knee_joint: 0.6
    right_knee_joint: 0.6
    left_ankle_pitch_joint: -0.3
    right_ankle_pitch_joint: -0.3
    left_shoulder_roll_joint: 0.3
    right_shoulder_roll_joint: -0.3

primary:
  - {type: frame_pose, name: left_foot, frame: left_ankle_roll_link}
  - {type: frame_pose, name: right_foot, frame: right_ankle_roll_link}
  - {type: center_of_mass, name: balance}
  - type: frame_position
    name: hand
    frame: right_rubber_hand
    relative: true
    path:
      type: line
      start: [0, 0, 0]
      end: [{uniform: [0.05, 0.25]}, {uniform: [-0.15, 0.15]}, {uniform: [-0.1, 0.15]}]
      duration: 4

subtasks:
  - type: obstacle
    name: balls
    shapes: capsule
    links: [head_link, torso_link, left_shoulder_roll_link, right_shoulder_roll_link,
            left_shoulder_yaw_link, right_shoulder_yaw_link, left_elbow_link, right_elbow_link,
            left_shoulder_pitch_link, right_shoulder_pitch_link, left_wrist_roll_link, left_wrist_yaw_link]
  - type: self_collision
    name: self
    shapes: capsule
    pairs:
      - [left_shoulder_yaw_link, torso_link]
      - [left_elbow_link, head_link]
      - [left_elbow_link, torso_link]
      - [left_elbow_link, left_hip_pitch_link]
      - [left_elbow_link, left_hip_roll_link]
      - [left_elbow_link, left_hip_yaw_link]
      - [left_wrist_yaw_link, head_link]
      - [left_wrist_yaw_link, torso_link]
      - [left_wrist_yaw_link, left_hip_pitch_link]
      - [left_wrist_yaw_link, left_hip_roll_link]
      - [left_wrist_yaw_link, left_hip_yaw_link]
      - [right_shoulder_yaw_link, torso_link]
      - [right_elbow_link, head_link]
      - [right_elbow_link, torso_link]
      - [right_elbow_link, right_hip_pitch_link]
      - [right_elbow_link, right_hip_roll_link]
      - [right_elbow_link, right_hip_yaw_link]
      - [right_wrist_yaw_link, head_link]
      - [right_wrist_yaw_link, torso_link]
      - [right_wrist_yaw_link, right_hip_pitch_link]
      - [right_wrist_yaw_link, right_hip_roll_link]
      - [right_wrist_yaw_link, right_hip_yaw_link]
      - [left_wrist_yaw_link, right_wrist_yaw_link]
      - [left_knee_link, right_knee_link]
  - {type: joint_limits, name: limits}
  - {type: frame_orientation, name: upright, frame: torso_link}
  - {type: posture, name: posture}

# A ball comes to near the head, the left arm or the right shoulder, and then leaves.
obstacles:
  - name: ball
    count: {uniform: [2, 3]}
    shape: {type: sphere, radius: {uniform: [0.05, 0.09]}}
    path:
      type: waypoints
      points:
        choice:
          - [[0.9, 0, 1.3], [{uniform: [0, 0.15]}, &y {uniform: [-0.1, 0.1]}, &head {uniform: [1.2, 1.35]}], [0.9, 0, 1.5]]
          - [[-0.9, 0, 1.3], [{uniform: [-0.15, 0]}, *y, *head], [-0.9, 0, 1.5]]
          - [[0.3, 1, 1], [{uniform: [0, 0.2]}, {uniform: [0.2, 0.3]}, {uniform: [0.9, 1.1]}], [0.3, 1, 1.2]]
          - [[-0.2, -1, 1.2], [{uniform: [-0.1, 0]}, {uniform: [-0.28, -0.18]}, {uniform: [1.05, 1.2]}], [-0.2, -1, 1.4]]
      times: [{uniform: [0, 0.5]}, {uniform: [2, 4]}, {uniform: [5.5, 6]}]

requirements: {primary_error: 0.005, shapes: capsule}
acceleration_limit: 5
simulation: {duration: 6, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
