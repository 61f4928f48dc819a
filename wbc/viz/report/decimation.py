"""Fewer points for a plot, with every peak kept."""

from typing import Any

import numpy as np

_LARGEST = 1e30


def thin_time(time: Any, buckets: int) -> list[float]:
    """The instants that go with `thin`: the first and last of each bucket."""
    if len(time) > 2 * buckets:
        time = _bucketed(time, buckets)[:, [0, -1]].ravel()
    return np.round(time, 4).tolist()


def thin(values: Any, buckets: int) -> list[float | None]:
    """The lowest and highest value of each bucket, in the order that they came. Gaps are None."""
    values = np.where(abs(values) < _LARGEST, values, np.nan)
    if len(values) > 2 * buckets:
        values = lowest_and_highest(_bucketed(values, buckets).T).T.ravel()
    return [None if number != number else float(f"{number:.4g}") for number in values.tolist()]


def lowest_and_highest(rows: Any) -> Any:
    """Two rows: each column's lowest and highest value, in the order that they came."""
    usable = abs(rows) < _LARGEST
    lowest = np.where(usable, rows, np.inf).argmin(axis=0)
    highest = np.where(usable, rows, -np.inf).argmax(axis=0)
    order = np.stack([np.minimum(lowest, highest), np.maximum(lowest, highest)])
    return np.take_along_axis(rows, order, axis=0)


def _bucketed(values: Any, buckets: int) -> Any:
    width = -(-len(values) // buckets)
    return np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
