"""`wbc schema`: the JSON Schema of scenario files."""

import json
from typing import Any

from wbc.cli.common import PluginOption, load_plugins, say

_WIDTH = 140


def print_schema(plugin: PluginOption = None) -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from wbc.scenario.json_schema import scenario_schema
    from wbc.tasks.registry import task_names

    load_plugins(plugin)
    say(_compact(scenario_schema(task_names())))


def _compact(value: Any, indent: str = "") -> str:
    """JSON that keeps a short object on one line."""
    flat, inner = json.dumps(value), indent + " "
    if len(flat) <= _WIDTH or not isinstance(value, dict | list):
        return flat
    if isinstance(value, list):
        lines = [inner + _compact(item, inner) for item in value]
    else:
        lines = [
            f"{inner}{json.dumps(key)}: {_compact(item, inner)}" for key, item in value.items()
        ]
    return flat[0] + "\n" + ",\n".join(lines) + "\n" + indent + flat[-1]
