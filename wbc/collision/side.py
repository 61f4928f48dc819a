"""The robot's side of a list of pairs, which no coming or going obstacle changes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from wbc.arrays import IndexMatrix, Matrix, Vector
from wbc.collision.bodies import Body, Pair, Shapes, moving_bodies
from wbc.collision.scenes import index_bodies
from wbc.kernel import bundle
from wbc.robot.size import size_of

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

_sides_of: WeakKeyDictionary[Any, dict[Any, "Side"]] = WeakKeyDictionary()


@bundle
class Side:
    """The robot's own `pairs`, and the bodies that are `exposed` to every obstacle."""

    __slots__ = (
        "_size", "bodies", "ends", "exposed", "facing", "lines", "model", "names", "pairs",
        "prefixes", "scales", "supports",
    )  # fmt: skip
    ends: IndexMatrix  # Of each pair, as indices into `bodies`.
    facing: int  # The first bodies, which are those exposed.
    scales: Vector
    lines: Matrix  # For each body, the first columns of `kernels.Tables.bodies`.
    supports: Matrix  # For each body, a 1 at every DOF that moves it.

    def __init__(self, model: Any, pairs: Sequence[Pair], exposed: Sequence[Body]) -> None:
        self.model, self.pairs, self.exposed = model, list(pairs), list(exposed)
        self.bodies, self.ends = index_bodies(pairs, exposed)
        self.facing, self.scales = len(exposed), np.array([p.scale for p in pairs])
        self.names = [f"{first.name}/{second.name}" for first, second, _ in pairs]
        self.prefixes, self._size = [f"{body.name}/" for body in exposed], 0.0
        self.lines = np.array([_line(body) for body in self.bodies] or np.zeros((0, 0)))
        self.supports = np.zeros((len(self.bodies), model.nv))
        for support, body in zip(self.supports, self.bodies, strict=True):
            for joint in list(model.supports[body.joint])[1:] if body.joint else ():
                support[model.idx_vs[joint] :][: model.nvs[joint]] = 1.0

    @property
    def size(self) -> float:
        """The robot's, in m."""
        self._size = self._size or size_of(self.model)
        return self._size


def exposed_side(robot: "Robot", shapes: Shapes, links: Sequence[str] | None) -> Side:
    """That of `moving_bodies`. It is kept, because each change of the obstacles asks again."""
    links = None if links is None else list(links)
    known = _sides_of.get(robot) or _sides_of.setdefault(robot, {})
    key = str(shapes), None if links is None else repr(links)
    if key not in known:
        known[key] = Side(robot.model, [], moving_bodies(robot, shapes, links))
    return known[key]


def _line(body: Body) -> list[float]:
    return [*body.placement.homogeneous[:3].ravel("F"), *body.outline, body.joint, body.row]
