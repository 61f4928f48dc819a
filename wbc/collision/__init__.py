"""Obstacles, distances between bodies, and the judge of contact."""
