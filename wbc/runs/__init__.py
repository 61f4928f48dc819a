"""Simulating, judging, recording and sweeps."""
