"""Let one of wbc's kernels call another by name, as C functions do.

Numba would copy the callee into every caller, and compile it there again. By name, each is compiled
once, and a caller can be compiled before its callee.
"""

from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.funcdesc import ExternalFunctionDescriptor
from numba.core.registry import cpu_target
from numba.core.typing.templates import make_concrete_template

_INLINED = 8  # Lines. A call of a kernel that is no longer would cost about as much as its body.
_NOWHERE = 1  # An address for a stand-in. The linker takes zero for a missing name.


def is_called_by_name(function: Any) -> bool:
    return len({line for *_, line in function.__code__.co_lines()}) > _INLINED


def export(compiled: Any) -> None:
    """From now on, kernels that are compiled or loaded call this one where it is."""
    (result,) = compiled.overloads.values()
    address = result.library.get_pointer_to_function(result.fndesc.mangled_name)
    cpu_target.target_context.remove_user_function(result.entry_point)
    _link(result.entry_point, compiled.fingerprint, result.signature, address)


class StandIn:
    """A kernel that is not compiled. Its callers can be compiled and stored, but not run."""

    def __init__(self, fingerprint: str, signature: Any) -> None:
        self.fingerprint = fingerprint
        self._numba_type_ = types.Function(make_concrete_template(fingerprint, self, [signature]))
        _link(self, fingerprint, signature, _NOWHERE)


def _link(key: Any, fingerprint: str, signature: Any, address: int) -> None:
    """A caller's fingerprint covers its callee's, so no stored caller asks for a stale name."""
    callee = ExternalFunctionDescriptor(f"wbc_{fingerprint}", signature.return_type, signature.args)
    llvm.add_symbol(callee.mangled_name, address)
    cpu_target.target_context.insert_user_function(key, callee)
