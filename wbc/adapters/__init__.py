"""Bridges to other stacks: MuJoCo, Pink and ROS 2."""
