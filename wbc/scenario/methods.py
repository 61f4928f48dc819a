"""The `scheduler` and `solver` entries of a scenario: a name, or a type with parameters."""

from typing import Annotated, Any

from wbc.errors import look_up
from wbc.parameters import in_si, validate
from wbc.scenario.conform import conform
from wbc.scenario.document import Node, spelling
from wbc.scheduling import SCHEDULERS
from wbc.solvers import SOLVERS
from wbc.units import Unit

CLASSES: dict[str, Any] = {"scheduler": SCHEDULERS, "solver": SOLVERS}
DEFAULTS = {"scheduler": "adaptive", "solver": "qp"}


def as_mapping(role: str, node: Node | None) -> Node:
    """Either form of the entry, or none, as `{type: name, ...}`."""
    node = node or Node(None, role)
    given = node.value if isinstance(node.value, dict) else {"type": node}
    key = spelling("type", given)
    if key not in given or given[key].value is None:
        given = given | {key: Node(DEFAULTS[role], node.where)}
    return Node(given, node.where)


def method_name(role: str, node: Node | None) -> str:
    kind = as_mapping(role, node).at("type")
    with kind.blamed():
        return look_up(kind.data(), CLASSES[role], role)


def parameter_names(role: str, name: str) -> list[str]:
    return list(CLASSES[role][name].Options.model_fields)


def switched(role: str, node: Node | None, name: Node) -> Node:
    """The entry for another scheduler or solver, with the parameters that it also has."""
    known = parameter_names(role, method_name(role, name))
    own = parameter_names(role, method_name(role, node))
    # A key that neither has is a slip, and stays so that it is reported.
    dropped = {"type", *own} - {*known}
    given = as_mapping(role, node).value
    kept = {key: item for key, item in given.items() if key.casefold() not in dropped}
    return Node({"type": name, **kept}, name.where)


def read_method(role: str, node: Node | None) -> dict[str, Any]:
    """The checked entry, as `Controller` takes it."""
    name, node = method_name(role, node), as_mapping(role, node)
    options = CLASSES[role][name].Options
    written = conform(without_type(node), options)
    with node.blamed():
        # An option that states no unit is a plain number.
        parameters = in_si(written, Annotated[options, Unit("")], name, ())
        validate(options, parameters, name)
    return {"type": name, **parameters}


def without_type(node: Node) -> Node:
    skipped = spelling("type", node.value)
    return Node({key: item for key, item in node.value.items() if key != skipped}, node.where)
