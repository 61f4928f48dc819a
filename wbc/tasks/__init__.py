"""The task contract and the registry."""
