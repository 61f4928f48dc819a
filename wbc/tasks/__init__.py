"""The task contract, the registry and the plugin checker."""
