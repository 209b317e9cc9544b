"""The user's policy in the compiled engine.

The policy becomes a C function of a fixed signature, which the loop calls by its address. The loop
itself therefore stays in the cache, whatever the policy.
"""

import re
import warnings
from collections.abc import Hashable
from functools import lru_cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from ...model.description import Array
from ...model.user_code.caches import refresh_helpers
from ...model.user_code.fingerprint import UserCode
from ..measurement.log import TOLERANCE
from ..policy import IDLE, MEMORY, Policy, Queue
from .arithmetic import CheckedCompiler
from .binding import as_call
from .inlining import inlined
from .order import turn_to
from .service import preempt
from .state import NONE, State
from .uniforms import uniform

# The view is one array: these numbers, four rows with one entry per class, memory, parameters.
TIME, SERVING, SET_UP, ON_VACATION, UNIFORM, CHOICE, DELAY, HEADER = range(8)
RAISED = -(2.0**60)

# Numba builds a helper under `register_jitable` once, with the values of that moment.
_built_helpers: dict[FunctionType, str] = {}


def new_view(classes: int, parameters: tuple[float, ...]) -> Array:
    return np.concatenate([np.zeros(HEADER + 4 * classes + MEMORY), parameters])


@register_jitable  # type: ignore[untyped-decorator]
def queue_in(view: Array, classes: int) -> Queue:
    rows = view[HEADER:]
    memory = 4 * classes
    return Queue(
        view[TIME],
        rows[:classes],
        rows[classes : 2 * classes],
        rows[2 * classes : 3 * classes],
        rows[3 * classes : memory],
        int(view[SERVING]),
        int(view[SET_UP]),
        view[ON_VACATION] != 0,
        rows[memory + MEMORY :],
        rows[memory : memory + MEMORY],
        view[UNIFORM],
    )


def compile_policy(policy: Policy) -> Any:
    """A `cfunc` that writes the policy's answer into the view, or why Numba cannot make one."""
    if isinstance(policy, type) or not isinstance(policy, Hashable):
        return "it is not a plain function"
    # Numba freezes the values that a function takes from outside, so new ones need a new build.
    code = UserCode(policy)
    refresh_helpers(code)
    if code.unreadable:
        return f"it refers to a {code.unreadable} that cannot be checked for changes"
    return _compile(policy, code.values)


@lru_cache(maxsize=32)
def _compile(policy: Policy, _values: str) -> Any:
    try:
        call = as_call(policy)
        helpers = _plain_helpers(policy)
        for helper, values in helpers.items():
            if _built_helpers.get(helper, values) != values:
                return f"it keeps {helper.__name__} as it was before a value changed"
        with warnings.catch_warnings(action="ignore"):
            built = _build(*call)
    except Exception as error:  # Numba raises many kinds
        lines = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()
        reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
        return reason.strip().rstrip(".:") or type(error).__name__
    _built_helpers.update(helpers)
    return built


def _plain_helpers(policy: Policy) -> dict[FunctionType, str]:
    """The fingerprints of those that compile, if at all, through `register_jitable`."""
    code = UserCode(policy)
    rebuilt = [*code.functions[:1], *(wrapper.__wrapped__ for wrapper in code.wrappers)]
    return {each: UserCode(each).values for each in code.functions if each not in rebuilt}


def _build(function: FunctionType, before: tuple[Any, ...], after: tuple[Any, ...]) -> Any:
    decide = numba.njit(function, boundscheck=True, pipeline_class=CheckedCompiler)

    def answer(pointer: Any, size: int, classes: int) -> None:
        view = numba.carray(pointer, size)
        arguments = before + (queue_in(view, classes),) + after  # noqa: RUF005, for Numba
        try:
            view[CHOICE], view[DELAY] = _as_pair(decide(*arguments))
        except Exception:
            view[CHOICE] = RAISED

    decide.compile(tuple(map(numba.typeof, (*before, queue_in(new_view(1, ()), 1), *after))))
    if not _is_answer(answer_type := decide.nopython_signatures[0].return_type):
        raise TypeError(f"it returns {answer_type}")
    return numba.cfunc("void(CPointer(float64), int64, int64)")(answer)


def _is_answer(kind: Any) -> bool:
    if isinstance(kind, numba.types.BaseTuple) and len(kind) == 2:
        return isinstance(kind[0], numba.types.Integer) and isinstance(kind[1], numba.types.Number)
    return isinstance(kind, numba.types.Integer)


def _as_pair(answer: Any) -> tuple[int, float]:
    return answer if isinstance(answer, tuple) else (answer, np.inf)


@overload(_as_pair)
def _compiled_as_pair(answer):  # type: ignore[no-untyped-def]
    if isinstance(answer, numba.types.BaseTuple):
        return lambda answer: answer
    return lambda answer: (answer, np.inf)


@intrinsic
def _call(context, address, view, classes):  # type: ignore[no-untyped-def]
    def generate(target: Any, builder: Any, _: Any, values: Any) -> None:
        array = target.make_array(view)(target, builder, values[1])
        arguments = [array.data, array.nitems, values[2]]
        signature = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], signature.as_pointer()), arguments)

    return numba.void(address, view, classes), generate


@inlined
def assign_by_policy(s: State) -> bool:
    """Ask the policy and do as it says. Tell whether its answer was possible."""
    station, server, view, classes = s.station[0], s.servers[0], s.policy_view, len(s.classes)
    if server.switching or station.present == 0:
        return True
    now = station.now
    view[TIME], view[SERVING], view[SET_UP] = now, server.rank, server.set_up
    view[ON_VACATION] = station.on_vacation
    view[UNIFORM] = uniform(s)
    for rank in range(classes):
        # The job that closes an empty line stands in for its head, with nothing attained.
        serving, number = server.rank == rank, s.classes[rank].number
        head = s.jobs[server.job if serving else s.jobs[rank].after]
        view[HEADER + rank] = number
        view[HEADER + classes + rank] = now - head.arrival if number else 0.0
        view[HEADER + 2 * classes + rank] = head.attained + (now - server.since if serving else 0.0)
        view[HEADER + 3 * classes + rank] = head.preemptions
    _call(station.policy, view, classes)
    choice, delay = int(view[CHOICE]), view[DELAY]
    if not (
        IDLE <= choice < classes and delay > 0 and (choice == IDLE or s.classes[choice].number)
    ):
        return False
    station.reminder = max(now + delay, now * (1 + 2 * TOLERANCE))
    if server.rank != choice:
        if choice != IDLE and (not station.on_vacation or station.servable >> choice & 1):
            turn_to(s, server, choice)
        elif server.rank != NONE:
            preempt(s, server)
    return True
