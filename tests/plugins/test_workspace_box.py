import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    rig,
    run,
)

BOX = {"lower": [0.1, -0.2, -0.1], "upper": [0.4, 0.2, 0.4]}


@on_every_base
@pytest.mark.parametrize("reference", [None, "head"])
def test_checks(base, reference):
    passes_every_check("workspace_box", base, frame="hand", relative_to=reference, **BOX)


def test_as_primary():
    before, after = as_primary("workspace_box", q={}, frame="hand", **BOX)
    assert before.min() < 0 < 0.045 < after.min()


def test_open_sides_have_no_row():
    bench = Bench(
        "workspace_box",
        frame="hand",
        relative_to="head",
        lower=[None, None, 0.1],
        upper=[1, None, 2],
    )
    x, _, z = bench.placement("hand", "head").translation
    assert bench.names == ["x_upper", "z_lower", "z_upper"]
    assert_allclose(bench.at(), [1 - x, z - 0.1, 2 - z])


def test_the_wall_stops_a_subtask_that_reaches_past_it():
    wall = Bench("workspace_box", q={}, frame="hand", upper=[None, 0.1, None])
    reach = wbc.create_task("frame_position", frame="hand", target=[0.4, 0.5, 0.7])
    q, _ = run(rig(), rig().configuration(), 4.0, subtasks=[reach, wall.task])
    assert -1e-4 < wall.at(q) < 0.06


def test_the_marker_draws_each_edge():
    points = Bench("workspace_box", frame="hand", **BOX).markers()["box"].points
    assert (np.count_nonzero(np.diff(points, axis=0), axis=1) == 1).all()
    assert len({tuple(middle) for middle in points[1:] + points[:-1]}) == 12


@pytest.mark.parametrize("sides", [{}, {"lower": [0, 0, 1], "upper": [1, 1, 1]}])
def test_refusals(sides):
    with pytest.raises(wbc.WbcError, match="lower"):
        Bench("workspace_box", frame="hand", **sides)
