version: 1
name: panda
description: A Panda follows a circle while two or three balls fly through the space of its arm.

robot:
  model: package://example-robot-data/robots/panda_description/urdf/panda.urdf
  locked: [panda_finger_joint1]
  initial: {panda_joint2: -0.2, panda_joint4: -2.1, panda_joint6: 1.9, panda_joint7: 0.8}

primary:
  - type: frame_position
    name: hand
    frame: panda_hand_tcp
    relative: true
    path: {type: circle, center: [-0.1, 0, 0], radius: 0.1, period: {uniform: [4, 8]}}

subtasks:
  - {type: obstacle, name: balls, shapes: capsule}
  - {type: self_collision, name: self, shapes: capsule}
  - {type: joint_limits, name: limits}
  - {type: posture, name: posture}

# A ball comes from one side to near where the elbow or the forearm starts, and then leaves.
obstacles:
  - name: ball
    count: {uniform: [2, 3]}
    shape: {type: sphere, radius: {uniform: [0.04, 0.08]}}
    path:
      type: waypoints
      points:
        choice:
          - [[0, 0.9, 0.8], [&x {uniform: [-0.1, 0.3]}, {uniform: [0, 0.15]}, &z {uniform: [0.65, 0.85]}], [0, 0.9, 1.1]]
          - [[0, -0.9, 0.8], [*x, {uniform: [-0.15, 0]}, *z], [0, -0.9, 1.1]]
      times: [{uniform: [0, 1]}, {uniform: [2.5, 5.5]}, {uniform: [7, 8]}]

requirements: {primary_error: 0.005, shapes: capsule}
acceleration_limit: 5
simulation: {duration: 8, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
