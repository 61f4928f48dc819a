<?xml version="1.0"?>
<!-- A generic warehouse robot: a two-wheeled base, a lift and a six-joint arm. No real product. -->
<robot name="held_a">
  <link name="chassis">
    <collision><origin xyz="0 0 0.17"/><geometry><box size="0.66 0.48 0.28"/></geometry></collision>
  </link>
  <joint name="lift" type="prismatic">
    <parent link="chassis"/><child link="column"/><origin xyz="0.15 0 0.65"/><axis xyz="0 0 1"/>
    <limit lower="0" upper="0.35" velocity="0.2" effort="800"/>
  </joint>
  <link name="column">
    <collision><origin xyz="0 0 -0.25"/><geometry><capsule radius="0.08" length="0.3"/></geometry></collision>
  </link>
  <joint name="pan" type="revolute">
    <parent link="column"/><child link="turret"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="2" effort="100"/>
  </joint>
  <link name="turret">
    <collision><origin xyz="0 0 0.05"/><geometry><sphere radius="0.08"/></geometry></collision>
  </link>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.08"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="0.6" velocity="2" effort="100"/>
  </joint>
  <link name="upper_arm">
    <collision><origin xyz="0.26 0 0" rpy="0 1.5708 0"/><geometry><capsule radius="0.055" length="0.36"/></geometry></collision>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0.44 0 0"/><axis xyz="0 1 0"/>
    <limit lower="0.15" upper="2.6" velocity="2.5" effort="60"/>
  </joint>
  <link name="forearm">
    <collision><origin xyz="0.19 0 0" rpy="0 1.5708 0"/><geometry><capsule radius="0.045" length="0.3"/></geometry></collision>
  </link>
  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/><child link="wrist"/><origin xyz="0.42 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" velocity="3" effort="20"/>
  </joint>
  <link name="wrist">
    <collision><origin xyz="0.04 0 0"/><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="wrist_yaw" type="revolute">
    <parent link="wrist"/><child link="flange"/><origin xyz="0.08 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.7" upper="1.7" velocity="3" effort="20"/>
  </joint>
  <link name="flange"/>
  <joint name="wrist_roll" type="revolute">
    <parent link="flange"/><child link="scanner"/><origin xyz="0.06 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-3" upper="3" velocity="3" effort="20"/>
  </joint>
  <link name="scanner">
    <collision><origin xyz="0.04 0 0" rpy="0 1.5708 0"/><geometry><capsule radius="0.04" length="0.04"/></geometry></collision>
  </link>
  <joint name="lens_mount" type="fixed">
    <parent link="scanner"/><child link="lens"/><origin xyz="0.1 0 0"/>
  </joint>
  <link name="lens"/>
</robot>
