"""Pinocchio's own memory, seen as arrays."""

from functools import cache
from typing import Any

import pinocchio as pin
from numpy.lib.stride_tricks import as_strided

from wbc.arrays import Matrix
from wbc.errors import WbcError


def packed_view(placements: Any) -> Matrix:
    """A vector of `pin.SE3` as one array. Reading them one by one costs more than a tick."""
    _check_packing()
    return as_strided(placements[0].rotation, shape=(len(placements), 12), strides=(96, 8))


@cache
def _check_packing() -> None:
    placements = pin.StdVec_SE3(2, pin.SE3.Identity())
    parts = [part for k in range(2) for part in (placements[k].rotation, placements[k].translation)]
    if [part.ctypes.data - parts[0].ctypes.data for part in parts] != [0, 72, 96, 168]:
        raise WbcError(f"Pinocchio {pin.__version__} is not supported. Install pin 3.8 or 4.x.")
