"""Shapes as users describe them, and the convex coal shapes or the clouds that they become."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import coal
import numpy as np
from pydantic import Field, model_validator

from wbc.arrays import IndexMatrix, Matrix, Vector, as_array
from wbc.collision.cloud import Cloud, as_points
from wbc.collision.sampling import surface_points
from wbc.errors import WbcError, look_up
from wbc.parameters import NonNegativeLength, Parameters, PositiveLength, validate
from wbc.robot.meshes import MOST_MESH_BYTES, load_mesh, swallowing
from wbc.units import Unit

_FLAT_MESH_THICKNESS = 1e-5
_MOST_NEIGHBOURS = 254  # Of one corner of a hull: coal counts them in a byte.
_THINNED_NEIGHBOURS = 240  # So many corners miss a circle by under 0.04% of its radius.


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A copy of one obstacle as it is now, in the world frame: m, a 3 x 3 matrix, and m/s.

    `geometry` is a convex coal shape, or a cloud with `points` (k x 3, in the obstacle's frame) and
    a `radius`. `held_by` is the frame that it is attached to, if any.
    """

    name: str
    geometry: Any
    position: Vector
    rotation: Matrix
    velocity: Vector
    held_by: str | None = None


class Sphere(Parameters):
    """A ball. Metres."""

    type: Literal["sphere"] = "sphere"
    radius: PositiveLength

    def geometry(self) -> Any:
        return coal.Sphere(self.radius)


class Capsule(Parameters):
    """Centred on its z axis. `length` is between the centres of its round ends. Metres."""

    type: Literal["capsule"] = "capsule"
    radius: PositiveLength
    length: NonNegativeLength

    def geometry(self) -> Any:
        return coal.Capsule(self.radius, self.length)


class Cylinder(Parameters):
    """Centred on its z axis. Metres."""

    type: Literal["cylinder"] = "cylinder"
    radius: PositiveLength
    length: PositiveLength

    def geometry(self) -> Any:
        return coal.Cylinder(self.radius, self.length)


class Box(Parameters):
    """Centred, with full side lengths `size` along x, y and z. Metres."""

    type: Literal["box"] = "box"
    size: tuple[PositiveLength, PositiveLength, PositiveLength]

    def geometry(self) -> Any:
        return coal.Box(*self.size)


class Mesh(Parameters):
    """The convex hull of a mesh file, whose coordinates times `scale` are metres."""

    type: Literal["mesh"] = "mesh"
    file: str
    scale: PositiveLength | tuple[PositiveLength, PositiveLength, PositiveLength] = 1.0

    def geometry(self) -> Any:
        """The mesh itself, which `to_geometry` makes convex."""
        if not Path(self.file).is_file():
            raise WbcError(f"The mesh file {self.file!r} does not exist. Check its path.")
        try:
            mesh = load_mesh(Path(self.file), np.ones(3) * self.scale)
        except WbcError as error:
            raise WbcError(
                f"The mesh file {self.file!r} cannot be read ({error}). "
                "Use an STL, OBJ or DAE file."
            ) from error
        return mesh


class Points(Parameters):
    """A ball of `radius` around each of `points`, or around those of a `file`. Metres.

    The file is a k x 3 array (.npy), or a mesh, whose surface is covered with such balls. Its
    coordinates times `scale` are metres.
    """

    type: Literal["points"] = "points"
    points: list[Annotated[tuple[float, float, float], Unit("m")]] | None = None
    file: str | None = None
    scale: PositiveLength | tuple[PositiveLength, PositiveLength, PositiveLength] = 1.0
    radius: PositiveLength = 0.005

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        if (self.points is None) == (self.file is None):
            raise ValueError("Give a cloud either points or a file")
        if self.file is None and self.scale != 1.0:
            raise ValueError("scale is for a file. Give points in metres")
        return self

    def geometry(self) -> Cloud:
        if self.file is None:
            return Cloud(self.points, self.radius)
        if Path(self.file).suffix.lower() == ".npy":
            return Cloud(_read_points(Path(self.file)) * self.scale, self.radius)
        mesh = Mesh(file=self.file, scale=self.scale).geometry()
        return Cloud(surface_points(mesh, self.radius), self.radius)


def _read_points(file: Path) -> Matrix:
    try:
        if not file.is_file() or file.stat().st_size > MOST_MESH_BYTES:
            raise ValueError(f"it does not exist, or is over {MOST_MESH_BYTES // 2**20} MB")
        # Mapped, so that a header cannot ask for more memory than the file has bytes.
        return as_points(np.lib.format.open_memmap(file, "r"))
    except (OSError, ValueError, OverflowError, WbcError) as error:
        raise WbcError(
            f"The file {str(file)!r} cannot be read ({error}). Save k x 3 numbers with numpy.save."
        ) from None


_Described: TypeAlias = Sphere | Capsule | Cylinder | Box | Mesh | Points
Shape: TypeAlias = Annotated[_Described, Field(discriminator="type")]

_SHAPES: dict[str, Any] = {
    "sphere": Sphere,
    "capsule": Capsule,
    "cylinder": Cylinder,
    "box": Box,
    "mesh": Mesh,
    "points": Points,
}
_PLAIN = {  # Coal's class, the keys of its arguments, and the share of each that it keeps.
    "sphere": (coal.Sphere, ("radius",), (1.0,)),
    "capsule": (coal.Capsule, ("radius", "length"), (1.0, 0.5)),
    "cylinder": (coal.Cylinder, ("radius", "length"), (1.0, 0.5)),
    "box": (coal.Box, ("size",), (0.5, 0.5, 0.5)),
}
_LISTS = list, tuple
_SIZES = {
    coal.Sphere: ("radius",),
    coal.Box: ("halfSide",),
    coal.Ellipsoid: ("radii",),
    **dict.fromkeys((coal.Capsule, coal.Cylinder, coal.Cone), ("radius", "halfLength")),
}


def to_geometry(shape: Any, owner: str) -> Any:
    """The convex coal shape or the cloud for a `Shape`, its mapping or a coal shape.

    `owner` is for errors.
    """
    if plain := plain_primitive(shape):
        form, arguments, _ = plain
        return form(*arguments)
    return read_geometry(shape, owner)


def read_geometry(shape: Any, owner: str) -> Any:
    """As `to_geometry`, but always through the shape's model."""
    points = None
    if isinstance(shape, Mapping):
        kind = look_up(shape.get("type"), _SHAPES, "shape type")
        if kind == "points" and (points := shape.get("points")) is not None:
            shape = {**shape, "points": []}  # The model is too slow for them, and refuses NaN.
        shape = validate(_SHAPES[kind], {**shape, "type": kind}, owner)
    try:
        if points is not None:
            return Cloud(points, shape.radius)
        solid = shape.geometry() if isinstance(shape, _Described) else shape
        geometry = solid if isinstance(solid, Cloud) else convex(solid)
    except WbcError as error:
        raise WbcError(f"{owner}: {error}") from None
    if finding := swallowing([(owner, solid)]):
        warnings.warn(finding, stacklevel=3)
    return geometry


def plain_primitive(shape: Any) -> tuple[Any, list[float], list[float]] | None:
    """Coal's class, its arguments and `sizes_of` it, for a shape in plain floats, or else None.

    That is how a loop gives one, and its model takes five times as long to check.
    """
    if type(shape) is not dict or type(kind := shape.get("type")) is not str or kind not in _PLAIN:
        return None
    form, keys, shares = _PLAIN[kind]
    given: Any = shape.get("size") if kind == "box" else [*map(shape.get, keys)]
    if len(shape) != len(keys) + 1 or type(given) not in _LISTS or len(given) != len(shares):
        return None
    sizes = [0.0]
    for size in given:
        if type(size) is not float or not 0.0 < size < math.inf:
            return None
        sizes.append(size * shares[len(sizes) - 1])
    return form, [*given], sizes


@cache
def form_of(shape: type) -> Any:
    """The primitive of coal's that a class is or extends, or else the class itself."""
    return next((form for form in _SIZES if issubclass(shape, form)), shape)


def sizes_of(geometry: Any) -> list[float]:
    """All of a convex coal shape's lengths that can be set, in m. A cloud has none."""
    sizes = [] if type(geometry) is Cloud else [geometry.getSweptSphereRadius()]
    for name in _SIZES.get(form_of(geometry.__class__), ()):
        size = getattr(geometry, name)
        sizes += [size] if type(size) is float else size.tolist()
    return sizes


def convex(geometry: Any) -> Any:
    """`geometry` itself, or its hull if it is a mesh: coal sees no inside and no depth in one."""
    if isinstance(geometry, coal.BVHModelBase):
        return hull(geometry.vertices() if geometry.num_vertices else np.zeros((0, 3)))
    if not isinstance(geometry, (*_SIZES, coal.ConvexBase)):
        raise WbcError(
            f"A {type(geometry).__name__} is not a bounded shape. Use a sphere, capsule, cylinder, "
            'box or mesh, such as {"type": "sphere", "radius": 0.1}.'
        )
    if not all(0.0 <= size < math.inf for size in sizes_of(geometry)):
        raise WbcError(f"A {type(geometry).__name__}'s sizes must be finite and not negative.")
    return geometry


def hull(vertices: Matrix) -> Any:
    """The convex hull of points (k x 3), as a coal shape with outward triangles."""
    from scipy.spatial import ConvexHull, QhullError  # Slow to import, and only meshes need it.

    points = as_array(np.reshape(vertices, (-1, 3)), (None, 3), "The mesh")
    if not len(points):
        raise WbcError("The mesh has no vertices. Export it again.")
    try:
        found = ConvexHull(points)
    except QhullError:  # A sheet has no volume, so give it a little.
        steps = _FLAT_MESH_THICKNESS * np.vstack([np.eye(3), -np.eye(3)])
        found = ConvexHull((points[:, None] + steps).reshape(-1, 3))
    points, faces = found.points[found.vertices], _outward(found)
    if np.bincount(faces.ravel()).max() > _MOST_NEIGHBOURS:
        points, faces = _uncrowded(points)
    corners, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    corners.extend(points)
    triangles.extend(coal.Triangle(*face) for face in faces.tolist())
    return coal.Convex(corners, triangles)


def _outward(found: Any) -> IndexMatrix:
    """The triangles of a SciPy hull, turned outwards, as indices into its `vertices`."""
    first, second, third = found.points[found.simplices].transpose(1, 0, 2)
    inward = (np.cross(second - first, third - first) * found.equations[:, :3]).sum(axis=1) < 0
    faces = np.where(inward[:, None], found.simplices[:, ::-1], found.simplices)
    return found.vertices.searchsorted(faces)


def _uncrowded(corners: Matrix) -> tuple[Matrix, IndexMatrix]:
    """The points and faces of a hull around `corners`, with few enough edges at any one point.

    Joggling breaks up the fan of triangles on a flat cap, and changes nothing. The tip of a cone
    truly has that many edges, so it loses some, and the hull grows until it holds them again.
    """
    from scipy.spatial import ConvexHull

    kept = corners
    while True:
        found = ConvexHull(kept, qhull_options="QJ")
        kept, faces = kept[found.vertices], _outward(found)
        edges = np.bincount(faces.ravel())
        if edges.max() <= _MOST_NEIGHBOURS:
            break
        tip = edges.argmax()
        around = np.setdiff1d(faces[(faces == tip).any(axis=1)], tip)
        kept = np.delete(kept, np.delete(around, _spread(kept[around])), axis=0)
    centre = kept.mean(axis=0)
    reach = -found.equations[:, 3] - found.equations[:, :3] @ centre
    planes = found.equations[:, :3] / reach[:, None]
    growth = (
        max(((corners - centre) @ plane).max() for plane in planes)
        if len(kept) < len(corners)
        else 1.0
    )
    return centre + growth * (kept - centre), faces


def _spread(points: Matrix) -> list[int]:
    """The indices of some of `points`, each as far as can be from those before it."""
    chosen, distances = [0], np.full(len(points), np.inf)
    while len(chosen) < _THINNED_NEIGHBOURS:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(distances.argmax()))
    return chosen
