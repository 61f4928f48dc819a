"""Describe the robot in a model that MuJoCo has compiled, so that MJCF means what it does there.

Pinocchio's own reader keeps only the first top-level body, and merges the joints of one body.
"""

from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from wbc.robot.description import DRAWN_POSE, Description, StatedPose
from wbc.robot.formats.mjcf_compiler import Compiled
from wbc.robot.formats.mjcf_constraints import add_constraints
from wbc.robot.formats.mjcf_geoms import add_geoms
from wbc.robot.formats.mjcf_tree import FREE, Tree, coordinates, label
from wbc.robot.notes import note_each


def describe_mjcf(compiled: Compiled) -> Description:
    """The description shares no memory with the `MjModel`."""
    source = compiled.model
    tree = Tree(source, compiled.places)
    tree.model.name = compiled.name or tree.model.name
    found = Description(tree.model, notes=list(compiled.notes), files=compiled.files)
    found.poses = _keyframes(source, tree)
    add_constraints(source, tree, found)
    _note_drives(source, tree, found.notes)
    note_each(
        found.notes,
        "A camera that tracks or aims in MuJoCo is fixed to its body here",
        (
            source.camera(camera).name
            for camera in np.flatnonzero(source.cam_mode).tolist()
            if source.camera(camera).name
        ),
    )
    add_geoms(compiled, tree, found)
    return found


def _keyframes(source: Any, tree: Tree) -> dict[str, StatedPose]:
    """With "qpos0", the pose that the file draws, unless that is all zeros like wbc's default."""
    keys = {
        label(source, "key", key): qpos
        for key, qpos in enumerate(source.key_qpos)
        # <size nkey> pads the list with blank keys.
        if source.key(key).name or not np.array_equal(qpos, source.qpos0)
    }
    places = {name: coordinates(source, joint) for joint, name in tree.joints.items()}
    drawn = source.qpos0[[place for own in places.values() for place in own]]
    if not np.array_equal(drawn, pin.neutral(tree.model)):
        keys.setdefault(DRAWN_POSE, source.qpos0)
    return {
        key: {name: tuple(qpos[own].tolist()) for name, own in places.items()}
        for key, qpos in keys.items()
    }


def _note_drives(source: Any, tree: Tree, notes: list[str]) -> None:
    """wbc commands each joint's velocity, whatever drives it in the simulator."""
    kinds, targets = source.actuator_trntype, source.actuator_trnid[:, 0]
    if not len(kinds):
        return
    notes.append("Its actuators are not read, so state their ranges and speeds in `limits`.")
    through = mujoco.mjtTrn
    is_direct = np.isin(kinds, [through.mjTRN_JOINT.value, through.mjTRN_JOINTINPARENT.value])
    driven = set(targets[is_direct].tolist())
    note_each(
        notes,
        "These have no actuator of their own, and are commanded like any other joint",
        (
            name
            for joint, name in tree.joints.items()
            if joint not in driven and source.jnt_type[joint] != FREE
        ),
    )
