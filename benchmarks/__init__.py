"""Measurements of wbc. They run from a checkout, and are not installed."""
