"""Let a kernel call a Python function, for what is rare, or has to ask a task."""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import infer_global, make_concrete_template
from numba.extending import lower_builtin

from wbc.kernel.objects import from_python, to_python
from wbc.kernel.signatures import parameter_types, result_type

Function = TypeVar("Function", bound=Callable[..., Any])


def interpreted(function: Function) -> Function:
    """Mark a module's function of bundles and numbers, which returns a number or nothing.

    It is looked up by name on each call, and what it raises passes through the kernel. It must not
    replace an array of a bundle that the kernel holds.
    """
    whole = result_type(function)(*parameter_types(function))
    home, name = function.__module__, function.__name__
    function.called_as = f"{home}.{name}{whole}"  # type: ignore[attr-defined]
    infer_global(function, types.Function(make_concrete_template(name, function, [whole])))

    @lower_builtin(function, *whole.args)
    def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
        python = context.get_python_api(builder)

        def checked(result: Any) -> Any:
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
                context.call_conv.return_exc(builder)
            return result

        shape = ir.FunctionType(python.pyobj, [python.cstring])
        find = cgutils.get_or_insert_function(builder.module, shape, "PyImport_AddModule")
        module = checked(builder.call(find, [context.insert_const_string(builder.module, home)]))
        callee = checked(python.object_getattr_string(module, name))
        given = [
            to_python(context, builder, *each) for each in zip(whole.args, values, strict=True)
        ]
        result = python.call_function_objargs(callee, given)
        for owned in (callee, *given):
            python.decref(owned)
        checked(result)
        value = context.get_dummy_value()
        if whole.return_type != types.none:
            value = from_python(context, builder, whole.return_type, result)
        python.decref(result)
        return value

    return function
