"""What a run looked like, as plain data."""
