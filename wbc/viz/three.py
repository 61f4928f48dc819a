"""Meshcat's commands, and shapes as the three.js objects that they take."""

import base64
import io
import math
from typing import Any

import numpy as np

from wbc.runs.scene.format import Shape

Json = dict[str, Any]

_Y_TO_Z = [1, 0, 0, 0, 0, 0, 1, 0, 0, -1, 0, 0, 0, 0, 0, 1]
_CAP_STEPS = 8


def set_object(path: str, described: Json) -> Json:
    """The command that puts a three.js object at `path`."""
    return {"type": "set_object", "path": path, "object": described}


def set_property(path: str, name: str, value: Any) -> Json:
    """The command that sets one property of the object at `path`."""
    return {"type": "set_property", "path": path, "property": name, "value": value}


def set_transform(path: str, placement: list[float]) -> Json:
    """The command that moves `path` to a pose (7 numbers), or a pose and a scale (10)."""
    matrix = matrix_of(placement)
    if len(placement) > 7:
        matrix[:3, :3] *= placement[7:]
    return {"type": "set_transform", "path": path, "matrix": matrix.T.ravel().tolist()}


def matrix_of(pose: list[float]) -> Any:
    """A stored pose as a 4 x 4 matrix."""
    norm = math.hypot(*pose[3:7]) or 1.0
    x, y, z, w = (number / norm for number in pose[3:7])
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), pose[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), pose[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), pose[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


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


def textured(described: Json, picture: Any, **texture: Any) -> Json:
    """A copy of an object, covered with a Pillow image."""
    file = io.BytesIO()
    picture.save(file, "PNG", compress_level=1)
    url = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    return {
        **described,
        "materials": [{**described["materials"][0], "map": "texture", "transparent": True}],
        "images": [{"uuid": "picture", "url": url}],
        "textures": [{"uuid": "texture", "image": "picture", **texture}],
    }


def solid(shape: Shape, opacity: float = 1.0) -> Json:
    """A stored shape, lit."""
    if shape["type"] == "points":
        return cloud([shape["vertices"]], shape["radius"])
    material = {
        "type": "MeshPhongMaterial",
        "shininess": 40,
        "specular": 0x181818,
        "opacity": opacity,
        "transparent": opacity < 1,
    }
    if shape["type"] == "mesh":
        geometry = _buffer(shape["vertices"])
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
    return model("Points", _buffer(flat), {"type": "PointsMaterial", "size": 4 * radius})


def _buffer(vertices: list[float]) -> Json:
    """A geometry from three numbers per vertex."""
    position = {"itemSize": 3, "type": "Float32Array", "array": vertices}
    return {"type": "BufferGeometry", "data": {"attributes": {"position": position}}}


def _capsule_outline(radius: float, height: float) -> list[Json]:
    angles = [math.pi / 2 * step / _CAP_STEPS for step in range(_CAP_STEPS + 1)]
    cap = [(radius * math.sin(a), height / 2 - radius * (1 - math.cos(a))) for a in angles]
    outline = [(x, -y) for x, y in cap] + cap[::-1]
    return [{"x": round(x, 5), "y": round(y, 5)} for x, y in outline]
