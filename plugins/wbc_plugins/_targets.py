"""Parameter types for targets. They copy and check in about a microsecond, so that a loop can
assign one on every tick."""

from collections.abc import Mapping
from math import hypot
from typing import Annotated, Any, TypeAlias

import numpy as np
import pinocchio as pin
from numpy import ndarray
from pydantic import PlainValidator, WithJsonSchema

from wbc import WbcError
from wbc.toolkit import Matrix, Unit, Vector, kernel, look_up
from wbc_plugins._vectors import Triple, cross, dot, norm, scale, subtract

_FLOAT = np.dtype(np.float64)
_LARGEST = 1e12
_ROUNDING = 1e-2  # Lets 0.707 pass for the root of a half.
_ORIENTATION_FORMS = "a 3 x 3 rotation, {rpy: [3]} or {quaternion: [x, y, z, w]}"
_NOT_FINITE = f"must be finite, and below {_LARGEST:g}"
_NOT_RIGID = "must be a finite, rigid transform or rotation"
_POSE_FORMS = "[x, y, z], a 4 x 4 transform, a pin.SE3 or {position, rpy or quaternion}"


@kernel
def _make_rigid(m: Matrix) -> bool:
    """Whether a 3 x 3 or 4 x 4 is a rotation or transform. Rounding is removed in place."""
    if m.shape[0] == 4:
        last_row = abs(m[3, 0]) + abs(m[3, 1]) + abs(m[3, 2]) + abs(m[3, 3] - 1.0)
        if not (last_row < 1e-6 and norm((m[0, 3], m[1, 3], m[2, 3])) < _LARGEST):
            return False
    x, y, z = (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])
    flaw = abs(dot(x, x) - 1.0) + abs(dot(y, y) - 1.0) + abs(dot(x, y))
    flaw += norm(subtract(cross(x, y), z))
    if not flaw < 4.0 * _ROUNDING:
        return False
    if flaw > 1e-12:
        x = scale(1.0 / norm(x), x)
        z = scale(1.0 / norm(cross(x, y)), cross(x, y))
        y = cross(z, x)
        for i in range(3):
            m[i, 0], m[i, 1], m[i, 2] = x[i], y[i], z[i]
    return True


def _copy(value: Any) -> Any:
    if type(value) is ndarray and value.dtype is _FLOAT:
        return value.copy()
    try:
        array = np.array(value, order="C")
        if array.dtype is _FLOAT:
            return array
        if array.dtype.kind in "iufU":
            return array.astype(_FLOAT)
    except (TypeError, ValueError):
        pass
    raise ValueError("must be an array of real numbers")


def as_vector(value: Any, size: int | None = 3) -> Vector:
    """A finite copy of `value`. A size of None is any length."""
    array = _copy(value)
    if array.ndim != 1 or (size is not None and size != array.size):
        raise ValueError(f"must be a list of {size} numbers" if size else "must be a flat list")
    if not hypot(*array.tolist()) < _LARGEST:
        raise ValueError(_NOT_FINITE)
    return array


def _pose(value: Any) -> Any:
    """A position (3), a rotation (3 x 3) or a transform (4 x 4)."""
    if type(value) is pin.SE3:
        if _make_rigid(array := value.homogeneous.copy()):
            return array
        raise ValueError(_NOT_RIGID)
    if type(value) is not ndarray:
        if value is None:
            return None
        if isinstance(value, Mapping):
            return _from_mapping(value)
        if isinstance(value, pin.Quaternion):
            return _from_mapping({"quaternion": value.coeffs()})
    array = _copy(value)
    shape = array.shape
    if shape == (4, 4) or shape == (3, 3):
        if not _make_rigid(array):
            raise ValueError(_NOT_RIGID)
    elif shape != (3,):
        raise ValueError(f"must be {_POSE_FORMS}")
    elif not hypot(*array.tolist()) < _LARGEST:
        raise ValueError(_NOT_FINITE)
    return array


def _from_mapping(value: Mapping[str, Any]) -> Any:
    parts = {}
    for key, numbers in value.items():
        try:
            part = look_up(key, ("position", "rpy", "quaternion"), "key")
            parts[part] = as_vector(numbers, 4 if part == "quaternion" else 3)
        except (WbcError, ValueError) as error:
            raise ValueError(f"{key}: {error}") from None
    if not parts or len(parts) < len(value) or {"rpy", "quaternion"} <= parts.keys():
        raise ValueError("needs position, or one of rpy and quaternion, or both")
    if "rpy" in parts:
        rotation = pin.rpy.rpyToMatrix(parts["rpy"])
    elif "quaternion" in parts:
        if abs(hypot(*parts["quaternion"]) - 1.0) > _ROUNDING:
            raise ValueError("quaternion must be (x, y, z, w) with norm 1")
        rotation = pin.Quaternion(parts["quaternion"]).normalized().matrix()
    else:
        return parts["position"]
    return _copy(pin.SE3(rotation, parts["position"]).homogeneous if len(parts) > 1 else rotation)


def _triple_or_none(value: Any) -> Any:
    """`as_vector`, with two calls less for what a loop assigns."""
    is_plain = type(value) is ndarray and value.dtype is _FLOAT and value.shape == (3,)
    if is_plain and hypot(*value.tolist()) < _LARGEST:
        return value.copy()
    return None if value is None else as_vector(value)


def _position(value: Any) -> Any:
    return _triple_or_none(value.translation if type(value) is pin.SE3 else value)


def _orientation(value: Any) -> Any:
    # Three bare numbers could be rpy or a rotation vector, and four could start or end with w.
    if isinstance(value, list | tuple | np.ndarray) and _copy(value).ndim != 2:
        raise ValueError(f"must be {_ORIENTATION_FORMS}")
    pose = _pose(value)
    if pose is not None and pose.ndim == 1:
        raise ValueError(f"must be {_ORIENTATION_FORMS}")
    return None if pose is None else pose[:3, :3].copy()


def _twist(value: Any) -> Any:
    if value is None:
        return None
    twist = _copy(value)
    if twist.shape not in ((3,), (6,)):
        raise ValueError("must be 3 numbers (m/s), or 6 (m/s, then rad/s)")
    if not hypot(*twist.tolist()) < _LARGEST:
        raise ValueError(_NOT_FINITE)
    return twist


def _direction(value: Any) -> Triple:
    if isinstance(value, str):
        name = value.lower().removeprefix("+")
        if name.removeprefix("-") not in ("x", "y", "z"):
            raise ValueError("must be x, y, z, -x, -y, -z or three numbers")
        value = np.eye(3)["xyz".index(name[-1])] * (-1.0 if name[0] == "-" else 1.0) + 0.0
    x, y, z = as_vector(value).tolist()
    length = hypot(x, y, z)
    if length < 1e-9:
        raise ValueError("must not be zero")
    return x / length, y / length, z / length


def numbers(count: int) -> dict[str, Any]:
    """The JSON Schema of a list of `count` numbers."""
    return _list_of({"type": "number"}, count)


def _list_of(item: dict[str, Any], count: int) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": count, "maxItems": count}


def schema(*forms: dict[str, Any]) -> WithJsonSchema:
    """Describe a type that has a plain validator."""
    return WithJsonSchema({"anyOf": list(forms)})


NULL = {"type": "null"}
_KEYED = {
    "type": "object",
    "properties": {"position": numbers(3), "rpy": numbers(3), "quaternion": numbers(4)},
    "additionalProperties": False,
}
_MATRICES = _list_of(numbers(3), 3), _list_of(numbers(4), 4)
_POSE_UNITS = Unit("m", rpy="rad", quaternion="")

_Vector: TypeAlias = Annotated[
    Any,
    PlainValidator(_triple_or_none),
    schema(numbers(3), NULL),
]
Position: TypeAlias = Annotated[Any, PlainValidator(_position), schema(numbers(3), NULL), Unit("m")]
Velocity: TypeAlias = Annotated[_Vector, Unit("m/s")]
AngularVelocity: TypeAlias = Annotated[_Vector, Unit("rad/s")]
Pose: TypeAlias = Annotated[
    Any, PlainValidator(_pose), schema(numbers(3), _KEYED, *_MATRICES, NULL), _POSE_UNITS
]
Orientation: TypeAlias = Annotated[
    Any, PlainValidator(_orientation), schema(_KEYED, *_MATRICES, NULL), _POSE_UNITS
]
Twist: TypeAlias = Annotated[
    Any,
    PlainValidator(_twist),
    schema(numbers(3), numbers(6), NULL),
    Unit(*["m/s"] * 3, *["rad/s"] * 3),
]
Direction: TypeAlias = Annotated[
    Any,
    PlainValidator(_direction),
    schema({"enum": ["x", "y", "z", "-x", "-y", "-z"]}, numbers(3)),
    Unit(""),
]
