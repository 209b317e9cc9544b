"""A Numba compiler whose code raises where plain Numba would silently part from Python.

Python's integers have no limit, and its `math` raises outside a function's domain. Machine integers
wrap around, and the C library returns NaN or infinity.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

INTEGER_LIMIT = 2.0**63
_TO_INTEGER = (int, round, math.floor, math.ceil, math.trunc)
_DOUBLE = ir.DoubleType()


class _CheckedLower(Lower):  # type: ignore[misc]
    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        result = super().lower_expr(result_type, expression)
        if expression.op in ("binop", "inplace_binop") and result_type == types.int64:
            operation = expression.immutable_fn if expression.op != "binop" else expression.fn
            self._check_integers(operation, self._floats([expression.lhs, expression.rhs]))
        elif expression.op == "call" and (arguments := self._floats(expression.args)):
            function = getattr(self.typeof(expression.func.name), "typing_key", None)
            if function in _TO_INTEGER and result_type == types.int64:
                self._require(self._below(arguments[0], INTEGER_LIMIT))
            elif function is pow and result_type == types.int64:
                self._check_integers(operator.pow, arguments)
            elif getattr(function, "__module__", None) == "math" and result_type == types.float64:
                self._check_finite(result, arguments)
        return result

    def _check_integers(self, operation: Any, operands: list[Any]) -> None:
        """Do the operation again in floating point, which does not wrap around."""
        if len(operands) != 2:
            return
        builder, (left, right) = self.builder, operands
        plain = {operator.add: builder.fadd, operator.sub: builder.fsub, operator.mul: builder.fmul}
        if operation in plain:
            size = plain[operation](left, right)
        elif operation is operator.pow:
            self._require(builder.fcmp_ordered(">=", right, _DOUBLE(0)))  # else it is a fraction
            size = self._call("llvm.pow", left, right)
        elif operation is operator.lshift:
            size = builder.fmul(left, self._call("llvm.pow", _DOUBLE(2), right))
        else:
            return
        self._require(self._below(size, INTEGER_LIMIT))

    def _check_finite(self, result: Any, arguments: list[Any]) -> None:
        allowed = self._below(result, math.inf)
        for argument in arguments:
            allowed = self.builder.or_(allowed, self.builder.not_(self._below(argument, math.inf)))
        self._require(allowed)

    def _floats(self, variables: list[Any]) -> list[Any]:
        """Their values in floating point; none, unless all are real numbers."""
        kinds = [self.typeof(variable.name) for variable in variables]
        if not all(isinstance(kind, types.Integer | types.Float) for kind in kinds):
            return []
        return [
            self.context.cast(self.builder, self.loadvar(variable.name), kind, types.float64)
            for variable, kind in zip(variables, kinds, strict=True)
        ]

    def _call(self, name: str, *arguments: Any) -> Any:
        return self.builder.call(self.module.declare_intrinsic(name, [_DOUBLE]), arguments)

    def _below(self, value: Any, limit: float) -> Any:
        negative = self.builder.fcmp_ordered(">", value, _DOUBLE(-limit))
        return self.builder.and_(negative, self.builder.fcmp_ordered("<", value, _DOUBLE(limit)))

    def _require(self, condition: Any) -> None:
        with cgutils.if_unlikely(self.builder, self.builder.not_(condition)):
            self.return_exception(ArithmeticError)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(NativeLowering):  # type: ignore[misc]
    _name = "queuecheck_checked_lowering"
    lowering_class = _CheckedLower


class CheckedCompiler(CompilerBase):  # type: ignore[misc]
    """For `pipeline_class` in `numba.njit`."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CheckedLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
