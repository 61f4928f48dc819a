"""Draw a scenario's random values.

Each draw depends only on the seed and on the value's place in the file. So overriding one value
leaves the others as they were, and every method meets the same world.
"""

import math
from dataclasses import replace
from random import Random

from wbc.parameters import plain
from wbc.scenario.document import MOST_VALUES, Node, spelling
from wbc.units import quantities_in

MOST_OBSTACLES = 1000


def is_draw(node: Node, kind: str) -> bool:
    """Whether `node` is `{uniform: ...}` or `{choice: ...}`, as `kind` says."""
    return isinstance(node.value, dict) and len(node.value) == 1 and node.get(kind) is not None


def draw(root: Node, seed: int) -> Node:
    """The document with every `uniform`, `choice` and obstacle `count` resolved."""
    return _Drawer(seed).resolve(root, ())


class _Drawer:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._values = 0

    def resolve(self, node: Node, place: tuple[str, ...]) -> Node:
        self._values += 1
        if self._values > 2 * MOST_VALUES:
            raise node.error(f"Over the limit of {2 * MOST_VALUES:,} values, with copies made.")
        node, place = self._choose(node, place)
        if is_draw(node, "uniform"):
            low, high = _ends(node)
            return Node(low + (high - low) * self._share(place), node.where, unit=_unit(node))
        if isinstance(node.value, dict):
            entries = node.value.items()
            drawn = {key: self.resolve(item, (*place, key.casefold())) for key, item in entries}
            return replace(node, value=drawn)
        if not isinstance(node.value, list):
            return node
        items: list[Node] = []
        for index, item in enumerate(node.value):
            if [step for step in place if step != "choice"] == ["obstacles"]:
                items += self._copies(item, (*place, str(index)), MOST_OBSTACLES - len(items))
            else:
                items.append(self.resolve(item, (*place, str(index))))
        return replace(node, value=items)

    def _choose(self, node: Node, place: tuple[str, ...]) -> tuple[Node, tuple[str, ...]]:
        while is_draw(node, "choice"):
            options = node.at("choice").value
            if not isinstance(options, list) or not options:
                raise node.error("choice needs a list of one or more values.")
            node, place = options[int(len(options) * self._share(place))], (*place, "choice")
        return node, place

    def _copies(self, obstacle: Node, place: tuple[str, ...], room: int) -> list[Node]:
        obstacle, place = self._choose(obstacle, place)
        count = obstacle.get("count")
        number = 1 if count is None else self._count(count, (*place, "count"))
        if number > room:
            raise (count or obstacle).error(f"Over the limit of {MOST_OBSTACLES:,} obstacles.")
        if count is None:
            return [self.resolve(obstacle, (*place, "1"))]
        copies = []
        for index in range(1, number + 1):
            copy = self.resolve(obstacle, (*place, str(index)))
            del copy.value[spelling("count", copy.value)]
            name = copy.get("name")
            if name is not None and name.value is not None and not name.children():
                numbered = f"{name.text or name.value}_{index}"
                copy.value[spelling("name", copy.value)] = Node(numbered, name.where, numbered)
            copies.append(copy)
        return copies

    def _count(self, count: Node, place: tuple[str, ...]) -> int:
        count, place = self._choose(count, place)
        low, high = _ends(count) if is_draw(count, "uniform") else [_number(count)] * 2
        if low < 0 or low % 1 or high % 1 or _unit(count) == "m":
            raise count.error("count must be a whole number, 0 or more.")
        return int(low + (high + 1 - low) * self._share(place))

    def _share(self, place: tuple[str, ...]) -> float:
        # Python promises the same random() for the same text seed in every version.
        return Random("/".join((str(self._seed), *place))).random()


def _ends(node: Node) -> list[float]:
    ends = node.at("uniform").value
    if not isinstance(ends, list) or len(ends) != 2:
        raise node.error("uniform needs two numbers: [lowest, highest].")
    low, high = map(_number, ends)
    if low > high:
        raise node.error(f"uniform needs [lowest, highest], but {low:g} is above {high:g}.")
    return [low, high]


def _unit(node: Node) -> str | None:
    """The SI unit of a `uniform`'s ends, which the drawn value keeps so that it can be checked."""
    units = {quantity.unit for quantity in quantities_in(node.data())}
    if len(units) > 1:
        raise node.error("uniform has a length at one end and an angle at the other. Use one kind.")
    return next(iter(units), None)


def _number(node: Node) -> float:
    value = plain(node.data())
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise node.error(f"A finite number belongs here, not {repr(value)[:80]}.")
