"""Dragging a simulated robot's targets and obstacles in the Meshcat page."""
