"""`wbc compile`: fill the kernels' cache, so that no later start waits for the compiler."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from wbc.cli.common import BAD_INPUT, PluginOption, load_plugins, say, say_error
from wbc.errors import WbcError

if TYPE_CHECKING:
    from wbc.kernel.ledger import Record


def compile_kernels(plugin: PluginOption = None) -> None:
    """Compile wbc and every plugin ahead, for an image or a robot's boot."""
    import numba

    from wbc.kernel.ledger import log, records

    if numba.config.DISABLE_JIT:
        raise WbcError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    first, faults = len(records), []
    was_disabled, log.disabled = log.disabled, True  # Its notice recommends this very command.
    try:
        for label, load in _steps(plugin or []):
            before = len(records)
            try:
                load()
            except WbcError as error:  # A broken plugin must not keep the others uncompiled.
                faults.append(str(error))
            for record in records[before:]:  # Now, and not after minutes of wasted work.
                _require_written(record, numba.config.CACHE_DIR)
            if any(record.was_compiled for record in records[before:]):
                say(f"Compiled {label}", err=True)
    finally:
        log.disabled = was_disabled

    kept = [record for record in records[first:] if record.file]
    fresh = sum(record.was_compiled for record in kept)
    say(f"{len(kept)} kernels are ready: {fresh} compiled now, {len(kept) - fresh} before.")
    faults += [
        f"Kernel {record.name} cannot be kept, so every start compiles it. Define it in a file, "
        "and let it use only constants, kernels and jitted helpers."
        for record in records[first:]
        if not record.file
    ]
    for fault in faults:
        say_error(fault)
    if faults:
        raise typer.Exit(BAD_INPUT)


def _steps(files: list[Path]) -> Iterator[tuple[str, Callable[[], object]]]:
    """What to load, in order. Each plugin brings in the rest of its package."""
    yield from _modules_of("wbc")

    from wbc.tasks.registry import task_class, task_names

    for file in files:
        yield str(file), partial(load_plugins, [file])
    packages: set[str] = set()

    def load_task(name: str) -> None:
        packages.add(task_class(name).__module__.partition(".")[0])

    for name in task_names():
        yield f"task {name}", partial(load_task, name)
    for package in sorted(packages & sys.modules.keys()):
        yield from _modules_of(package)


def _modules_of(package: str) -> Iterator[tuple[str, Callable[[], object]]]:
    from wbc.kernel.sources import kernel_modules

    return ((name, partial(_import, name)) for name in kernel_modules(sys.modules[package]))


def _import(module: str) -> None:
    try:
        import_module(module)
    except (Exception, SystemExit) as error:
        raise WbcError(
            f"Module {module} has kernels, but failed to import: {type(error).__name__}: {error}. "
            "Repair or uninstall its package."
        ) from error


def _require_written(record: "Record", wanted_folder: str) -> None:
    if error := record.write_error:
        place = f"{error.filename}: {error.strerror}"
    elif wanted_folder and record.file and not record.file.is_relative_to(wanted_folder):
        # Numba has silently taken another folder, which an image or a volume would lack.
        place = f"{wanted_folder}, which NUMBA_CACHE_DIR names"
    else:
        return
    raise WbcError(
        f"Cannot write the kernels' cache to {place}. Set NUMBA_CACHE_DIR to a writable folder "
        "with free space, both now and whenever wbc runs."
    )
