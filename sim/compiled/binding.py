"""Turns a policy with defaults, keywords or `partial` into a call that Numba can compile."""

import inspect
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

from ..policy import Policy

_QUEUE = object()


class Call(NamedTuple):
    """The policy does the same as `function(*before, queue, *after)`."""

    function: FunctionType
    before: tuple[Any, ...]
    after: tuple[Any, ...]


def as_call(policy: Policy) -> Call:
    """Raises TypeError, with the reason, if there is none."""
    function: Any = policy
    arguments: tuple[Any, ...] = (_QUEUE,)
    keywords: dict[str, Any] = {}
    while isinstance(function, partial):
        arguments, keywords = function.args + arguments, function.keywords | keywords
        function = function.func
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        raise TypeError("it is not a plain function")
    code = function.__code__
    if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        raise TypeError("it takes *args or **kwargs")
    bound = inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
    bound.apply_defaults()
    values = tuple(bound.arguments.values())
    place = next(place for place, value in enumerate(values) if value is _QUEUE)
    code = code.replace(co_argcount=len(values), co_kwonlyargcount=0)
    positional = FunctionType(code, function.__globals__, closure=function.__closure__)
    return Call(positional, values[:place], values[place + 1 :])
