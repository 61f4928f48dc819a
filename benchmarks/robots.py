"""The robot files that several benchmarks load."""

_DATA = "package://example-robot-data/robots/"
G1 = _DATA + "g1_description/urdf/g1_29dof_rev_1_0.urdf"
PANDA = _DATA + "panda_description/urdf/panda.urdf"
SO101 = _DATA + "so_arm_description/urdf/so101.urdf"
