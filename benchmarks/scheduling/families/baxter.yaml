version: 1
name: baxter
description: A Baxter works over a table with both hands, while parts on two carousels sweep its elbows.

robot:
  model: package://example-robot-data/robots/baxter_description/urdf/baxter.urdf
  locked: [head_pan, l_gripper_l_finger_joint, r_gripper_l_finger_joint]
  srdf: baxter.srdf
  initial: {left_s0: 0.1, left_s1: -0.6, left_e0: -0.9, left_e1: 1.6, left_w0: 0.7, left_w1: 0.9,
            right_s0: -0.1, right_s1: -0.6, right_e0: 0.9, right_e1: 1.6, right_w0: -0.7, right_w1: 0.9}

primary:
  - type: frame_position
    name: left_hand
    frame: left_gripper
    relative: true
    path:
      type: line
      start: [0, 0, 0]
      end: [{uniform: [-0.1, 0.1]}, {uniform: [-0.25, 0]}, {uniform: [0, 0.15]}]
      duration: 6
  - type: frame_position
    name: right_hand
    frame: right_gripper
    relative: true
    path: {type: circle, center: [-0.08, 0, 0], radius: 0.08, period: {uniform: [3, 6]}}

subtasks:
  - type: obstacle
    name: parts
    shapes: capsule
    links: [left_lower_shoulder, left_upper_elbow, left_upper_elbow_visual, left_lower_elbow,
            left_upper_forearm, left_upper_forearm_visual, left_lower_forearm, left_wrist,
            right_lower_shoulder, right_upper_elbow, right_upper_elbow_visual, right_lower_elbow,
            right_upper_forearm, right_upper_forearm_visual, right_lower_forearm, right_wrist]
  - {type: self_collision, name: self, shapes: capsule, links: [torso, collision_head_link_1, collision_head_link_2]}
  - type: self_collision
    name: arms
    shapes: capsule
    pairs:
      - [left_upper_forearm_visual, right_upper_forearm_visual]
      - [left_upper_forearm_visual, right_lower_forearm]
      - [left_upper_forearm_visual, right_wrist]
      - [left_lower_forearm, right_upper_forearm_visual]
      - [left_lower_forearm, right_lower_forearm]
      - [left_lower_forearm, right_wrist]
      - [left_wrist, right_upper_forearm_visual]
      - [left_wrist, right_lower_forearm]
      - [left_wrist, right_wrist]
  - type: self_collision
    name: grippers
    shapes: capsule
    links: [left_gripper_base_link, l_gripper_l_finger_tip, l_gripper_r_finger_tip,
            right_gripper_base_link, r_gripper_l_finger_tip, r_gripper_r_finger_tip]
  - {type: joint_limits, name: limits}
  - {type: frame_orientation, name: left_down, frame: left_gripper}
  - {type: frame_orientation, name: right_down, frame: right_gripper}
  - {type: posture, name: posture}

# Each part hangs from a carousel beside an arm, and starts on its far side.
x-values:
  - &part {type: capsule, radius: {uniform: [0.05, 0.08]}, length: 0.3}
  - &carousel {type: circle, radius: 0.45, period: {uniform: [4, 8]}, normal: [0, 0, {choice: [-1, 1]}]}
  - &x {uniform: [0.25, 0.45]}
  - &z {uniform: [0.45, 0.7]}

obstacles:
  - {name: table, shape: {type: box, size: [0.7, 1.6, 0.05]}, position: [0.8, 0, -0.2]}
  - name: left_part
    shape: *part
    path: {<<: *carousel, center: [*x, {uniform: [0.88, 1.08]}, *z], phase: 0}
  - name: right_part
    shape: *part
    path: {<<: *carousel, center: [*x, {uniform: [-1.08, -0.88]}, *z], phase: 0}

requirements: {primary_error: 0.005, shapes: capsule}
acceleration_limit: 5
simulation: {duration: 7, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
