"""Array types, and the conversion of what users pass into what kernels accept."""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wbc.errors import WbcError

# The annotation is the number of axes. `kernel` reads it; all of these are C-contiguous there.
Vector: TypeAlias = Annotated[NDArray[np.float64], 1]
Matrix: TypeAlias = Annotated[NDArray[np.float64], 2]
Indices: TypeAlias = Annotated[NDArray[np.int64], 1]
IndexMatrix: TypeAlias = Annotated[NDArray[np.int64], 2]

_FLOAT = np.dtype(np.float64)


def as_array(
    values: Any, shape: tuple[int | None, ...], what: str, *, infinite: bool = False
) -> NDArray[np.float64]:
    """Copy `values` to contiguous float64, or say what is wrong. None in `shape` is any length."""
    if is_real(values, shape) and math.isfinite(np.vdot(values, values)):
        return values.copy()
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise WbcError(f"{what} must be an array of real numbers: {error}.") from None
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        wanted_text = " x ".join("any" if size is None else str(size) for size in shape)
        raise WbcError(f"{what} must have shape {wanted_text}, but has shape {array.shape}.")
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        raise WbcError(f"{what} holds {array[bad][0]} at index {index}. Pass finite numbers.")
    return array


def is_real(given: Any, shape: tuple[int | None, ...]) -> bool:
    """Whether it is an array of float64, of that shape."""
    if type(given) is not np.ndarray or given.shape != shape:
        return False
    return given.dtype is _FLOAT or given.dtype == _FLOAT  # The first is usual, and quicker.


def as_time_step(dt: Any) -> float:
    """Return `dt` as a positive, finite number of seconds."""
    if type(dt) is float and 0.0 < dt < math.inf:
        return dt
    try:
        seconds = math.nan if isinstance(dt, str | bytes | bool) else float(dt)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not 0.0 < seconds < math.inf:
        raise WbcError(f"dt must be a positive, finite number of seconds, not {dt!r}.")
    return seconds
