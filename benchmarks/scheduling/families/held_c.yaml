# A PR2 on its omnidirectional base mists a wall of plants, in a lobby that stays open.
version: 1
name: held_c

robot:
  model: package://example-robot-data/robots/pr2_description/urdf/pr2.urdf
  base: planar
  base_speed: [1.0, 1.5]
  locked: [torso_lift_joint, head_pan_joint, head_tilt_joint, laser_tilt_mount_joint,
           r_gripper_l_finger_joint, l_gripper_l_finger_joint,
           l_forearm_roll_joint, l_wrist_flex_joint, l_wrist_roll_joint]
  initial: {r_shoulder_pan_joint: -0.8, r_shoulder_lift_joint: -0.1, r_upper_arm_roll_joint: -1.4,
            r_elbow_flex_joint: -1.5, r_forearm_roll_joint: 3.0, r_wrist_flex_joint: -0.7,
            l_shoulder_pan_joint: 0.6, l_shoulder_lift_joint: 0.7, l_elbow_flex_joint: -1.9}

primary:
  - type: frame_pose
    name: sprayer
    frame: r_gripper_tool_frame
    relative: true
    path:
      type: waypoints
      points: [[0, 0, 0], [0, {uniform: [0.1, 0.25]}, {uniform: [0, 0.12]}],
               [0, {uniform: [-0.25, -0.1]}, {uniform: [-0.12, 0]}], [0, 0, 0]]
      times: [0, 2, 5, 7]

subtasks:
  - {type: obstacle, name: lobby, shapes: capsule}
  - {type: self_collision, name: self, shapes: capsule}
  - {type: joint_limits, name: limits}
  - {type: posture, name: posture}

# The sprayer moves in the plane x = 0.7, and the base's capsule starts with its back at x = -0.67.
x-values:
  - &timing {type: line, smooth: false, duration: {uniform: [6, 9]}}
  - &lane {uniform: [-0.92, -0.72]}
  - &x {uniform: [0.1, 0.45]}

obstacles:
  - {name: wall, shape: {type: box, size: [0.2, 5, 2]}, position: [1.0, 0, 1]}
  # A luggage trolley is pushed along the wall, through the place where the base stands.
  - name: trolley
    shape: {type: box, size: [0.5, 0.8, 1]}
    path:
      choice:
        - {<<: *timing, start: [*lane, -2.2, 0.5], end: [*lane, 2.2, 0.5]}
        - {<<: *timing, start: [*lane, 2.2, 0.5], end: [*lane, -2.2, 0.5]}
  # A guest walks up to the plants beside either arm, and turns back.
  - name: guest
    shape: {type: capsule, radius: 0.2, length: 1.3}
    path:
      type: waypoints
      points:
        choice:
          - [[0.3, 1.8, 0.85], [*x, {uniform: [0.4, 0.7]}, 0.85], [0.4, 1.8, 0.85]]
          - [[0.3, -1.9, 0.85], [*x, {uniform: [-0.95, -0.7]}, 0.85], [0.4, -1.9, 0.85]]
      times: [{uniform: [0, 1]}, {uniform: [3, 4.5]}, 7]

requirements: {primary_error: 0.005, shapes: capsule}
acceleration_limit: 5
simulation: {duration: 7, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
