"""The options of every command that takes a robot. Each is one argument of `Robot.load`."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from wbc.errors import WbcError

RobotArgument = Annotated[
    str, typer.Argument(metavar="ROBOT", help="A URDF, xacro or MJCF file, or a bundled robot.")
]


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@dataclass(frozen=True)
class RobotOptions:
    """As they were typed."""

    base: Annotated[str, typer.Option(help="fixed, planar, floating or differential.")] = "fixed"
    base_speed: Annotated[
        str | None, _option("--base-speed", "LINEAR,ANGULAR", "In m/s and rad/s.")
    ] = None
    base_joints: Annotated[
        list[str] | None, _option("--base-joints", "NAMES", "The joints that a base is made of.")
    ] = None
    package_dirs: Annotated[
        list[Path] | None, _option("--package-dir", "DIR", "Where package:// looks. Repeatable.")
    ] = None
    args: Annotated[
        list[str] | None, _option("--arg", "NAME=VALUE", "An argument for xacro. Repeatable.")
    ] = None
    srdf: Annotated[
        str | None, _option("--srdf", "FILE", "Default: the one named like the robot's file.")
    ] = None
    allowed_contacts: Annotated[
        list[str] | None, _option("--allow-contact", "LINK,LINK", "They may touch. Repeatable.")
    ] = None
    locked: Annotated[
        list[str] | None, _option("--lock", "JOINT[=POSITION]", "Freeze a joint. Repeatable.")
    ] = None
    limits: Annotated[
        list[str] | None,
        _option("--limit", "JOINT.KEY=VALUE", "lower, upper, speed or acceleration. Repeatable."),
    ] = None
    joint_limits: Annotated[
        str | None, _option("--joint-limits", "FILE", "MoveIt's joint_limits.yaml.")
    ] = None
    soft_limits: Annotated[
        bool, typer.Option("--soft-limits", help="Keep a URDF's <safety_controller> ranges.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """Those that were given, as `Robot.load` and a scenario's `robot` take them."""
        from wbc.cli.assignments import read_names, read_pairs

        limits: dict[str, dict[str, Any]] = {}
        for key, text in read_pairs(self.limits, "--limit", "JOINT.KEY=VALUE").items():
            joint, _, field = key.rpartition(".")
            if not joint:
                raise WbcError(f"--limit takes JOINT.KEY=VALUE, as in elbow.speed=1, not {key!r}.")
            limits.setdefault(joint, {})[field] = _number(text)
        locked = read_pairs(
            [a if "=" in a else f"{a}=" for a in self.locked or ()], "--lock", "JOINT"
        )
        given = vars(self) | {
            "base": self.base.lower(),
            "base_speed": self.base_speed and list(map(_number, self.base_speed.split(","))),
            "base_joints": read_names(self.base_joints),
            "args": read_pairs(self.args, "--arg", "NAME=VALUE"),
            "allowed_contacts": [read_names([pair]) for pair in self.allowed_contacts or ()],
            "locked": {joint: _number(text) if text else None for joint, text in locked.items()},
            "limits": limits,
        }
        return {key: value for key, value in given.items() if value}


def takes_robot_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every field of `RobotOptions` in place of its keyword `options`."""
    fields = inspect.signature(RobotOptions).parameters
    own = inspect.signature(command).parameters
    parameters = [parameter for name, parameter in own.items() if name != "options"]
    parameters += [field.replace(kind=field.KEYWORD_ONLY) for field in fields.values()]

    @functools.wraps(command)
    def with_options(*arguments: Any, **keywords: Any) -> None:
        options = RobotOptions(**{name: keywords.pop(name) for name in fields if name in keywords})
        command(*arguments, options=options, **keywords)

    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


def _number(text: str) -> float | str:
    """Text with a unit, such as "90 deg", is left for the robot to read."""
    try:
        return float(text)
    except ValueError:
        return text.strip()
