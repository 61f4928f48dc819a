"""Declare the settings as ROS parameters, and read them."""

from dataclasses import fields, replace
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from wbc.adapters.ros.settings import Settings
from wbc.errors import WbcError

_DESCRIPTIONS = {
    "command": "What ~/commands holds: position, velocity or trajectory.",
    "joints": "The order of the joints in ~/commands.",
    "rate": "Ticks per second.",
    "world_frame": "The frame_id of the scenario's world.",
    "state_timeout": "Seconds after which joint states or odometry are stale.",
    "command_timeout": "Seconds after which a velocity target is stale.",
    "tolerance": "Radians or metres by which the joint may be off its position command.",
    "lag": "The time constant, in seconds, of the slowest servo that counts as following.",
    "cloud_radius": "Metres around each point of ~/points that count as solid.",
    "cloud_padding": "Metres around the robot within which points are taken for its own.",
}
_KINDS = {float: "a number", str: "text", tuple: "a list of names"}


def declare_settings(node: Any, usual: Settings) -> Settings:
    """They are read-only: a running robot is no place to change its joints' order."""
    values: dict[str, Any] = {}
    for field in fields(usual):
        default, description = getattr(usual, field.name), _DESCRIPTIONS[field.name]
        values[field.name] = (
            {key: _read(node, f"{field.name}.{key}", default[key], description) for key in default}
            if isinstance(default, dict)
            else _read(node, field.name, default, description)
        )
    return replace(usual, **values)


def _read(node: Any, name: str, default: Any, description: str) -> Any:
    # Typed dynamically, since ROS would refuse `rate:=100` for lack of a decimal point.
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    kind = type(default)
    value = node.declare_parameter(name, list(default) if kind is tuple else default, descriptor)
    if type(value.value) not in {float: (int, float), str: (str,), tuple: (list,)}[kind]:
        raise WbcError(f"Parameter {name} must be {_KINDS[kind]}, not {value.value!r:.80}.")
    return kind(value.value)
