"""Uniform draws on demand, for a policy and for a random order with switchovers."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from .inlining import inlined
from .state import State


@intrinsic
def _draw(context, address, state):  # type: ignore[no-untyped-def]
    """Call the `next_double` of one of NumPy's bit generators."""

    def generate(_target: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[1], ir.IntType(8).as_pointer())
        signature = ir.FunctionType(ir.DoubleType(), [pointer.type])
        return builder.call(builder.inttoptr(values[0], signature.as_pointer()), [pointer])

    return numba.float64(address, state), generate


@inlined
def uniform(s: State) -> float:
    return float(_draw(s.station[0].next_uniform, s.station[0].uniform_state))
