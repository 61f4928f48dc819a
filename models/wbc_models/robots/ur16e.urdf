<?xml version="1.0"?>
<!-- A UR16e.
     Kinematics, limits and moving masses of the arm are Universal Robots' published figures.
     Shapes and inertias are approximations. A cylinder named under collision_checking is a capsule. -->
<robot name="ur16e">
  <material name="housing"><color rgba="0.56 0.58 0.6 1"/></material>
  <material name="tube"><color rgba="0.82 0.83 0.85 1"/></material>
  <material name="cap"><color rgba="0.49 0.68 0.85 1"/></material>
  <material name="seam"><color rgba="0.13 0.14 0.15 1"/></material>

  <link name="base_link"/>
  <joint name="base_link_yaw" type="fixed">
    <parent link="base_link"/><child link="pedestal_link"/>
    <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="pedestal_link">
    <inertial><origin xyz="0 0 0.05"/><mass value="4.0"/>
      <inertia ixx="0.009733" iyy="0.009733" izz="0.0128" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.009"/>
      <geometry><cylinder radius="0.095" length="0.018"/></geometry><material name="tube"/></visual>
    <visual><origin xyz="0 0 0.055"/>
      <geometry><cylinder radius="0.076" length="0.074"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 0 0.096"/>
      <geometry><cylinder radius="0.072" length="0.008"/></geometry><material name="seam"/></visual>
    <collision name="pedestal"><origin xyz="0 0 0.03"/>
      <geometry><sphere radius="0.1"/></geometry></collision>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="pedestal_link"/><child link="shoulder_link"/>
    <origin xyz="0 0 0.1807" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307" upper="6.283185307" velocity="2.094395102" effort="330"/>
  </joint>
  <link name="shoulder_link">
    <inertial><origin xyz="0 0 0"/><mass value="7.369"/>
      <inertia ixx="0.03026" iyy="0.03026" izz="0.02073" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.0025"/>
      <geometry><cylinder radius="0.075" length="0.157"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 0 0.087"/>
      <geometry><cylinder radius="0.073" length="0.022"/></geometry><material name="cap"/></visual>
    <visual><origin xyz="0 -0.042 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.0745" length="0.084"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 -0.088 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.071" length="0.008"/></geometry><material name="seam"/></visual>
    <collision name="shoulder"><origin xyz="0 0 -0.01"/>
      <geometry><cylinder radius="0.085" length="0.1"/></geometry></collision>
    <collision_checking><capsule name="shoulder"/></collision_checking>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/><child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307" upper="6.283185307" velocity="2.094395102" effort="330"/>
  </joint>
  <link name="upper_arm_link">
    <inertial><origin xyz="-0.2 0 0.176"/><mass value="10.45"/>
      <inertia ixx="0.01881" iyy="0.3229" izz="0.3229" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.172"/>
      <geometry><cylinder radius="0.075" length="0.16"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 0 0.263"/>
      <geometry><cylinder radius="0.073" length="0.022"/></geometry><material name="cap"/></visual>
    <visual><origin xyz="-0.0525 0 0.176" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.062" length="0.105"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="-0.109 0 0.176" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.059" length="0.008"/></geometry><material name="seam"/></visual>
    <visual><origin xyz="-0.2465 0 0.176" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.055" length="0.267"/></geometry><material name="tube"/></visual>
    <visual><origin xyz="-0.384 0 0.176" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.057" length="0.008"/></geometry><material name="seam"/></visual>
    <visual><origin xyz="-0.4332 0 0.176" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.058" length="0.0904"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="-0.4784 0 0.175"/>
      <geometry><cylinder radius="0.06" length="0.126"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="-0.4784 0 0.2475"/>
      <geometry><cylinder radius="0.058" length="0.019"/></geometry><material name="cap"/></visual>
    <visual><origin xyz="-0.4784 0 0.108"/>
      <geometry><cylinder radius="0.056" length="0.008"/></geometry><material name="seam"/></visual>
    <collision name="upper_arm_housing"><origin xyz="0 0 0.175"/>
      <geometry><cylinder radius="0.08" length="0.09"/></geometry></collision>
    <collision name="upper_arm"><origin xyz="-0.2392 0 0.183" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.068" length="0.4784"/></geometry></collision>
    <collision_checking><capsule name="upper_arm_housing"/><capsule name="upper_arm"/></collision_checking>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/><child link="forearm_link"/>
    <origin xyz="-0.4784 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141592654" upper="3.141592654" velocity="3.141592654" effort="150"/>
  </joint>
  <link name="forearm_link">
    <inertial><origin xyz="-0.17 0 0.04"/><mass value="4.321"/>
      <inertia ixx="0.004375" iyy="0.0751" izz="0.0751" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.048"/>
      <geometry><cylinder radius="0.059" length="0.112"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 0 -0.016"/>
      <geometry><cylinder radius="0.057" length="0.016"/></geometry><material name="cap"/></visual>
    <visual><origin xyz="-0.0425 0 0.04" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.048" length="0.085"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="-0.0885 0 0.04" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.046" length="0.007"/></geometry><material name="seam"/></visual>
    <visual><origin xyz="-0.1885 0 0.04" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.042" length="0.193"/></geometry><material name="tube"/></visual>
    <visual><origin xyz="-0.2885 0 0.04" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.044" length="0.007"/></geometry><material name="seam"/></visual>
    <visual><origin xyz="-0.326 0 0.04" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.045" length="0.068"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="-0.36 0 0.051"/>
      <geometry><cylinder radius="0.047" length="0.118"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="-0.36 0 -0.016"/>
      <geometry><cylinder radius="0.045" length="0.016"/></geometry><material name="cap"/></visual>
    <visual><origin xyz="-0.36 0 0.1135"/>
      <geometry><cylinder radius="0.043" length="0.007"/></geometry><material name="seam"/></visual>
    <collision name="forearm"><origin xyz="-0.18 0 0.04" rpy="0 1.570796 0"/>
      <geometry><cylinder radius="0.064" length="0.36"/></geometry></collision>
    <collision_checking><capsule name="forearm"/></collision_checking>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/><child link="wrist_1_link"/>
    <origin xyz="-0.36 0 0.17415" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307" upper="6.283185307" velocity="3.141592654" effort="54"/>
  </joint>
  <link name="wrist_1_link">
    <inertial><origin xyz="0 0 0"/><mass value="2.18"/>
      <inertia ixx="0.00382" iyy="0.002408" izz="0.00382" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.0285"/>
      <geometry><cylinder radius="0.0465" length="0.057"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 -0.004 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.047" length="0.108"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 0.058 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.045" length="0.016"/></geometry><material name="cap"/></visual>
    <visual><origin xyz="0 -0.0615 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.043" length="0.007"/></geometry><material name="seam"/></visual>
    <collision name="wrist_1"><origin xyz="0 -0.005 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.056" length="0.07"/></geometry></collision>
    <collision_checking><capsule name="wrist_1"/></collision_checking>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/><child link="wrist_2_link"/>
    <origin xyz="0 -0.11985 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307" upper="6.283185307" velocity="3.141592654" effort="54"/>
  </joint>
  <link name="wrist_2_link">
    <inertial><origin xyz="0 0 0"/><mass value="2.033"/>
      <inertia ixx="0.003562" iyy="0.002245" izz="0.003562" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.0275"/>
      <geometry><cylinder radius="0.0465" length="0.055"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 0.005 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.047" length="0.11"/></geometry><material name="housing"/></visual>
    <visual><origin xyz="0 -0.058 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.045" length="0.016"/></geometry><material name="cap"/></visual>
    <visual><origin xyz="0 0.0635 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.043" length="0.007"/></geometry><material name="seam"/></visual>
    <collision name="wrist_2"><origin xyz="0 0.005 0" rpy="1.570796 0 0"/>
      <geometry><cylinder radius="0.056" length="0.07"/></geometry></collision>
    <collision_checking><capsule name="wrist_2"/></collision_checking>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/><child link="wrist_3_link"/>
    <origin xyz="0 0.11655 0" rpy="1.5707963267948966 3.141592653589793 3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307" upper="6.283185307" velocity="3.141592654" effort="54"/>
  </joint>
  <link name="wrist_3_link">
    <inertial><origin xyz="0 0 -0.025"/><mass value="0.907"/>
      <inertia ixx="0.0006481" iyy="0.0006481" izz="0.0009183" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.0285"/>
      <geometry><cylinder radius="0.045" length="0.043"/></geometry><material name="tube"/></visual>
    <visual><origin xyz="0 0 -0.0035"/>
      <geometry><cylinder radius="0.032" length="0.007"/></geometry><material name="seam"/></visual>
    <collision name="wrist_3"><origin xyz="0 0 -0.028"/>
      <geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <joint name="flange" type="fixed">
    <parent link="wrist_3_link"/><child link="tool0"/>
  </joint>
  <link name="tool0"/>
</robot>
