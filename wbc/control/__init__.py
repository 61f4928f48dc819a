"""The tick: from a configuration and tasks to a command."""
