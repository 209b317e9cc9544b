"""Helpers that are compiled into a loop, with a variant's constants put in before they are typed.

A function under `numba.njit` is optimised and turned into machine code on its own, with all that it
calls, and again within each caller. These are only translated, and optimised once, in the loop.
In them, no index may be negative.
"""

from functools import cache, wraps
from typing import Any

from numba import types
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags, compile_extra
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.registry import cpu_target
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import IRProcessing
from numba.extending import lower_builtin, type_callable

from ..jit import OPTIONS, Function

# Numba's passes for closures, array expressions and the like, which the helpers do not use.
_NEEDLESS = {"inline_closure_likes", "generic_rewrites", "nopython_rewrites", "inline_overloads"}


def inlined(function: Function) -> Function:
    """Let compiled code call this helper, which then becomes a part of its caller."""
    return _register(function, inline=True)


def called(function: Function) -> Function:
    """The same for what is too long or too rare to be worth a copy in each caller."""
    return _register(function, inline=False)


def _register(function: Function, *, inline: bool) -> Function:
    @wraps(function)
    def signature(*kinds: Any) -> Any:
        # One type for all integers, so that a helper is translated once.
        plain = [types.int64 if isinstance(k, types.Integer) else types.unliteral(k) for k in kinds]
        return _translate(function, tuple(plain), inline).signature

    def call(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        translated = _translate(function, typed.args, inline)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, typed, values)

    type_callable(function)(lambda _: signature)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


@cache
def _translate(function: Any, kinds: tuple[Any, ...], inline: bool) -> Any:
    flags, typing, target = Flags(), cpu_target.typing_context, cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, {**OPTIONS, "nopython": True, "forceinline": inline})
    flags.no_compile = flags.no_cpython_wrapper = True
    library = _ForLinking(target.codegen(), function.__name__)
    return compile_extra(typing, target, function, kinds, None, flags, {}, library, _Compiler)


class _ForLinking(JITCodeLibrary):  # type: ignore[misc]
    """Code that never runs where it is, and so needs neither tuning nor machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=False, analysis_only=False)
class _PutConstants(FunctionPass):  # type: ignore[misc]
    """Replaces each read of a field that the arguments' types name among their `constants`."""

    _name = "queuecheck_put_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        constants = {k: v for a in state.args for k, v in getattr(a, "constants", {}).items()}
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                value = statement.value
                if isinstance(value, ir.Expr) and value.op == "getattr" and value.attr in constants:
                    statement.value = ir.Const(constants[value.attr], value.loc)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _IndexFromStart(FunctionPass):  # type: ignore[misc]
    """Takes each index of an array as unsigned, which spares the test for counting from the end."""

    _name = "queuecheck_index_from_start"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for step, typed in list(state.calltypes.items()):
            indexes = isinstance(step, ir.SetItem) or getattr(step, "op", None) == "getitem"
            if indexes and isinstance(typed.args[0], types.Array):
                array, index, *value = typed.args
                del state.calltypes[step]
                state.calltypes[step] = typed.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.Tuple(list(map(_unsigned, index)))
    return types.uint64 if isinstance(index, types.Integer) else index


class _Compiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _NEEDLESS]
        pipeline.add_pass_after(_PutConstants, IRProcessing)  # Numba then prunes dead branches
        pipeline.add_pass_after(_IndexFromStart, NopythonTypeInference)
        pipeline.finalize()
        return [pipeline]
