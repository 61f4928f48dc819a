"""A scenario's controller as a ROS 2 node. Only `ControllerNode` is public.

The modules that talk to ROS are `node`, `inputs`, `outputs`, `parameters`, `process` and
`simulator`. The others hold the logic, and run without it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wbc.errors import WbcError

if TYPE_CHECKING:
    from wbc.adapters.ros.node import ControllerNode

__all__ = ["ControllerNode"]

_INTERFACES = ("diagnostic", "geometry", "nav", "sensor", "std", "trajectory", "visualization")


def require_ros() -> None:
    """Say what to source or install, if a part of ROS 2 is missing."""
    for module in ("rclpy", "std_srvs.srv", *(f"{name}_msgs.msg" for name in _INTERFACES)):
        try:
            import_module(module)
        except ImportError as error:
            package = module.partition(".")[0].replace("_", "-")
            raise WbcError(
                f"This needs ROS 2, and {module} cannot be imported ({error}). Source it, as in "
                "`source /opt/ros/jazzy/setup.bash`, or install it, as in `sudo apt install "
                f"ros-jazzy-{package}`. wbc must run on the Python version that ROS 2 was built "
                "for: see docs/ros.md."
            ) from None


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_ros()
    return getattr(import_module(f"{__name__}.node"), name)
