"""Seeing a run: the live Meshcat view, the offline reports and the figures."""
