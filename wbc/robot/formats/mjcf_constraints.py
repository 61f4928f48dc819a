"""The equalities and ranges of an `MjModel`: mimic joints, closed loops, and what is not kept."""

from typing import Any

import mujoco
import numpy as np

from wbc.robot.description import Description, Loop, Mimic
from wbc.robot.formats.mjcf_tree import BALL, NO_TURN, Tree, label, placement
from wbc.robot.notes import note_each


def add_constraints(source: Any, tree: Tree, found: Description) -> None:
    """Fill the mimic joints and the loops of `found`, and name every other constraint."""
    disabled = mujoco.mjtDisableBit
    is_off = source.opt.disableflags & (
        disabled.mjDSBL_CONSTRAINT.value | disabled.mjDSBL_EQUALITY.value
    )
    if is_off and source.eq_active0.any():
        found.guesses.append("Its <flag> turns equalities off, so none is kept.")
    for index in () if is_off else np.flatnonzero(source.eq_active0).tolist():
        kind = mujoco.mjtEq(source.eq_type[index]).name.removeprefix("mjEQ_").lower()
        name = source.equality(index).name or f"{kind}_{index}"
        if kind in ("connect", "weld"):
            fault = _add_loop(source, index, name, tree, found)
        elif kind == "joint":
            fault = _add_mimic(source, index, tree, found)
        else:
            fault = "its joints move freely unless locked"
        if fault:
            found.guesses.append(f"The equality <{kind}> {name!r} is not kept: {fault}.")
    for joint, name in tree.joints.items():
        if source.jnt_type[joint] == BALL and source.jnt_limited[joint]:
            found.guesses.append(f"The range of ball joint {name!r} is not kept.")
    limited = np.flatnonzero(source.tendon_limited).tolist()
    # Each by name, since any one of them may be what keeps a real cable from tearing.
    if names := ", ".join(label(source, "tendon", tendon) for tendon in limited):
        found.guesses.append(f"The range of a tendon is not kept: {names}.")
    soft = (mujoco.mj_id2name(source, mujoco.mjtObj.mjOBJ_FLEX, i) for i in range(source.nflex))
    note_each(found.notes, "A flex is left out", (name or "unnamed" for name in soft))


def _add_mimic(source: Any, index: int, tree: Tree, found: Description) -> str:
    """Returns why not, if a joint equality cannot be a mimic joint."""
    joints = [int(source.eq_obj1id[index]), int(source.eq_obj2id[index])]
    offset, ratio, *higher = source.eq_data[index, :5].tolist()
    if joints[1] < 0:
        return f"lock {label(source, 'joint', joints[0])!r} to hold it"
    if any(higher) or not all(joint in tree.joints for joint in joints):
        return "it is not linear in the robot's joints, so they move freely unless locked"
    follower, leader = (tree.joints[joint] for joint in joints)
    references = source.qpos0[source.jnt_qposadr[joints]].tolist()
    offset += references[0] - ratio * references[1]
    if follower in found.mimics and ratio:  # An equality has no direction.
        follower, leader, ratio, offset = leader, follower, 1 / ratio, -offset / ratio
    above = leader
    while above in found.mimics:
        above = found.mimics[above].leader
    if follower in found.mimics or above == follower:
        return "other equalities already couple its joints"
    found.mimics[follower] = Mimic(leader, ratio, offset)
    return ""


def _add_loop(source: Any, index: int, name: str, tree: Tree, found: Description) -> str:
    """Returns why not, if a connect or a weld cannot be a loop."""
    bodies = [int(source.eq_obj1id[index]), int(source.eq_obj2id[index])]
    data = source.eq_data[index]
    is_weld = source.eq_type[index] == mujoco.mjtEq.mjEQ_WELD
    if source.eq_objtype[index] == mujoco.mjtObj.mjOBJ_SITE:
        ends = [placement(source.site_pos[site], source.site_quat[site]) for site in bodies]
        bodies = source.site_bodyid[bodies].tolist()
    elif is_weld:
        ends = [placement(data[3:6], data[6:10]), placement(data[:3], NO_TURN)]
    else:
        ends = [placement(data[:3], NO_TURN), placement(data[3:6], NO_TURN)]
    for body in bodies:
        if body and body not in tree.links:
            return f"{label(source, 'body', body)!r} is scenery, which wbc does not move"
    first, second = (tree.links.get(body, "") for body in bodies)
    holds_turn = is_weld and data[10] != 0  # Its torquescale.
    placements = ends[0].homogeneous, ends[1].homogeneous
    found.loops.append(Loop(name, "weld" if holds_turn else "connect", (first, second), placements))
    return ""
