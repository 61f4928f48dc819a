"""Find a frame by its name, also where a link, a joint, a site and a camera share one."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.errors import look_up
from wbc.robot.notes import RobotWarning

_PREFIXES = {
    pin.BODY: "body",
    pin.JOINT: "joint",
    pin.FIXED_JOINT: "joint",
    pin.OP_FRAME: "site",
    pin.SENSOR: "camera",
}


class Frame(NamedTuple):
    """A frame as kernels need it.

    `id` indexes `model.frames` and `joint` indexes `State.placements`. `offset` is the frame in
    that joint's frame: x, y and z axis, then origin. `support` (nv) is 1 where a DOF moves it.
    """

    name: str
    id: int
    joint: int
    offset: Vector
    support: Vector


class Frames:
    """`ids` is {name: index in `model.frames`} for the names that are listed to users.

    A bare name means the link, or else the first frame that has it. "site:NAME" and the like
    always work, and are listed for a site or a camera that the bare name hides.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self.ids: dict[str, int] = {}
        self._qualified: dict[str, int] = {}
        for index, frame in enumerate(model.frames):
            if frame.type == pin.BODY or frame.name not in self.ids:
                self.ids[frame.name] = index
            self._qualified.setdefault(f"{_PREFIXES[frame.type]}:{frame.name}", index)
        self._hidden: dict[str, str] = {}
        for name, index in self._qualified.items():
            frame = model.frames[index]
            shown = self.ids[frame.name]
            if shown != index and frame.type in (pin.OP_FRAME, pin.SENSOR):
                self.ids.setdefault(name, index)
                if not _coincide(frame, model.frames[shown]):
                    self._hidden.setdefault(frame.name, name)

    def __contains__(self, name: str) -> bool:
        return name in self.ids or name in self._qualified

    def find(self, name: str) -> Frame:
        """Warns if `name` might have been meant for a frame that lies elsewhere."""
        if not isinstance(name, str) or name in self.ids or name not in self._qualified:
            name = look_up(name, self.ids, "frame")
        index = self.ids[name] if name in self.ids else self._qualified[name]
        frame = self._model.frames[index]
        if name in self._hidden:
            kind = _PREFIXES[frame.type]
            warnings.warn(
                f"Frame {name!r} is the {kind} of that name, and {self._hidden[name]!r} lies "
                f"elsewhere. Write that or '{kind}:{name}' to say which you mean.",
                RobotWarning,
                stacklevel=3,
            )
        offset = np.concatenate([*frame.placement.rotation.T, frame.placement.translation])
        return Frame(
            name, index, frame.parentJoint, offset, support(self._model, frame.parentJoint)
        )

    def unambiguous(self, name: str) -> str:
        """A listed name, spelled so that using it gives no warning."""
        if name not in self._hidden:
            return name
        return f"{_PREFIXES[self._model.frames[self.ids[name]].type]}:{name}"


def support(model: Any, joint: int) -> Vector:
    """1 for each DOF (nv) that moves `joint`, and 0 for the others."""
    moves = np.zeros(model.nv)
    for above in list(model.supports[joint])[1:]:
        first = model.idx_vs[above]
        moves[first : first + model.nvs[above]] = 1.0
    return moves


def _coincide(first: Any, second: Any) -> bool:
    return first.parentJoint == second.parentJoint and first.placement.isApprox(second.placement)
