version: 1
name: tiago
description: A TIAGo on its differential drive leads its tool down an aisle, past carts and people.

robot:
  model: package://example-robot-data/robots/tiago_description/robots/tiago_no_hand.urdf
  base: differential
  base_speed: [1.0, 1.5]
  locked: [head_1_joint, head_2_joint, wheel_left_joint, wheel_right_joint]
  srdf: tiago.srdf
  initial: {torso_lift_joint: 0.2, arm_1_joint: 0.8, arm_2_joint: 0.1, arm_3_joint: -1.5, arm_4_joint: 1.5}

primary:
  - type: frame_position
    name: tool
    frame: arm_tool_link
    relative: true
    path:
      type: line
      start: [0, 0, 0]
      end: [{uniform: [1.5, 2.1]}, {uniform: [-0.15, 0.15]}, {uniform: [-0.1, 0.1]}]
      duration: 8

subtasks:
  # The base is round, so the rectangle of base_avoidance would claim room that it does not need.
  - {type: obstacle, name: base, links: [base_link]}
  - type: obstacle
    name: body
    shapes: capsule
    links: [torso_fixed_link, torso_lift_link, head_2_link,
            arm_1_link, arm_2_link, arm_3_link, arm_4_link, arm_5_link]
  - {type: self_collision, name: self, shapes: capsule, links: [torso_lift_link, torso_fixed_column_link, head_2_link]}
  - {type: joint_limits, name: limits}
  - {type: frame_orientation, name: level, frame: arm_tool_link}
  - {type: posture, name: posture}

x-values:
  - &right {uniform: [-0.6, -0.28]}
  - &left {uniform: [0.28, 0.6]}
  - &timing {type: line, smooth: false, duration: {uniform: [7, 11]}, delay: {uniform: [0, 1]}}

obstacles:
  # A low cart comes down the aisle, under the arm and partly in the base's lane.
  - name: cart
    shape: {type: box, size: [0.6, 0.4, 0.3]}
    path:
      choice:
        - {<<: *timing, start: [4, *right, 0.15], end: [-2, *right, 0.15]}
        - {<<: *timing, start: [4, *left, 0.15], end: [-2, *left, 0.15]}
  # A person steps up from one side, stands for a second, and steps back.
  - name: person
    shape: {type: capsule, radius: 0.2, length: 1.3}
    path:
      type: waypoints
      points:
        choice:
          - [[1, -2.2, 0.85], [&x {uniform: [0.7, 1.4]}, &near_right {uniform: [-0.7, -0.45]}, 0.85],
             [*x, *near_right, 0.85], [1.5, -2.2, 0.85]]
          - [[1, 2.2, 0.85], [*x, &near_left {uniform: [0.45, 0.7]}, 0.85],
             [*x, *near_left, 0.85], [1.5, 2.2, 0.85]]
      times: [{uniform: [0.5, 1.5]}, {uniform: [4, 4.5]}, 5.5, 8]

requirements: {primary_error: 0.005}
acceleration_limit: 5
simulation: {duration: 8, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
