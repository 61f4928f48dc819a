"""The live Meshcat view."""
