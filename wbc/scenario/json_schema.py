"""The JSON Schema of a scenario file, for editors. It is built from the models that check one."""

import warnings
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from wbc.errors import WbcError
from wbc.scenario.methods import CLASSES, DEFAULTS
from wbc.scenario.schema import ScenarioFile
from wbc.tasks.registry import task_class
from wbc.tasks.task import Task, parameter_model
from wbc.units import NUMBER, SUFFIX

Json = dict[str, Any]


def scenario_schema(plugins: Iterable[str]) -> Json:
    """The schema, with the parameters of each of `plugins`. Any other task type passes."""
    definitions: Json = {}
    schema = _model_schema(ScenarioFile, definitions)
    properties = schema["properties"]
    definitions["Task"] = _task(plugins, definitions)
    task = _reference("Task")
    task_or_level = {"anyOf": [task, {"type": "array", "items": task}]}
    for section, entry in (("primary", task_or_level), ("subtasks", task)):
        properties[section] = {"type": ["array", "null"], "items": entry}
    for role in DEFAULTS:
        properties[role] = _method(role, definitions)
    definitions["ObstacleEntry"]["properties"]["count"] = {"type": "integer", "minimum": 0}
    schema["patternProperties"] = {"^x-": {}}
    random_forms = {
        "Choice": _only("choice", {"minItems": 1}),
        "Uniform": _only("uniform", {"minItems": 2, "maxItems": 2}),
        "Quantity": {
            "anyOf": [
                {"type": "string", "pattern": rf"^\s*{NUMBER}\s*({SUFFIX})?\s*$"},
                _reference("Uniform"),
                _reference("Choice"),
            ]
        },
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "wbc scenario",
        **_widened(schema),
        "$defs": {name: _widened(body) for name, body in definitions.items()} | random_forms,
    }


class _Lenient(GenerateJsonSchema):
    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Json:
        return {}  # A plugin's own type: any value may be right.

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _model_schema(model: type[BaseModel], definitions: Json) -> Json:
    with warnings.catch_warnings(action="ignore"):  # About defaults that JSON cannot hold.
        schema = model.model_json_schema(schema_generator=_Lenient)
    definitions.update(schema.pop("$defs", {}))
    del schema["title"]
    return schema


def _parameters(plugin: Any, definitions: Json) -> Json:
    return _model_schema(parameter_model(plugin), definitions)


def _task(plugins: Iterable[str], definitions: Json) -> Json:
    shared = _parameters(Task, definitions)["properties"]
    rules = {}
    for name in plugins:
        try:
            own = _parameters(task_class(name), definitions)
        except WbcError as error:
            warnings.warn(f"Left out of the schema: {error}", stacklevel=2)
            continue
        rules[name] = {
            "propertyNames": {"enum": ["type", *own["properties"]]},
            "properties": {
                key: own["properties"][key] for key in own["properties"] if key not in shared
            },
            "required": own.get("required", []),
        }
    return {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"type": "string", "examples": list(rules)}, **shared},
        "allOf": [{"if": _has_type(name), "then": rule} for name, rule in rules.items()],
    }


def _method(role: str, definitions: Json) -> Json:
    forms: list[Json] = [{"enum": list(CLASSES[role])}]
    for name, method in CLASSES[role].items():
        form = _model_schema(method.Options, definitions)
        form["properties"]["type"] = {"const": name}
        forms.append(form | {"required": [] if name == DEFAULTS[role] else ["type"]})
    return {"anyOf": forms, "default": DEFAULTS[role]}


def _widened(schema: Any) -> Any:
    """Let any number have a unit or be a `uniform`, and any value a `choice`."""
    if not isinstance(schema, dict):
        return schema
    wide = {key: value for key, value in schema.items() if key != "discriminator"}
    for key in ("anyOf", "oneOf", "allOf"):
        if key in wide:
            wide[key] = [_widened(member) for member in wide[key]]
    for key in ("items", "additionalProperties"):
        if key in wide:
            wide[key] = _or_choice(wide[key])
    if "then" in wide:
        wide["then"] = _widened(wide["then"])
    if "prefixItems" in wide:
        wide["prefixItems"] = [_or_choice(item) for item in wide["prefixItems"]]
    if "properties" in wide:
        wide["properties"] = {key: _or_choice(item) for key, item in wide["properties"].items()}
    if wide.get("type") in ("number", "integer"):
        return {"anyOf": [wide, _reference("Quantity")]}
    return wide


def _or_choice(schema: Any) -> Any:
    wide = _widened(schema)
    if not isinstance(wide, dict) or not wide or _reference("Quantity") in wide.get("anyOf", ()):
        return wide
    if "anyOf" in wide:
        return wide | {"anyOf": [*wide["anyOf"], _reference("Choice")]}
    return {"anyOf": [wide, _reference("Choice")]}


def _reference(name: str) -> Json:
    return {"$ref": f"#/$defs/{name}"}


def _has_type(name: str) -> Json:
    return {"properties": {"type": {"const": name}}, "required": ["type"]}


def _only(key: str, items: Json) -> Json:
    listed = {key: {"type": "array", **items}}
    return {"type": "object", "properties": listed, "required": [key], "maxProperties": 1}
