"""`wbc list`, `wbc describe` and `wbc check`."""

from collections.abc import Iterator
from inspect import cleandoc
from typing import Annotated, Any

import typer

from wbc.cli.common import VIOLATED, PluginOption, load_plugins, say, show_table
from wbc.cli.robot_options import RobotOptions, takes_robot_options
from wbc.errors import WbcError, look_up
from wbc.scenario.plugin_files import suggesting_plugin_files

_COLORS = {"passed": "green", "failed": "red", "skipped": "yellow"}
_TYPE_WORDS = {"string": "text", "boolean": "true | false", "object": "mapping", "null": ""}


def list_plugins(plugin: PluginOption = None) -> None:
    """List the tasks, schedulers, solvers, robots and scenarios that have a name."""
    from wbc.robot.files import bundled_robots
    from wbc.scenario.source import bundled_scenarios
    from wbc.scheduling import SCHEDULERS
    from wbc.solvers import SOLVERS
    from wbc.tasks.registry import task_names

    load_plugins(plugin)
    show_table(["Task", "What it does"], [(name, _task_summary(name)) for name in task_names()])
    for kind, classes in (("Scheduler", SCHEDULERS), ("Solver", SOLVERS)):
        say()
        show_table([kind, "What it does"], [(name, _summary(classes[name])) for name in classes])
    say(f"\nRobots: {', '.join(bundled_robots())}")
    say(f"Scenarios: {', '.join(bundled_scenarios())}")


def describe(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A task, scheduler or solver.")],
    plugin: PluginOption = None,
) -> None:
    """Explain a task, scheduler or solver, and list its parameters."""
    from wbc.scheduling import SCHEDULERS
    from wbc.solvers import SOLVERS
    from wbc.tasks.registry import task_class, task_names
    from wbc.tasks.task import Task, parameter_model

    load_plugins(plugin)
    methods: dict[str, Any] = {**SCHEDULERS, **SOLVERS}
    with suggesting_plugin_files():
        name = look_up(name, [*task_names(), *methods], "task, scheduler or solver")
    if name not in task_names():
        options = methods[name].Options
        say(f"{name}: {_doc(methods[name])}\n")
        if _doc(options):
            say(f"{_doc(options)}\n")
        show_table(["Parameter", "Type", "Default"], _parameters(options))
        return
    task: Any = task_class(name)
    say(f"{name}: {_doc(task)}\n")
    parameters = list(_parameters(parameter_model(task)))
    own = [row for row in parameters if row[0] not in Task.__annotations__]
    show_table(
        ["Parameter", "Type", "Default", "Live"],
        [(*row, "yes" if row[0] in task.live else "") for row in own],
    )
    say()
    show_table(["Of every task", "Type", "Default"], [row for row in parameters if row not in own])
    if task.example:
        say(f"\nExample: {_as_yaml({'type': name, **task.example})}")


@takes_robot_options
def check(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A task plugin.")],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A parameter, in place of the example's. Repeatable."
        ),
    ] = None,
    robot: Annotated[
        str | None,
        typer.Option(help="A bundled robot, or a file. Default: mobile-ur16e, with the example."),
    ] = None,
    plugin: PluginOption = None,
    *,
    options: RobotOptions,
) -> None:
    """Check a task's shapes, derivatives and convergence, and time it. Exits 1 if one fails."""
    from wbc.cli.assignments import read_overrides
    from wbc.robot.robot import Robot
    from wbc.runs.check import CheckError, check_task
    from wbc.tasks.registry import task_class

    load_plugins(plugin)
    with suggesting_plugin_files():
        built = task_class(name)
    given = read_overrides(settings)
    example = built.example if robot is None else {}
    replaced = {key.casefold() for key in given}
    kept = {key: value for key, value in example.items() if key.casefold() not in replaced}
    task = built(**kept, **given)
    loaded = Robot.load(robot or "mobile-ur16e", **options.keywords())
    try:
        findings, failed = check_task(task, loaded), False
    except CheckError as error:
        findings, failed = error.findings, True
    for found in findings.values():
        say(f"{found.check:<10} {found.outcome:<8} {found.detail}", color=_COLORS[found.outcome])
    if failed:
        raise typer.Exit(VIOLATED)


def _task_summary(name: str) -> str:
    from wbc.tasks.registry import task_class

    try:
        return _summary(task_class(name))
    except WbcError as error:
        return f"BROKEN: {error}"


def _doc(documented: type) -> str:
    return cleandoc(vars(documented).get("__doc__") or "")


def _summary(documented: type) -> str:
    return " ".join(_doc(documented).split("\n\n")[0].split())


def _parameters(model: Any) -> Iterator[tuple[str, str, str]]:
    """Each parameter's name, type and default, as a scenario file would have them."""
    from pydantic import PydanticUserError, TypeAdapter

    for name, field in model.model_fields.items():
        try:
            kind = _type_text(TypeAdapter(field.rebuild_annotation()).json_schema())
        except PydanticUserError:  # Only Python can give a value of this type.
            kind = getattr(field.annotation, "__name__", str(field.annotation))
        default = field.get_default(call_default_factory=True)
        yield name, kind, "required" if field.is_required() else _as_yaml(default)


def _type_text(schema: dict[str, Any]) -> str:
    if "discriminator" in schema:
        return f"{{type: {' | '.join(schema['discriminator']['mapping'])}, ...}}"
    if "anyOf" in schema:
        return " | ".join(dict.fromkeys(filter(None, map(_type_text, schema["anyOf"]))))
    if "enum" in schema or "const" in schema:
        return " | ".join(map(_as_yaml, schema.get("enum") or [schema["const"]]))
    if "properties" in schema:
        return f"{{{', '.join(schema['properties'])}}}"
    if schema.get("type") == "array":
        item = _type_text(schema.get("items") or schema.get("prefixItems", [{}])[0])
        length = schema.get("maxItems")
        return f"[{length} x {item}]" if length else f"[{item}, ...]"
    kind = str(schema.get("type", "mapping" if "$ref" in schema else "any"))
    signs = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<", "maximum": "<="}
    bounds = "".join(f" {sign} {schema[key]:g}" for key, sign in signs.items() if key in schema)
    return _TYPE_WORDS.get(kind, kind) + bounds


def _as_yaml(value: Any) -> str:
    import yaml

    from wbc.units import replace_quantities

    listed = replace_quantities(value, lambda quantity: quantity.text)
    try:
        text = yaml.safe_dump([listed], default_flow_style=True, sort_keys=False, width=10**6)
    except yaml.YAMLError:
        return repr(value)
    return text.strip()[1:-1]
