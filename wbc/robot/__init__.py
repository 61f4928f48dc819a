"""Robot models, and the kinematic state of one tick."""
