"""What the page may say. Nothing else gets past `read_message`."""

import math
from typing import Annotated, Any, Literal

import pinocchio as pin
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from wbc.errors import WbcError

MOST_BYTES = 1024  # A drag, which is the longest message, takes about 200.
_FARTHEST = 1e7  # m. Map coordinates fit, and their squares are nowhere near overflowing.
_ROUNDING = 1e-2  # How far a quaternion's norm may be from 1.

_Number = Annotated[float, Field(ge=-_FARTHEST, le=_FARTHEST, allow_inf_nan=False)]


class _Message(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class Drag(_Message):
    """Take a handle, given by its number, to a pose in the world: m, then x, y, z, w."""

    type: Literal["drag"]
    handle: int
    position: tuple[_Number, _Number, _Number]
    quaternion: tuple[_Number, _Number, _Number, _Number]

    def pose(self) -> Any:
        """As a `pin.SE3`."""
        norm = math.hypot(*self.quaternion)
        return pin.XYZQUATToSE3([*self.position, *(part / norm for part in self.quaternion)])


class Restart(_Message):
    """Put everything back where it started."""

    type: Literal["restart"]


_READER: TypeAdapter[Drag | Restart] = TypeAdapter(
    Annotated[Drag | Restart, Field(discriminator="type")]
)


def read_message(text: str | bytes, handles: int) -> Drag | Restart:
    """Check `text`, given the number of `handles`. An error repeats nothing that was sent."""
    try:
        message = _READER.validate_json(text)
    except ValidationError:
        raise WbcError(
            f"Send a restart, or a drag with a handle and 3 + 4 numbers below {_FARTHEST:g}."
        ) from None
    if isinstance(message, Drag):
        if not 0 <= message.handle < handles:
            raise WbcError(f"There is no such handle. They are numbered from 0 to {handles - 1}.")
        if abs(math.hypot(*message.quaternion) - 1.0) > _ROUNDING:
            raise WbcError("The quaternion must be x, y, z, w with norm 1.")
    return message
