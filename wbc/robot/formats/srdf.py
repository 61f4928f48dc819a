"""Read an SRDF: the pairs of links that may touch, and the named poses."""

from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

from wbc.errors import WbcError
from wbc.robot.description import Description, StatedPose
from wbc.robot.files import numbers
from wbc.robot.notes import note_each
from wbc.robot.searches import is_file
from wbc.robot.surgery import link_names


def find_srdf(path: Path) -> Path | None:
    """The SRDF of the same name, beside the robot file or in a sibling folder `srdf`."""
    name = Path(path.name.removesuffix(".xacro").removesuffix(".urdf").removesuffix(".xml"))
    candidates = (folder / f"{name}.srdf" for folder in (path.parent, path.parent.parent / "srdf"))
    return next(filter(is_file, candidates), None)


def add_srdf(root: Element, found: Description) -> None:
    """Add what the SRDF `root` says to `found`."""
    links = link_names(found.model)
    by_default = {
        frozenset((entry.get("link", ""), other))
        for entry in root.iter("disable_default_collisions")
        for other in links
    }
    found.contacts.allowed |= by_default - _pairs(root, "enable_collisions")
    found.contacts.allowed |= _pairs(root, "disable_collisions")
    for name, pose in _group_states(root, found.notes).items():
        found.poses[f"srdf/{name}" if name in found.poses else name] = pose
    note_each(
        found.notes,
        "The SRDF calls these passive, and they are commanded like any other joint unless locked",
        (
            name
            for joint in root.iter("passive_joint")
            if found.model.existJointName(name := joint.get("name", ""))
            and name not in found.mimics
        ),
    )


def _pairs(root: Element, tag: str) -> set[frozenset[str]]:
    return {frozenset((pair.get("link1", ""), pair.get("link2", ""))) for pair in root.iter(tag)}


def _group_states(root: Element, notes: list[str]) -> dict[str, StatedPose]:
    """States that share a name are "group/name" each, and together "name" if they agree."""
    by_name: dict[str, dict[str, StatedPose]] = defaultdict(dict)
    for state in root.iter("group_state"):
        name = state.get("name", "")
        try:
            pose = {
                joint.get("name", ""): numbers(
                    joint, "value", len(joint.get("value", "").split()) or 1
                )
                for joint in state.iterfind("joint")
            }
        except WbcError as error:
            notes.append(f"Pose {name!r} is left out. {error}")
        else:
            by_name[name].setdefault(state.get("group", ""), {}).update(pose)
    poses = {}
    for name, groups in by_name.items():
        whole = {joint: value for pose in groups.values() for joint, value in pose.items()}
        if all(pose.items() <= whole.items() for pose in groups.values()):
            poses[name] = whole
        if len(groups) > 1:
            poses |= {f"{group}/{name}": pose for group, pose in groups.items()}
    return poses
