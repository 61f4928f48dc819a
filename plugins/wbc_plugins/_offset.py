"""A tool's offset from the frame that carries it."""

from inspect import get_annotations
from typing import Any

import numpy as np

from wbc import Task
from wbc.toolkit import Matrix


def as_transform(offset: Any) -> Matrix:
    """None, a point, a rotation or a transform, as a 4 x 4."""
    transform = np.eye(4)
    if offset is not None and offset.ndim == 1:
        transform[:3, 3] = offset
    elif offset is not None:
        transform[: len(offset), : len(offset)] = offset
    return transform


def tool_of(task: Task) -> Matrix:
    """A built-in task's `offset` (4 x 4). A subclass that declares its own keeps its meaning."""
    owner = next(base for base in type(task).__mro__ if "offset" in get_annotations(base))
    is_ours = owner.__module__.startswith(f"{__package__}.")
    return as_transform(vars(task)["offset"] if is_ours else None)
