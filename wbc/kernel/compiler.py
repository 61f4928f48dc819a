"""Compile wbc's own kernels with less work than Numba spends on any function.

It optimises in three rounds, and unrolls each loop for long arrays. Ours have about ten entries.
"""

from functools import cache, partial
from types import BuiltinFunctionType, FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, config, ir, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import register_jitable

from wbc.kernel.fingerprint import overloads_of
from wbc.kernel.lowering import FOLDS, Lower
from wbc.kernel.sources import is_own

# For closures, `with` blocks and array expressions, which our kernels do without.
_UNUSED = {
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
}


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
        options.loop_vectorization = bool(config.LOOP_VECTORIZE)
        options.loop_interleaving = options.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Substitute(FunctionPass):
    """Call the quicker `min`, `max` and `sum`, and have this compiler compile our helpers too."""

    _name = "wbc_substitute"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for name in (step.value for step in block.find_insts(ir.Assign)):
                if isinstance(name, ir.Global) and isinstance(name.value, BuiltinFunctionType):
                    name.value = FOLDS.get(name.value, name.value)
                elif isinstance(name, ir.Global) and isinstance(name.value, FunctionType):
                    name.value = _as_helper(name.value)
        state.typingctx.refresh()  # It has yet to hear of the new helpers.
        return True


class _Remembering:
    """A typing context that types each operator once. Numba tries all its overloads on every use.

    Lowering looks an operator up again, so it depends on nothing that this skips.
    """

    def __init__(self, context: Any) -> None:
        self._context = context
        self._known = cache(partial(context.resolve_function_type, kws={}))
        self.resolve_setitem = cache(context.resolve_setitem)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, given: Any, named: Any) -> Any:
        key = function.typing_key if isinstance(function, types.Function) else function
        if getattr(key, "__module__", None) == "_operator" and not named:
            return self._known(function, tuple(given))
        return self._context.resolve_function_type(function, given, named)


_remembering = cache(_Remembering)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed_passes.NopythonTypeInference):
    _name = "wbc_inference"

    def run_pass(self, state: Any) -> bool:
        context, state.typingctx = state.typingctx, _remembering(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "wbc_lowering", Lower


class Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        swapped = {
            typed_passes.NopythonTypeInference: _Inference,
            typed_passes.NativeLowering: _Lowering,
        }
        steps = [(swapped.get(step, step), name) for step, name in manager.passes]
        manager.passes = [(step, name) for step, name in steps if step not in _UNUSED]
        manager.add_pass_after(_Substitute, untyped_passes.IRProcessing)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


@cache
def _as_helper(function: Any) -> Any:
    """A twin of one of our `register_jitable` functions, which other kernels still use as it is."""
    if not is_own(function) or hasattr(function, "called_as"):
        return function
    twin = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    options = [template._jit_options for template in overloads_of(function)]
    return register_jitable(pipeline_class=Compiler, **dict(*options))(twin)
