version: 1
name: walkers
description: Drink serving among one to three walkers, with random paths and speeds.

robot:
  model: mobile-ur16e
  initial: {shoulder_lift_joint: -1.6, elbow_joint: 2.0, wrist_1_joint: -0.4, wrist_2_joint: 90 deg}

primary:
  - type: frame_pose
    name: tray
    frame: tray
    relative: true
    path: {type: line, start: [0, 0, 0], end: [1.6, 0, -0.1], duration: 10}

subtasks:
  - {type: base_avoidance, name: avoid}
  - type: obstacle
    name: arm
    shapes: capsule
    links: [upper_arm_link, forearm_link, wrist_1_link, wrist_2_link, wrist_3_link, tray]
  - {type: self_collision, name: self, shapes: capsule}
  - {type: joint_threshold, name: pan, joint: shoulder_pan_joint, lower: -1.6, upper: 1.6, activation: 0.5}
  - {type: joint_threshold, name: lift, joint: shoulder_lift_joint, lower: -2.6, activation: 0.5}
  - {type: joint_threshold, name: elbow, joint: elbow_joint, lower: 0.3, upper: 2.6, activation: 0.5}

# The tray travels along y = 0.17. Walkers pass beside it, through the space that the base needs.
x-values:
  - &right {uniform: [-0.7, -0.25]}
  - &left {uniform: [0.6, 0.9]}
  - &timing {type: line, smooth: false, duration: {uniform: [6, 12]}, delay: {uniform: [0, 3]}}

obstacles:
  - name: walker
    count: {uniform: [1, 3]}
    shape: {type: capsule, radius: 0.22, length: 1.3}
    path:
      choice:
        - {<<: *timing, start: [-3, *right, 0.87], end: [5, *right, 0.87]}
        - {<<: *timing, start: [5, *right, 0.87], end: [-3, *right, 0.87]}
        - {<<: *timing, start: [-3, *left, 0.87], end: [5, *left, 0.87]}
        - {<<: *timing, start: [5, *left, 0.87], end: [-3, *left, 0.87]}
        - type: waypoints
          points: [[-3, 0, 0.87], [{uniform: [-0.4, 0.1]}, {uniform: [-0.2, 0.2]}, 0.87],
                   [0.3, {choice: [-3, 3]}, 0.87]]
          times: [0, {uniform: [4, 6]}, 10]

requirements: {primary_error: 0.005}
acceleration_limit: 5
simulation: {duration: 10, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
