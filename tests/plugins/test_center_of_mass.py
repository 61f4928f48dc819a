import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    pose,
    rig,
)


@on_every_base
def test_checks(base):
    path = {"type": "waypoints", "points": [[0, 0, 0], [-0.05, 0.05, 0]], "times": [0, 2]}
    passes_every_check("center_of_mass", base, moving=True, path=path, relative=True)


def test_as_primary():
    before, after = as_primary("center_of_mass", target=[0.0, 0.1, 0.0], axes=["x", "y"])
    assert np.abs(before).max() > 0.05 > 1e-6 > np.abs(after).max()


@on_every_base
def test_rows_equal_pinocchios(base):
    bench = Bench("center_of_mass", rig(base), target=(1, 2, 3), target_velocity=(4, 5, 6))
    data = bench.robot.model.createData()
    for seed in range(3):
        q = pose(bench.robot, seed)
        jacobian = pin.jacobianCenterOfMass(bench.robot.model, data, q)
        assert_allclose(bench.at(q), data.com[0] - [1, 2, 3], atol=1e-12)
        assert_allclose(bench.rows.jacobian, jacobian, atol=1e-12)
    assert_allclose(bench.rows.drift, [-4, -5, -6])


def test_a_robot_without_mass_is_refused():
    model = rig().model.copy()
    for joint in range(model.njoints):
        model.inertias[joint] = pin.Inertia.Zero()
    with pytest.raises(wbc.WbcError, match="no mass"):
        Bench("center_of_mass", wbc.Robot(model))
