"""Shapes as the three.js objects that Meshcat's `set_object` takes."""

import math
from typing import Any

from wbc.viz.scene_format import Shape

Json = dict[str, Any]

_Y_TO_Z = [1, 0, 0, 0, 0, 0, 1, 0, 0, -1, 0, 0, 0, 0, 0, 1]
_CAP_STEPS = 8


def model(kind: str, geometry: Json | None, material: Json, **more: Any) -> Json:
    """One three.js object of type `kind`. `more` goes on the object itself."""
    described: Json = {
        "metadata": {"version": 4.5, "type": "Object"},
        "materials": [{"uuid": "material", **material}],
        "object": {"uuid": "object", "type": kind, "material": "material", **more},
    }
    if geometry is not None:
        described["geometries"] = [{"uuid": "geometry", **geometry}]
        described["object"]["geometry"] = "geometry"
    return described


def painted(described: Json, color: str) -> Json:
    """A copy of an object, in the colour "#rrggbb"."""
    return {**described, "materials": [{**described["materials"][0], "color": int(color[1:], 16)}]}


def solid(shape: Shape, opacity: float = 1.0) -> Json:
    """A stored shape, lit."""
    material = {
        "type": "MeshPhongMaterial",
        "shininess": 40,
        "specular": 0x181818,
        "opacity": opacity,
        "transparent": opacity < 1,
    }
    if shape["type"] == "mesh":
        geometry = buffer(shape["vertices"])
        geometry["data"]["index"] = {"type": "Uint32Array", "array": shape["faces"]}
        return model("Mesh", geometry, {**material, "flatShading": True, "side": 2})
    x, y, z = shape["size"]
    if shape["type"] == "box":
        return model("Mesh", {"type": "BoxGeometry", "width": x, "height": y, "depth": z}, material)
    if shape["type"] == "sphere":
        ball = {"type": "SphereGeometry", "radius": 0.5, "widthSegments": 28, "heightSegments": 18}
        return model("Mesh", ball, material, scale=[max(side, 1e-6) for side in (x, y, z)])
    if shape["type"] == "capsule":
        geometry = {"type": "LatheGeometry", "points": _capsule_outline(x / 2, z), "segments": 32}
    else:
        geometry = {
            "type": "CylinderGeometry",
            "radiusTop": 0.0 if shape["type"] == "cone" else x / 2,
            "radiusBottom": x / 2,
            "height": z,
            "radialSegments": 32,
        }
    return model("Mesh", geometry, material, matrix=_Y_TO_Z)


def tube(points: list[list[float]], radius: float) -> Json:
    """A line with a thickness, which WebGL's own lines lack. Neighbouring points must differ."""
    curve = {
        "type": "CatmullRomCurve3",
        "points": points,
        "closed": False,
        "curveType": "catmullrom",
        "tension": 0.0,
        "arcLengthDivisions": 4 * len(points) + 200,
    }
    geometry = {
        "type": "TubeGeometry",
        "path": curve,
        "tubularSegments": 2 * len(points) + 200,
        "radius": radius,
        "radialSegments": 6,
    }
    return model("Mesh", geometry, {"type": "MeshBasicMaterial"})


def cloud(points: list[list[float]], radius: float) -> Json:
    """Many dots as one object."""
    flat = [number for point in points for number in point]
    return model("Points", buffer(flat), {"type": "PointsMaterial", "size": 4 * radius})


def buffer(vertices: list[float]) -> Json:
    """A geometry from three numbers per vertex."""
    position = {"itemSize": 3, "type": "Float32Array", "array": vertices}
    return {"type": "BufferGeometry", "data": {"attributes": {"position": position}}}


def _capsule_outline(radius: float, height: float) -> list[Json]:
    angles = [math.pi / 2 * step / _CAP_STEPS for step in range(_CAP_STEPS + 1)]
    cap = [(radius * math.sin(a), height / 2 - radius * (1 - math.cos(a))) for a in angles]
    outline = [(x, -y) for x, y in cap] + cap[::-1]
    return [{"x": round(x, 5), "y": round(y, 5)} for x, y in outline]
