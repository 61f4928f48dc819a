"""A robot's shapes, kept as plain data until a task or a viewer needs their geometry."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin

from wbc.arrays import IndexMatrix, Matrix
from wbc.errors import WbcError
from wbc.robot.meshes import load_mesh, make_mesh

GREY = (0.75, 0.76, 0.78, 1.0)

_PRIMITIVES = {
    "box": coal.Box,
    "capsule": coal.Capsule,
    "cylinder": coal.Cylinder,
    "ellipsoid": coal.Ellipsoid,
    "sphere": coal.Sphere,
}


@dataclass(frozen=True)
class LinkShape:
    """One shape at `placement` (4 x 4) in its link's frame.

    `size` is a primitive's dimensions in metres, or a mesh's scale. `address` is a mesh as the
    robot file wrote it, and `file` is where it was found. `fault` says why a shape is unusable.
    `solid` (a coal shape) is set for geometry that a user brought ready-made, and `name` for that
    and for the geoms of a scene.
    `triangles` (vertices in metres, faces) are set for a mesh that MuJoCo compiled.
    """

    link: str
    kind: str
    size: tuple[float, ...]
    placement: Matrix
    color: tuple[float, ...] | None = None
    address: str = ""
    file: Path | None = None
    fault: str = ""
    name: str = ""
    solid: Any = None
    triangles: tuple[Matrix, IndexMatrix] | None = None


def build_geometry(model: Any, shapes: Sequence[LinkShape]) -> tuple[Any, list[str]]:
    """A `pinocchio.GeometryModel` of the usable shapes, and what is wrong with the others."""
    geometry, faults = pin.GeometryModel(), []
    links = {frame.name: i for i, frame in enumerate(model.frames) if frame.type == pin.BODY}
    counts: dict[str, int] = {}
    loader = coal.CachedMeshLoader()
    for shape in shapes:
        index = counts[shape.link] = counts.get(shape.link, -1) + 1
        try:
            solid = make_solid(shape, loader)
        except WbcError as error:
            faults.append(f"link {shape.link!r}: {error}")
            continue
        frame_id = links.get(shape.link, 0)
        frame = model.frames[frame_id]
        placement = frame.placement * pin.SE3(shape.placement)
        item = pin.GeometryObject(
            shape.name or f"{shape.link}_{index}", frame.parentJoint, frame_id, placement, solid
        )
        item.meshPath = str(shape.file or shape.kind.upper())
        item.meshScale = np.array(shape.size) if shape.file else np.ones(3)
        item.meshColor = np.array(shape.color or GREY)
        item.overrideMaterial = shape.color is not None
        geometry.addGeometryObject(item)
    return geometry, faults


def make_solid(shape: LinkShape, loader: Any = None) -> Any:
    """The coal shape. A `loader` that caches reads a mesh only once for several shapes."""
    if shape.fault:
        raise WbcError(shape.fault)
    if shape.solid is not None:
        return shape.solid
    if shape.triangles is not None:
        return make_mesh(*shape.triangles)
    if shape.file is None:
        return _PRIMITIVES[shape.kind](*shape.size)
    try:
        return load_mesh(shape.file, np.array(shape.size), loader)
    except WbcError as error:
        raise WbcError(f"cannot read mesh {shape.file}: {error}") from None
