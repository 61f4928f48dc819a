"""A robot's shapes, kept as plain data until a task or a viewer needs their geometry."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix
from wbc.errors import WbcError
from wbc.robot.formats.native import call_parser

MOST_MESH_BYTES = 256 * 2**20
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
    `name` and `solid` (a coal shape) are set for geometry that a user brought ready-made.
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


def build_geometry(model: Any, shapes: Sequence[LinkShape]) -> tuple[Any, list[str]]:
    """A `pinocchio.GeometryModel` of the usable shapes, and what is wrong with the others."""
    geometry, faults = pin.GeometryModel(), []
    links = {frame.name: i for i, frame in enumerate(model.frames) if frame.type == pin.BODY}
    counts: dict[str, int] = {}
    loader = coal.CachedMeshLoader()
    for shape in shapes:
        index = counts[shape.link] = counts.get(shape.link, -1) + 1
        try:
            solid = _solid(shape, loader)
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


def unit_inertia(shape: LinkShape) -> Any:
    """The `pinocchio.Inertia` of a shape of density 1, in its own frame."""
    solid = _solid(shape, coal.MeshLoader())
    volume = solid.computeVolume()
    if not abs(volume) > 0:
        raise WbcError("a shape has no volume")
    # A mirrored mesh is inside out, which negates both.
    moments = np.sign(volume) * solid.computeMomentofInertiaRelatedToCOM()
    return pin.Inertia(abs(volume), solid.computeCOM(), (moments + moments.T) / 2)


def _solid(shape: LinkShape, loader: Any) -> Any:
    if shape.fault:
        raise WbcError(shape.fault)
    if shape.solid is not None:
        return shape.solid
    if shape.file is None:
        return _PRIMITIVES[shape.kind](*shape.size)
    try:
        if shape.file.stat().st_size > MOST_MESH_BYTES:
            raise WbcError(f"it is larger than the limit of {MOST_MESH_BYTES // 2**20} MB")
        mesh = call_parser(loader.load, str(shape.file), np.array(shape.size))
        if mesh.num_tris == 0 or not np.isfinite(mesh.vertices()).all():
            raise WbcError("it has no usable triangles")
    except (WbcError, OSError) as error:
        raise WbcError(f"cannot read mesh {shape.file}: {error}") from None
    return mesh
