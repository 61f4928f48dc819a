"""`wbc inspect`: what wbc made of a robot's file."""

import json
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wbc.cli.common import JsonOption, say, show_table

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

RobotArgument = Annotated[
    str, typer.Argument(metavar="ROBOT", help="A URDF, xacro or MJCF file, or a bundled robot.")
]
BaseOption = Annotated[str, typer.Option(help="fixed, planar, floating or differential.")]
PackageDirOption = Annotated[
    list[Path] | None,
    typer.Option("--package-dir", metavar="DIR", help="Where package:// looks. Repeatable."),
]


def inspect_robot(
    source: RobotArgument,
    base: BaseOption = "fixed",
    package_dirs: PackageDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """List a robot's joints, limits, frames and shapes, and anything suspicious."""
    from wbc.robot.robot import Robot, RobotWarning
    from wbc.robot.suspicions import suspicions

    with warnings.catch_warnings(action="ignore", category=RobotWarning):  # Listed below.
        robot = Robot.load(source, base, package_dirs=package_dirs or ())
    tables = {"joints": _joints(robot), "frames": _frames(robot), "shapes": _shapes(robot)}
    suspicious = suspicions(robot)
    if as_json:
        srdf = robot.srdf and str(robot.srdf)
        facts = {"name": robot.name, "base": robot.base, "nq": robot.nq, "nv": robot.nv}
        say(json.dumps(facts | {"srdf": srdf} | tables | {"suspicious": suspicious}, indent=2))
        return
    by_joints = robot.base == "fixed" and robot.base_dofs
    base_text = "a base made of three joints" if by_joints else f"{robot.base} base"
    say(f"{robot.name}: {robot.nv} DOFs (nq = {robot.nq}), {base_text}")
    say(f"SRDF: {robot.srdf or 'none'}")
    for title, rows in tables.items():
        if rows:
            say()
            cells = ([_cell(value) for value in row.values()] for row in rows)
            show_table(list(rows[0]), cells, title.capitalize())
    say("\nSuspicious" if suspicious else "\nNothing suspicious.")
    for finding in suspicious:
        say(f"- {finding}", color="yellow")


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_cell, value))
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def _joints(robot: "Robot") -> list[dict[str, Any]]:
    rows = []
    for dof, name in enumerate(robot.dof_names):
        limits = {key: float(getattr(robot, key)[dof]) for key in ("lower", "upper", "speed")}
        remarks = ["continuous"] if robot.continuous[dof] else []
        if robot.leader[dof] != dof:
            remarks.append(f"mimics {robot.dof_names[robot.leader[dof]]} x {robot.ratio[dof]:g}")
        rows.append(
            {"name": name, "unit": robot.dof_units[dof]}
            | {key: value if math.isfinite(value) else None for key, value in limits.items()}
            | {"remark": ", ".join(remarks)}
        )
    return rows


def _frames(robot: "Robot") -> list[dict[str, Any]]:
    from wbc.robot.starter import frame_positions

    return [
        {
            "name": name,
            "moved by DOFs": int(robot.frame(name).support.sum()),
            "default position (m)": tuple((position.round(4) + 0.0).tolist()),
        }
        for name, position in frame_positions(robot, robot.configuration()).items()
    ]


def _shapes(robot: "Robot") -> list[dict[str, Any]]:
    return [
        {
            "link": shape.link,
            "collision shape": shape.kind,
            "size (m) or scale": shape.size,
            "mesh": shape.address,
        }
        for shape in robot.shapes["collision"]
    ]
