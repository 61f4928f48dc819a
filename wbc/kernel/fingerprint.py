"""Describe everything that Numba bakes into a function's machine code.

Numba renews its own cache only when the function's file changes. It does not notice a constant, a
helper or a named tuple from another module, so kernels are filed under this description instead.
"""

import os
import sys
from dis import EXTENDED_ARG, opmap
from enum import Enum
from functools import cache
from hashlib import blake2b
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba.core.typing.templates import builtin_registry

from wbc.kernel.linking import StandIn

# Numba has its own implementation of these, so a name and the libraries' versions identify it.
_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "llvmlite"}
_LITERALS = (int, float, complex, str, bytes, type(None), type(...), slice)

# By how many bits each instruction shifts its index into a code object's names.
_LOAD_GLOBAL = opmap["LOAD_GLOBAL"]
_NAME_SHIFTS = {
    _LOAD_GLOBAL: 1,
    opmap["LOAD_ATTR"]: int(sys.version_info >= (3, 12)),
    opmap.get("LOAD_METHOD", -1): 0,
}

_first_seen: WeakKeyDictionary[FunctionType, str] = WeakKeyDictionary()


class _UntraceableError(Exception):
    """A value whose effect on the machine code cannot be told."""


def fingerprint(function: Any, types: tuple[Any, ...], options: Any) -> str | None:
    """A short text that changes whenever compiling `function` could give another result.

    None if that cannot be told, in which case the result must not be kept.
    """
    try:
        inputs = [_describe_function(function, ()), _describe((types, options), ())]
    except _UntraceableError:
        return None
    tools = numba.__version__, np.__version__, numba.config.BOUNDSCHECK, _own_compiler()
    return _digest([*inputs, *tools])


@cache
def _own_compiler() -> str:
    """An upgrade leaves the old machine code on disk, and it may read a bundle in another way."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return blake2b(b"".join(file.read_bytes() for file in files), digest_size=10).hexdigest()


def _digest(description: Any) -> str:
    return blake2b(repr(description).encode(), digest_size=10).hexdigest()


def _describe(value: Any, callers: tuple[Any, ...]) -> Any:
    """Nested lists and texts that stand for `value`, and are the same in every process."""
    if isinstance(value, Enum):
        return [value.name, _describe(type(value), callers)]
    if isinstance(value, np.ndarray | np.generic):
        content = blake2b(value.tobytes()).hexdigest()
        return [type(value).__name__, str(value.dtype), value.shape, value.strides, content]
    if isinstance(value, _LITERALS):
        return repr(value)
    if isinstance(value, tuple | list):
        return [_describe(each, callers) for each in (type(value), *value)]
    if isinstance(value, set | frozenset):
        return sorted(repr(_describe(each, callers)) for each in value)
    if isinstance(value, dict):
        return _describe(list(value.items()), callers)
    if isinstance(value, CodeType):
        counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
        names = value.co_names, value.co_varnames, value.co_freevars
        constants = _describe(value.co_consts, callers)
        return [value.co_code, value.co_exceptiontable, counts, names, constants]
    if isinstance(value, numba.types.BaseNamedTuple):
        return _describe((value.instance_class, *value.types), callers)
    if isinstance(value, numba.types.Type | np.dtype):
        return str(value)
    if isinstance(value, StandIn):
        return value.fingerprint
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        if hasattr(value, "fingerprint"):  # A kernel is compiled already, with what it saw then.
            return value.fingerprint or _refuse()
        options = _describe((value.targetoptions, value.locals), callers)
        return [_describe_helper(value.py_func, callers), options]
    if _is_from_library(value):
        return [getattr(value, "__module__", None), value.__name__]
    if isinstance(value, FunctionType):  # One that is `interpreted` is no part of the machine code.
        return getattr(value, "called_as", None) or _describe_helper(value, callers)
    if isinstance(value, type) and "called_as" in vars(value):  # A bundle that a kernel makes.
        return vars(value)["called_as"]
    if isinstance(value, type):
        return [value.__module__, value.__qualname__, _describe(_members(value), callers)]
    return _refuse()


def _refuse() -> Any:
    raise _UntraceableError


def _is_from_library(value: Any) -> bool:
    """Whether `value` is a module, function or class of Python, NumPy or Numba."""
    if not hasattr(value, "__name__"):
        return False
    if isinstance(value, ModuleType):
        home = value.__name__
    else:  # A ufunc names no module, and a method of NumPy's generator names None.
        home = getattr(value, "__module__", None) or type(value).__module__
    package = home.partition(".")[0]
    if package not in _LIBRARIES or hasattr(value, "_dispatcher"):
        return False
    # A user's file may have the name of a standard module, such as `profile` or `platform`.
    file = getattr(sys.modules.get(package), "__file__", None)
    standard = file is None or file.startswith(os.path.dirname(os.__file__))
    return standard or package not in sys.stdlib_module_names


def _members(cls: type) -> Any:
    if issubclass(cls, Enum):
        return [issubclass(cls, int), {name: each.value for name, each in cls.__members__.items()}]
    if issubclass(cls, tuple):
        return [getattr(cls, "_fields", None), getattr(cls, "_field_defaults", None)]
    return None if issubclass(cls, BaseException) else _refuse()


def overloads_of(function: FunctionType) -> list[Any]:
    """Numba's templates for a helper, which hold the options that it was registered with."""
    return [
        template
        for target, typed in builtin_registry.globals
        if target is function
        for template in typed.templates
        if hasattr(template, "_overload_func")
    ]


def _describe_helper(function: FunctionType, callers: tuple[Any, ...]) -> str:
    if function in callers:
        return function.__qualname__
    overloads = [(each._overload_func, each._jit_options) for each in overloads_of(function)]
    implementations = _describe(overloads, (*callers, function))
    digest = _digest([_describe_function(function, callers), implementations])
    # Numba compiles a helper once a process, so after a change it may hold either set of values.
    return digest if _first_seen.setdefault(function, digest) == digest else _refuse()


def _describe_function(function: FunctionType, callers: tuple[Any, ...]) -> Any:
    try:
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # A variable that is not yet assigned.
        return _refuse()
    read = [_look_up(path, function.__globals__) for path in _global_paths(function.__code__)]
    inputs = function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, read
    return [function.__module__, _describe(inputs, (*callers, function))]


def _look_up(path: tuple[str, ...], namespace: dict[str, Any]) -> Any:
    """What `settings.zone.size` reads: the first value along the path that is not a module."""
    value = namespace.get(path[0])
    for name in path[1:]:
        if not isinstance(value, ModuleType) or _is_from_library(value):
            break
        value = getattr(value, name, None)
    return value


@cache
def _global_paths(code: CodeType) -> list[tuple[str, ...]]:
    """The globals that `code` reads, each with the attributes that directly follow it."""
    # `dis.get_instructions` would tell the same, but adds a tenth of a second to every start.
    paths: list[tuple[str, ...]] = []
    following, high_bits = False, 0
    for operation, low_bits in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if not operation:  # Room for the interpreter's inline cache.
            continue
        argument, high_bits = high_bits | low_bits, 0
        if operation == EXTENDED_ARG:
            high_bits = argument << 8
        elif operation == _LOAD_GLOBAL or (following and operation in _NAME_SHIFTS):
            start = () if operation == _LOAD_GLOBAL else paths.pop()
            paths.append((*start, code.co_names[argument >> _NAME_SHIFTS[operation]]))
            following = True
        else:
            following = False
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            paths += _global_paths(inner)
    return list(dict.fromkeys(paths))
