"""Random still scenes: nothing touches, nothing chatters, and the robot comes to rest."""
