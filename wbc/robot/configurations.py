"""Between joint names and Pinocchio's configuration vector."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector, as_array
from wbc.errors import WbcError, look_up
from wbc.kernel import kernel
from wbc.robot.description import Mimic
from wbc.robot.dofs import Dofs
from wbc.robot.joint_units import IN_SPACE, ON_FLOOR, in_units, parts_in_units
from wbc.robot.surgery import one_dof_joints

MIMIC_TOLERANCE = 1e-3
_UNIT_TOLERANCE = 1e-2


class _Layout(Protocol):
    """Where each DOF is in q, as `Dofs` and `Robot` both tell."""

    q_index: Any
    continuous: Any


def resting_positions(dofs: Dofs) -> Vector:
    """Zero where that is allowed, and otherwise a tenth of the range inside the nearer limit."""
    span = dofs.upper - dofs.lower
    inset = np.where(np.isfinite(span), 0.1 * span, 0.1)
    return np.select([dofs.lower > 0, dofs.upper < 0], [dofs.lower + inset, dofs.upper - inset])


def joint_values(dofs: _Layout, q: Vector) -> Vector:
    """One position per DOF. Those of a planar, floating or ball joint read zero."""
    values = np.where(dofs.q_index >= 0, q[dofs.q_index], 0.0)
    cosines = dofs.q_index[dofs.continuous]
    values[dofs.continuous] = np.arctan2(q[cosines + 1], q[cosines])
    return values


def build(
    dofs: Dofs, positions: Mapping[str, Any], measured: bool = False, start: Vector | None = None
) -> Vector:
    """See `Robot.configuration`. What is left out stays as it is in the configuration `start`."""
    given: dict[int, float] = {}
    base = None
    for name, value in positions.items():
        if dofs.base and str(name).lower() == "base" and name not in dofs.names:
            pose = parts_in_units(value, _base_units(dofs, value), ("base",))
            base = as_array(pose, (None,), "The base's position")
        elif not (measured and name in dofs.locked):
            dof = dofs.index(name)
            if dofs.q_index[dof] < 0:
                raise WbcError(f"{name!r} has no position of its own. Place a base with 'base'.")
            if dof in given:
                raise WbcError(f"Joint {dofs.names[dof]!r} is given twice. Keep one.")
            given[dof] = _number(value, dofs.units[dof], name)
    if base is not None and _is_of_joints(dofs):
        if given.keys() & set(dofs.base):
            raise WbcError("The base is given twice: as 'base' and by its joints. Keep one.")
        if base.size != len(dofs.base):
            wanted = ", ".join(dofs.names[dof].removeprefix("base_") for dof in dofs.base)
            raise WbcError(f"'base' takes [{wanted}], not {base.size} numbers.")
        given |= zip(dofs.base, base.tolist(), strict=True)
        base = None
    if measured:
        _check_complete(dofs, given, base)
    values = resting_positions(dofs) if start is None else joint_values(dofs, start)
    for dof, value in given.items():
        if dofs.leader[dof] not in given and dofs.ratio[dof]:
            values[dofs.leader[dof]] = (value - dofs.offset[dof]) / dofs.ratio[dof]
        values[dof] = value
    values = dofs.ratio * values[dofs.leader] + dofs.offset
    for dof, value in given.items():
        gap = value - values[dof]
        if measured:
            values[dof] = value
        elif abs(math.remainder(gap, math.tau) if dofs.continuous[dof] else gap) > MIMIC_TOLERANCE:
            raise WbcError(
                f"Joint {dofs.names[dof]!r} mimics {dofs.names[dofs.leader[dof]]!r}, which puts it "
                f"at {values[dof]:g}, not {value:g}. Give only the leader."
            )
    q = pin.neutral(dofs.model) if start is None else start.copy()
    bounded, turning = (dofs.q_index >= 0) & ~dofs.continuous, dofs.continuous
    q[dofs.q_index[bounded]] = values[bounded]
    q[dofs.q_index[turning]] = np.cos(values[turning])
    q[dofs.q_index[turning] + 1] = np.sin(values[turning])
    if base is not None and len(dofs.base) == 6:
        q[:7] = _in_space(base)
    elif base is not None:
        x, y, yaw = _on_floor(base)
        q[:4] = x, y, math.cos(yaw), math.sin(yaw)
    return q


def base_pose(dofs: Dofs, q: list[float]) -> dict[str, Any]:
    """{"base": its pose} as `build` reads it. Empty if there is none, or it is ordinary joints."""
    if not dofs.base or _is_of_joints(dofs):
        return {}
    return {"base": q[:7] if len(dofs.base) == 6 else [*q[:2], math.atan2(q[3], q[2])]}


def _is_of_joints(dofs: Dofs) -> bool:
    return bool(dofs.q_index[dofs.base[0]] >= 0)


def _base_units(dofs: Dofs, pose: Any) -> Sequence[str]:
    if _is_of_joints(dofs):
        return [dofs.units[dof] for dof in dofs.base]
    length = len(pose) if isinstance(pose, list | tuple) else 0
    return IN_SPACE.get(length, ()) if len(dofs.base) == 6 else ON_FLOOR


@kernel
def _advance(q: Vector, v: Vector, dt: float, nq: int, is_flat: bool, step: Vector) -> bool:
    """Write `v dt`, plus `q` if configurations simply add. False if an input is unusable."""
    if q.size != nq or v.size != step.size:
        return False
    size = 0.0
    for i in range(nq):
        size += abs(q[i])
    for i in range(step.size):
        step[i] = v[i] * dt + (q[i] if is_flat else 0.0)
        size += abs(step[i])
    return math.isfinite(size)


def integrate(dofs: Dofs, q: Any, v: Any, dt: float) -> Vector:
    """See `Robot.integrate`. Arrays that are already right skip the slower checks."""
    step = np.empty(dofs.nv)
    try:
        is_flat = dofs.nq == dofs.nv
        if _advance(q, v, dt, dofs.nq, is_flat, step):
            return step if is_flat else pin.integrate(dofs.model, q, step)
    except (TypeError, ValueError):  # Not contiguous float64.
        pass
    step = as_array(v, (dofs.nv,), "v") * as_array(dt, (), "dt")
    return pin.integrate(dofs.model, as_array(q, (dofs.nq,), "q"), step)


def locked_positions(model: Any, locked: Any, mimics: Mapping[str, Mimic]) -> dict[str, float]:
    """{joint: position} for the joints to freeze. Followers freeze with their leaders."""
    if locked is None:
        return {}
    if not isinstance(locked, Iterable):
        raise WbcError(f"locked must be a list of joints or {{joint: position}}, not {locked!r}.")
    dofs = Dofs(model)
    resting = resting_positions(dofs)
    joints = one_dof_joints(model)
    positions = {}
    for key in [locked] if isinstance(locked, str) else locked:
        name = look_up(key, joints, "joint to lock")
        dof = dofs.names.index(name)
        value = locked[key] if isinstance(locked, Mapping) else None
        value = float(resting[dof]) if value is None else value
        positions[name] = _number(value, dofs.units[dof], "locked", name)
        lower, upper = dofs.lower[dof], dofs.upper[dof]
        if lower < upper and not lower - 1e-6 <= positions[name] <= upper + 1e-6:
            raise WbcError(
                f"Joint {name!r} cannot be locked at {positions[name]:g}: "
                f"its range is {lower:g} to {upper:g}."
            )
    for name, (leader, ratio, offset) in mimics.items():
        if leader in positions:
            positions[name] = ratio * positions[leader] + offset
        elif name in positions:
            raise WbcError(f"Joint {name!r} mimics {leader!r}. Lock that one, and both stop.")
    return positions


def _number(value: Any, unit: str, *keys: str) -> float:
    """The position of the joint that is the last of `keys`."""
    if isinstance(value, float) and math.isfinite(value):
        return value
    return float(as_array(in_units(value, [unit], keys), (), f"The position of {keys[-1]!r}"))


def _check_complete(dofs: Dofs, given: Mapping[int, float], base: Vector | None) -> None:
    missing = [
        name
        for dof, name in enumerate(dofs.names)
        if dof not in given and dofs.q_index[dof] >= 0 and dofs.leader[dof] == dof
    ]
    if base is None and dofs.base and not _is_of_joints(dofs):
        pose = "[x, y, yaw]" if len(dofs.base) == 3 else "[x, y, z, qx, qy, qz, qw]"
        raise WbcError(
            f"The measured state lacks {', '.join(['base', *missing])}. Add 'base': {pose} from "
            "your odometry; robot.positions(q, base=True) gives a whole state."
        )
    if missing:
        raise WbcError(f"The measured state lacks {', '.join(missing)}. Give or lock each one.")


def _on_floor(base: Vector) -> list[float]:
    if base.size != 3:
        raise WbcError(f"'base' takes [x, y, yaw], not {base.size} numbers.")
    return base.tolist()


def _in_space(base: Vector) -> Vector:
    if base.size not in (3, 6, 7):
        raise WbcError(
            "'base' takes [x, y, z], then nothing, roll, pitch, yaw or a quaternion x, y, z, w; "
            f"not {base.size} numbers."
        )
    if base.size == 7:
        norm = np.linalg.norm(base[3:])
        if abs(norm - 1.0) > _UNIT_TOLERANCE:
            raise WbcError(f"The base's quaternion must have norm 1, not {norm:.4g}.")
        return np.concatenate([base[:3], base[3:] / norm])
    angles = base[3:] if base.size == 6 else np.zeros(3)
    return np.concatenate([base[:3], pin.Quaternion(pin.rpy.rpyToMatrix(angles)).coeffs()])
