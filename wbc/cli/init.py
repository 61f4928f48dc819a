"""`wbc init`: a commented scenario to start from."""

import os
import re
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wbc.cli.common import OverwriteOption, printable, say, say_warning
from wbc.cli.robot_options import RobotArgument, RobotOptions, takes_robot_options

if TYPE_CHECKING:
    from wbc.robot.robot import Robot
    from wbc.scenario.starter import Starter

FrameOption = Annotated[
    str | None, typer.Option(help="The frame to move. Default: a guess at the tool.")
]
PoseOption = Annotated[
    str | None, typer.Option(help="The named pose to start from. Default: the likeliest.")
]

_TEMPLATE = """\
# Run this with `wbc run`. `wbc inspect` lists the robot's joints and frames, `wbc list` the tasks,
# and `wbc describe TASK` a task's parameters. Units are m, rad and s; `30 deg` works too.
version: 1

robot:
{robot}

# What the robot must do. The target is a reachable point near the start, in the world frame.
primary:
  - type: frame_position  # frame_pose holds the orientation too
    frame: {frame}
    target: {target}

# What it should do with the freedom that is left, highest priority first.
subtasks:
  # - {{type: obstacle}}
  {unless_judged}- {{type: self_collision}}  # the primary task gives way before links touch
  - {{type: joint_limits}}  # keep away from the stops
  - {{type: posture}}  # stay near the starting pose

# obstacles:
#   - {{name: ball, shape: {{type: sphere, radius: 0.1}}, position: {overhead}}}

scheduler: adaptive  # or paper, fixed, weighted
solver: qp  # analytic enforces no limits
# In rad/s^2 or m/s^2, unless a joint's own limit is tighter. This is a gentle guess, so put your
# robot's here. Without one, a command may jump to full speed in one tick.
acceleration_limit: 5.0

# A run that breaks a joint limit or one of these exits with 1.
requirements:
{judging}
  # primary_error: 0.001
  # settle: 3  # seconds before primary_error applies

simulation: {{duration: 4, dt: 0.005}}
"""
_REMARKS = {
    "base": "fixed, planar, floating or differential",
    "package_dirs": "where package:// addresses are looked up",
    "pose": "named in the robot's files",
}
_HINTS = {"locked": "[JOINT]", "limits": "{JOINT: {speed: 1.0, acceleration: 5.0}}"}


@takes_robot_options
def init_scenario(
    source: RobotArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "scenario.yaml"
    ),
    frame: FrameOption = None,
    pose: PoseOption = None,
    overwrite: OverwriteOption = False,
    *,
    options: RobotOptions,
) -> None:
    """Write a commented scenario for a robot, ready for `wbc run`."""
    from wbc.runs.files import replacing

    text, _, job = draft_scenario(source, options, frame, pose, out)
    with replacing(out, overwrite) as draft:
        draft.write_text(text, encoding="utf-8")
    warn_of_caveats(job)
    say(f"Wrote {out}, which moves frame {job.frame!r}. Next: wbc run {shlex.quote(str(out))}")


def draft_scenario(
    source: str, options: RobotOptions, frame: str | None, pose: str | None, out: Path
) -> tuple[str, "Robot", "Starter"]:
    """The text of a scenario file at `out`, with its robot and the job that it states."""
    from wbc.robot.robot import Robot
    from wbc.scenario.starter import starter

    keywords = options.keywords()
    robot = Robot.load(source, **keywords)
    job = starter(robot, frame, pose)
    judging = [*_comment(f"Not judged. {job.unjudged}"), "self_collision: false"]
    text = _TEMPLATE.format(
        robot=_indented(_robot_lines(_entry(source, keywords, robot, out), job, robot)),
        frame=_yaml(job.frame),
        target=job.target,
        overhead=job.overhead,
        unless_judged="# " if job.unjudged else "",
        judging=_indented(judging if job.unjudged else ["self_collision: true"]),
    )
    return text, robot, job


def warn_of_caveats(job: "Starter") -> None:
    """Say what the start that was found leaves to be desired."""
    from wbc.robot.notes import listed

    pairs = listed(f"{first} and {second}" for first, second in job.touching)
    caveats = {
        f"Self-collision is neither avoided nor judged. {job.unjudged}": job.unjudged,
        f"No start was found that parts {pairs}, so they are under allowed_contacts.": pairs,
        "No start was found that is clear of singularities. Correct `initial`.": job.is_singular,
    }
    for caveat, holds in caveats.items():
        if holds:
            say_warning(caveat)


def _entry(source: str, keywords: dict[str, Any], robot: "Robot", out: Path) -> dict[str, Any]:
    """The options under `robot`, with paths as they are seen from the file `out`."""
    from wbc.robot.files import bundled_robots
    from wbc.robot.loading import as_text

    def seen(path: str | Path) -> str:
        if as_text(path) or "://" in str(path):
            return str(path)
        # Links are resolved on the scenario's side, since ".." leaves the real folder.
        start = os.path.realpath(out.parent)
        return os.path.relpath(os.path.abspath(os.path.expanduser(path)), start)

    entry = {"model": source if source.lower() in bundled_robots() else seen(source), **keywords}
    entry["package_dirs"] = list(map(seen, keywords.get("package_dirs", ())))
    entry |= {key: seen(entry[key]) for key in ("srdf", "joint_limits") if key in entry}
    if "locked" in entry:
        entry["locked"] = robot.locked
    return entry


def _robot_lines(entry: dict[str, Any], job: "Starter", robot: "Robot") -> list[str]:
    allowed = entry.pop("allowed_contacts", [])
    if job.pose is not None:
        entry["pose"] = job.pose
    lines = [
        f"{key}: {_yaml(value)}" + (f"  # {_REMARKS[key]}" if key in _REMARKS else "")
        for key, value in entry.items()
    ]
    lines += [f"# {key}: {hint}" for key, hint in _HINTS.items() if key not in entry]
    if robot.has_scene:
        lines.append("# scene: true  # the geoms around the robot in its file become obstacles")
    if allowed or job.touching:
        lines.append("allowed_contacts:  # neither avoided nor judged")
        lines += [f"  - {_yaml(pair)}" for pair in allowed]
        lines += [
            f"  - {_yaml(pair)}  # they overlap in every start tried" for pair in job.touching
        ]
    others = "as in the pose" if job.pose is not None else "at zero, or just inside their limits"
    lines.append(f"# One number per joint. Others start {others}.")
    lines.append("initial:" if job.initial else "initial: {}")
    return lines + [f"  {_yaml(joint)}: {_yaml(value)}" for joint, value in job.initial.items()]


def _indented(lines: list[str]) -> str:
    return "\n".join(f"  {line}" for line in lines)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 96)]


def _yaml(value: Any) -> str:
    """`value` on one line. Text is quoted unless it is plainly a name."""
    import yaml

    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if not isinstance(value, str):
        return str(value).lower()
    if re.fullmatch(r"[A-Za-z_][\w./-]*", value, re.ASCII) and yaml.safe_load(value) == value:
        return value
    return yaml.safe_dump(value, default_style='"', width=2**30).strip()
