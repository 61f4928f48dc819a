"""The built-in tasks. They reach wbc through the `wbc.tasks` entry points, like any other."""
