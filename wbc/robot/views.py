"""Pinocchio's own memory, seen as arrays."""

from typing import Any

import pinocchio as pin
from numpy.lib.stride_tricks import as_strided

from wbc.arrays import Matrix
from wbc.errors import WbcError


def packed_view(placements: Any) -> Matrix:
    """A vector of `pin.SE3` as one array. Reading them one by one costs more than a tick."""
    first = placements[0].rotation
    origin = first.ctypes.data
    for index in {0, len(placements) - 1}:  # They are one C++ vector, so its ends tell.
        placement = placements[index]
        if (
            placement.rotation.ctypes.data != origin + 96 * index
            or placement.translation.ctypes.data != origin + 96 * index + 72
        ):
            raise WbcError(f"Pinocchio {pin.__version__} is not supported. Install pin 3.8 or 4.x.")
    return as_strided(first, shape=(len(placements), 12), strides=(96, 8))
