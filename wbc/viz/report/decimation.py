"""Fewer points for a plot, with every peak kept."""

from typing import Any

import numpy as np

LARGEST = 1e30


def thin_time(time: Any, buckets: int) -> list[float]:
    """The instants that go with `thin`: the first and last of each bucket."""
    if len(time) > 2 * buckets:
        time = _bucketed(time, buckets)[:, [0, -1]].ravel()
    return np.round(time, 4).tolist()


def thin(values: Any, buckets: int) -> list[float | None]:
    """The lowest and highest value of each bucket, in the order that they came. Gaps are None."""
    values = np.where(abs(values) < LARGEST, values, np.nan)
    if len(values) > 2 * buckets:
        rows = _bucketed(values, buckets)
        lowest = np.nan_to_num(rows, nan=np.inf).argmin(axis=1)
        highest = np.nan_to_num(rows, nan=-np.inf).argmax(axis=1)
        order = np.sort(np.stack([lowest, highest], axis=1), axis=1)
        values = np.take_along_axis(rows, order, axis=1).ravel()
    return [None if number != number else float(f"{number:.4g}") for number in values.tolist()]


def _bucketed(values: Any, buckets: int) -> Any:
    width = -(-len(values) // buckets)
    return np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
