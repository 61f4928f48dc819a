"""Read the points out of a `sensor_msgs/PointCloud2`."""

from typing import Any

import numpy as np

from wbc.arrays import Matrix
from wbc.errors import WbcError

_FLOATS = {7: "f4", 8: "f8"}  # By `PointField.datatype`.


def points_of(cloud: Any) -> Matrix:
    """Its points (k x 3; m, in its own frame). Those that a camera did not see are NaN."""
    if not cloud.height * cloud.width:
        return np.zeros((0, 3))
    fields, columns = {field.name: field for field in cloud.fields}, []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FLOATS:
            raise WbcError(f"The cloud has no field {name} of FLOAT32 or FLOAT64. Send x, y and z.")
        number = np.dtype((">" if cloud.is_bigendian else "<") + _FLOATS[fields[name].datatype])
        row = cloud.width * cloud.point_step
        # Many senders of a single row leave its step at zero.
        row_step = cloud.row_step if cloud.height > 1 else row
        if (
            fields[name].offset + number.itemsize > cloud.point_step
            or row_step < row
            or len(cloud.data) < (cloud.height - 1) * row_step + row
        ):
            raise WbcError("The cloud's data does not fit its size and steps. Correct its sender.")
        shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
        columns.append(np.ndarray(shape, number, cloud.data, fields[name].offset, strides))
    return np.stack(columns, axis=-1, dtype=np.float64).reshape(-1, 3)
