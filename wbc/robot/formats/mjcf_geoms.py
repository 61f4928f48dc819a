"""The geoms of an `MjModel` as the shapes of the robot and of its scene, and their contacts."""

from dataclasses import replace
from typing import Any

import mujoco
import numpy as np

from wbc.robot.description import Description
from wbc.robot.formats.mjcf_compiler import Compiled
from wbc.robot.formats.mjcf_tree import NO_TURN, Tree, label, placement
from wbc.robot.notes import note_each
from wbc.robot.shapes import LinkShape

# From MuJoCo's radii and half lengths to radii and full lengths.
_SIZES = {
    "sphere": (1,),
    "capsule": (1, 2),
    "cylinder": (1, 2),
    "box": (2, 2, 2),
    "ellipsoid": (1, 1, 1),
}
_GROUND = ("plane", "hfield")
_SHOWN_GROUPS = 3  # MuJoCo's viewer starts with groups 0 to 2.
_UNPAINTED = (0.5, 0.5, 0.5, 1.0)
# A plane is endless, and an obstacle is not. Metres: wider than a room, and too deep to jump.
_SLAB_WIDTH, _SLAB_DEPTH = 20.0, 1.0


def add_geoms(compiled: Compiled, tree: Tree, found: Description) -> None:
    """Fill the shapes, the scene and the contact rules of `found`."""
    source = compiled.model
    collides = (source.geom_contype | source.geom_conaffinity) != 0
    collides[source.pair_geom1] = collides[source.pair_geom2] = True
    is_still = source.body_weldid == 0
    is_still[source.body_mocapid >= 0] = True
    # A tree with no joint is furniture as likely as a stand, so it is both.
    is_furniture = ~np.isin(source.body_rootid, source.body_rootid[source.jnt_bodyid])
    indices: dict[int, int] = {}
    around, left_out = [], []
    for geom, body in enumerate(source.geom_bodyid.tolist()):
        shape = _shape(compiled, geom, tree.links.get(body, ""))
        is_own = body in tree.links and not (is_still[body] and shape.kind in _GROUND)
        if is_own and collides[geom]:
            indices[geom] = len(found.collision)
            found.collision.append(shape)
        if is_own and source.geom_group[geom] < _SHOWN_GROUPS:
            found.visual.append(shape)
        if collides[geom] and (not is_own or is_furniture[body]):
            around.append(_in_world(source, geom, shape))
        if not is_own and source.body_rootid[body] not in tree.scenery:
            left_out.append(f"geom {label(source, 'geom', geom)!r}")
    found.scene = [shape for shape in around if shape.kind != "hfield"]
    _add_contacts(source, tree, indices, found)
    for geom in compiled.weighed:
        if link := tree.links.get(source.geom_bodyid[geom]):
            found.guesses.append(f"The mass of {link!r} is incomplete: {compiled.faults[geom]}.")
    terrains = (shape.name for shape in around if shape.kind == "hfield")
    note_each(found.notes, "A height field is not convex, so it is no obstacle", terrains)
    left_out += [f"body {label(source, 'body', root)!r}" for root in tree.scenery]
    found.notes += [
        f"The {part} is scenery, and is left out. `scene` makes obstacles of what can collide."
        for part in left_out
    ]


def _shape(compiled: Compiled, geom: int, link: str) -> LinkShape:
    source = compiled.model
    kind = mujoco.mjtGeom(source.geom_type[geom]).name.removeprefix("mjGEOM_").lower()
    color, material = source.geom_rgba[geom].tolist(), source.geom_matid[geom]
    if material >= 0 and tuple(color) == _UNPAINTED:
        color = source.mat_rgba[material].tolist()
    pose = placement(source.geom_pos[geom], source.geom_quat[geom]).homogeneous
    shape = LinkShape(link, kind, (), pose, tuple(color))
    if geom in compiled.faults:
        return replace(shape, fault=compiled.faults[geom])
    if kind in _SIZES:
        halves = source.geom_size[geom].tolist()
        return replace(shape, size=tuple(a * b for a, b in zip(_SIZES[kind], halves, strict=False)))
    if kind in _GROUND:
        return replace(shape, fault=f"its {kind} geom is neither a primitive nor a mesh")
    mesh = source.geom_dataid[geom]
    vertices = source.mesh_vert[source.mesh_vertadr[mesh] :][: source.mesh_vertnum[mesh]]
    faces = source.mesh_face[source.mesh_faceadr[mesh] :][: source.mesh_facenum[mesh]]
    start = source.mesh_pathadr[mesh]
    path = source.paths[start : source.paths.index(b"\0", start)] if start >= 0 else b""
    return replace(
        shape,
        kind="mesh",
        size=tuple(source.mesh_scale[mesh].tolist()),
        address=path.decode(errors="replace") or label(source, "mesh", mesh),
        triangles=(vertices.copy(), faces.copy()),
    )


def _in_world(source: Any, geom: int, shape: LinkShape) -> LinkShape:
    """`shape` where the file puts it, with a name, and a plane as a slab below it."""
    pose, body = shape.placement, source.geom_bodyid[geom]
    owner = source.body(body).name if body else ""
    name = source.geom(geom).name or (owner and f"{owner}[{geom - source.body_geomadr[body]}]")
    while body:
        pose = placement(source.body_pos[body], source.body_quat[body]).homogeneous @ pose
        body = source.body_parentid[body]
    if shape.kind == "plane":
        width = np.maximum(2 * source.geom_size[geom, :2], _SLAB_WIDTH).tolist()
        pose = pose @ placement((0, 0, -_SLAB_DEPTH / 2), NO_TURN).homogeneous
        shape = replace(shape, link="", kind="box", size=(*width, _SLAB_DEPTH), fault="")
    return replace(shape, name=name or f"geom_{geom}", placement=pose)


def _add_contacts(source: Any, tree: Tree, indices: dict[int, int], found: Description) -> None:
    """`indices` is {geom id: its place among the collision shapes}."""
    contacts, links = found.contacts, tree.links
    contacts.parents = {
        name: links[source.body_parentid[body]]
        for body, name in links.items()
        if source.body_parentid[body]
    }
    for signature in source.exclude_signature.tolist():
        bodies = divmod(signature, 2**16)
        if all(body in links for body in bodies):
            contacts.allowed.add(frozenset(links[body] for body in bodies))
    for pair in zip(source.pair_geom1.tolist(), source.pair_geom2.tolist(), strict=True):
        if all(geom in indices for geom in pair):
            contacts.required.add(frozenset(indices[geom] for geom in pair))
    geoms = np.array(list(indices), int)
    meets = (source.geom_contype[geoms, None] & source.geom_conaffinity[geoms]) != 0
    groups = source.body_weldid[source.geom_bodyid[geoms]]
    if (~(meets | meets.T) & (groups[:, None] != groups)).any():
        found.notes.append(
            "contype and conaffinity let some of its geoms pass through each other in MuJoCo. "
            "A real robot's cannot, so wbc keeps them apart."
        )
