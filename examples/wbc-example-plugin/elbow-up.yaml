# The tool holds its position while the elbow rises.
version: 1
robot:
  model: mobile-ur16e
  initial: {shoulder_lift_joint: -0.6, elbow_joint: 0.9, wrist_2_joint: 1.5}
primary:
  - {type: frame_position, frame: tool0}
subtasks:
  - {type: keep_above, frame: elbow_joint, height: 0.8}
simulation: {duration: 3, dt: 0.01}
