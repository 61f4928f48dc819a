"""`wbc inspect`: what wbc made of a robot's file."""

import json
import math
import warnings
from typing import TYPE_CHECKING, Any

from wbc.cli.common import JsonOption, say, show_table
from wbc.cli.robot_options import RobotArgument, RobotOptions, takes_robot_options

if TYPE_CHECKING:
    from wbc.robot.robot import Robot


@takes_robot_options
def inspect_robot(
    source: RobotArgument, as_json: JsonOption = False, *, options: RobotOptions
) -> None:
    """List a robot's joints, limits, frames, shapes, poses and loops, and anything suspicious."""
    from wbc.robot.robot import Robot, RobotWarning
    from wbc.robot.suspicions import suspicions

    with warnings.catch_warnings(action="ignore", category=RobotWarning):  # Listed below.
        robot = Robot.load(source, **options.keywords())
        suspicious = suspicions(robot) + _overlaps(robot)
    tables = {
        "joints": _joints(robot),
        "frames": _frames(robot),
        "shapes": _shapes(robot),
        "poses": [{"name": name} for name in robot.poses],
        "loops": [
            {
                "name": loop.name,
                "kind": loop.kind,
                "links": tuple(link or "world" for link in loop.links),
            }
            for loop in robot.loops
        ],
    }
    if as_json:
        srdf = robot.srdf and str(robot.srdf)
        facts = {"name": robot.name, "base": robot.base, "nq": robot.nq, "nv": robot.nv}
        say(json.dumps(facts | {"srdf": srdf} | tables | {"suspicious": suspicious}, indent=2))
        return
    by_joints = robot.base == "fixed" and robot.base_dofs
    base_text = (
        f"a base made of {len(robot.base_dofs)} joints" if by_joints else f"{robot.base} base"
    )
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
        keys = ("lower", "upper", "speed", "acceleration")
        limits = {key: float(getattr(robot, key)[dof]) for key in keys}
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
    import pinocchio as pin

    from wbc.robot.frames import support

    model, data = robot.model, robot.model.createData()
    pin.framesForwardKinematics(model, data, robot.configuration())
    return [
        {
            "name": name,
            "moved by DOFs": int(support(model, model.frames[index].parentJoint).sum()),
            "default position (m)": tuple((data.oMf[index].translation.round(4) + 0.0).tolist()),
        }
        for name, index in robot.frames.ids.items()
    ]


def _overlaps(robot: "Robot") -> list[str]:
    """Name the pairs that self-collision passes over without the robot's files saying so."""
    from wbc.collision.survey import survey
    from wbc.errors import WbcError
    from wbc.robot.notes import note_each

    try:
        pairs = [found.pair for found in survey(robot) if found.is_built_in]
    except WbcError:  # The reason is among the suspicions.
        return []
    notes: list[str] = []
    text = "These overlap in every pose tried, so they are neither kept apart nor judged"
    note_each(notes, text, (f"{first.name}/{second.name}" for first, second, _ in pairs))
    return notes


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
