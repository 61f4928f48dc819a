"""The readers of robot files."""
