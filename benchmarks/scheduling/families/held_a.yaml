# A stock-taking robot on a differential drive scans a shelf at its side, in an aisle that stays in use.
version: 1
name: held_a

robot:
  model: held_a.urdf
  base: differential
  base_speed: [1.0, 1.5]
  initial: {lift: 0.15, pan: 90 deg, shoulder: -1.0, elbow: 1.6, wrist_pitch: -0.6}

primary:
  - type: frame_pose
    name: scanner
    frame: lens
    relative: true
    path:
      type: line
      start: [0, 0, 0]
      end: [{uniform: [1.6, 2.2]}, 0, {uniform: [-0.2, 0.2]}]
      duration: 7

subtasks:
  - {type: obstacle, name: aisle}
  - {type: self_collision, name: self}
  - {type: joint_limits, name: limits}
  - {type: posture, name: posture}

# The lens travels along y = 0.82, and the chassis starts between y = -0.24 and 0.24.
obstacles:
  - {name: shelf, shape: {type: box, size: [6, 0.5, 2]}, position: [1.5, 1.27, 1]}
  # A floor scrubber comes the other way, and takes part of the robot's lane.
  - name: scrubber
    shape: {type: cylinder, radius: 0.3, length: 1}
    path:
      type: line
      smooth: false
      start: [{uniform: [3.5, 4.5]}, &lane {uniform: [-0.58, -0.28]}, 0.5]
      end: [-1, *lane, 0.5]
      duration: {uniform: [7, 9]}
  # A picker follows the robot, steps up to the shelf just behind its arm, and goes back.
  - name: picker
    shape: {type: capsule, radius: 0.2, length: 1.3}
    path:
      type: waypoints
      points: [[-1.5, 0.5, 0.85], [{uniform: [0.1, 0.5]}, {uniform: [0.55, 0.75]}, 0.85], [-0.8, 0.7, 0.85]]
      times: [0, {uniform: [3.3, 4]}, 7]

requirements: {primary_error: 0.005}
acceleration_limit: 5
simulation: {duration: 7, dt: 0.01, lag: 2, sensing: {rate: 30, noise: 5 mm}}
