"""`wbc init`: a commented scenario to start from."""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from wbc.cli.common import OverwriteOption, say
from wbc.cli.inspect import BaseOption, PackageDirOption, RobotArgument

_TEMPLATE = """\
# Run this with `wbc run`. `wbc inspect` lists the robot's joints and frames, `wbc list` the tasks,
# and `wbc describe TASK` a task's parameters. Units are m, rad and s; `30 deg` works too.
version: 1

robot:
  model: {model}
  base: {base}  # fixed, planar, floating or differential
  package_dirs: [{package_dirs}]  # where package:// addresses are looked up
  # locked: [JOINT]
  # limits: {{JOINT: {{speed: 1.0, acceleration: 5.0}}}}
  # One number per joint. Others start at zero, or just inside their limits.
  initial:{initial}

# What the robot must do. The target is a reachable point near the start, in the world frame.
primary:
  - type: frame_position  # frame_pose holds the orientation too
    frame: {frame}
    target: {target}

# What it should do with the freedom that is left, highest priority first.
subtasks:
  # - {{type: obstacle}}
  # - {{type: self_collision}}
  - {{type: joint_limits}}  # keep away from the stops
  - {{type: posture}}  # stay near the starting pose

# obstacles:
#   - {{name: ball, shape: {{type: sphere, radius: 0.1}}, position: [0.5, 0.5, 0.5]}}

scheduler: adaptive  # or paper, fixed, weighted
solver: qp  # analytic enforces no limits

# A run that breaks a joint limit or one of these exits with 1.
requirements:
  # The starting pose above was chosen without looking at the shapes. Correct it, then set true.
  self_collision: false
  # primary_error: 0.001
  # settle: 3  # seconds before primary_error applies

simulation: {{duration: 4, dt: 0.005}}
"""


def init_scenario(
    source: RobotArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "scenario.yaml"
    ),
    frame: Annotated[
        str | None, typer.Option(help="The frame to move. Default: a guess at the tool.")
    ] = None,
    base: BaseOption = "fixed",
    package_dirs: PackageDirOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write a commented scenario for a robot, ready for `wbc run`."""
    from wbc.robot.files import bundled_robots
    from wbc.robot.robot import Robot
    from wbc.robot.starter import starter
    from wbc.runs.files import replacing

    robot = Robot.load(source, base, package_dirs=package_dirs or ())
    job = starter(robot, frame)
    is_address = "://" in source or source.lower() in bundled_robots()
    initial = "".join(f"\n    {_scalar(joint)}: {value}" for joint, value in job.initial.items())
    text = _TEMPLATE.format(
        model=_scalar(source) if is_address else _seen_from(out, source),
        base=base.lower(),
        package_dirs=", ".join(_seen_from(out, folder) for folder in package_dirs or ()),
        initial=initial or " {}",
        frame=_scalar(job.frame),
        target=job.target,
    )
    with replacing(out, overwrite) as draft:
        draft.write_text(text, encoding="utf-8")
    say(f"Wrote {out}, which moves frame {job.frame!r}. Next: wbc run {shlex.quote(str(out))}")


def _seen_from(scenario: Path, path: str | Path) -> str:
    # Links are resolved on the scenario's side, since ".." leaves the real folder.
    start = os.path.realpath(scenario.parent)
    return _scalar(os.path.relpath(os.path.abspath(os.path.expanduser(path)), start))


def _scalar(text: str) -> str:
    """`text` as YAML, quoted unless it is plainly a name."""
    import yaml

    if re.fullmatch(r"[A-Za-z_][\w./-]*", text, re.ASCII) and yaml.safe_load(text) == text:
        return text
    return yaml.safe_dump(text, default_style='"', width=2**30).strip()
