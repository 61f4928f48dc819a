"""One-shot inverse kinematics: tasks in, a configuration out."""
