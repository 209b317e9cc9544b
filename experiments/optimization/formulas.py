"""Costs and constraints. Text is parsed and then evaluated here; it is never run as code."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ...model import Scenario
from ...model.errors import InputError, QueuecheckError, UserCodeError, suggest
from ...model.matrices import ROUNDING
from ...model.user_code.functions import describe_failure

MAX_LENGTH = 5000
MAX_DEPTH = 150

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_UNARY: dict[str, Callable[..., float]] = {
    "abs": abs,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {**_UNARY, "min": min, "max": max}
_ALLOWED = f"use numbers, names, + - * / **, brackets and {', '.join(_FUNCTIONS)}"

Known = Mapping[str, Any]
Calculation = Callable[[Known], float]


class UndefinedError(QueuecheckError):
    """A formula has no value at these numbers."""


class Values(dict[str, Any]):
    """What a cost function gets: a dictionary of a point's settings and metrics, by name.

    Attributes
    ----------
    scenario
        The point's scenario.

    Raises
    ------
    InputError
        On looking up a name that is no key of the study, nor among its `metrics`.
    """

    def __init__(self, values: Known, scenario: Scenario | None = None) -> None:
        super().__init__(values)
        self._scenario = scenario

    @property
    def scenario(self) -> Scenario:
        assert self._scenario is not None
        return self._scenario

    def __missing__(self, name: str) -> None:
        raise InputError(f"{name!r} is not a key of the grid or the variables, nor among `metrics`")


class Formula:
    """A number that depends on a point's settings, and on the `metrics` listed."""

    def __init__(
        self, text: str, calculate: Callable[[Values], object], metrics: Sequence[str] = ()
    ) -> None:
        self.text, self._calculate, self._metrics = text, calculate, list(metrics)

    def metrics(self, setting: Known) -> list[str]:
        """The names of the metrics that it needs at a point with this setting."""
        return self._metrics

    def __call__(self, values: Values) -> float:
        try:
            value = self._calculate(values)
        except QueuecheckError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise UndefinedError(f"{self.text} has no value: {error}") from None
        except Exception as error:
            raise UserCodeError(f"{self.text} raised {describe_failure(error)}") from error
        if not isinstance(value, Real):
            raise UserCodeError(f"{self.text} returned {value!r:.40}, not a number")
        if not math.isfinite(value):
            raise UndefinedError(f"{self.text} has no finite value")
        return float(value)


class Expression(Formula):
    """Arithmetic on numbers and names. A name that is not a key of the setting is a metric's.

    A name that Python's grammar would not take stands in quotes: 'hot lots.wait.mean'.
    """

    def __init__(self, text: str, tree: ast.expr | None = None) -> None:
        self.text = text
        self._names: list[Callable[[Known], str]] = []
        super().__init__(text, self._compile(tree or _parse(text), 0))

    def metrics(self, setting: Known) -> list[str]:
        return [name for each in self._names if (name := each(setting)) not in setting]

    def _compile(self, node: ast.expr, depth: int) -> Calculation:
        if depth > MAX_DEPTH:
            raise _refusal(self.text, f"it has more than {MAX_DEPTH} levels of operations")

        def apply(function: Callable[..., float], *operands: ast.expr) -> Calculation:
            parts = [self._compile(operand, depth + 1) for operand in operands]
            return lambda known: function(*(part(known) for part in parts))

        match node:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                return lambda _: float(number)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], left, right)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], operand)
            case ast.Call(ast.Name(name), arguments, []):
                if name not in _FUNCTIONS:
                    raise _refusal(self.text, f"no function {name!r}; {suggest(name, _FUNCTIONS)}")
                if not arguments or (len(arguments) == 1) != (name in _UNARY):
                    count = "one number" if name in _UNARY else "two numbers or more"
                    raise _refusal(self.text, f"{name} takes {count}")
                return apply(_FUNCTIONS[name], *arguments)
            case ast.Call(callee, arguments, []) if arguments and (path := _path(callee)):
                return self._lookup(path, [self._compile(each, depth + 1) for each in arguments])
            case _ if path := _path(node):
                return self._lookup(path, [])
        part = ast.get_source_segment(_one_line(self.text), node) or self.text
        raise _refusal(self.text, f"{part!r:.60} is not arithmetic; {_ALLOWED}")

    def _lookup(self, path: str, arguments: list[Calculation]) -> Calculation:
        def name(known: Known) -> str:
            try:
                numbers = ",".join(f"{argument(known):.15g}" for argument in arguments)
            except (ArithmeticError, ValueError) as error:
                raise _refusal(self.text, f"the argument of {path}: {error}") from None
            return f"{path}({numbers})" if arguments else path

        def value(known: Known) -> float:
            if (key := name(known)) not in known:
                raise InputError(f"{key!r} is not a key of the grid or the variables")
            if not isinstance(number := known[key], Real):
                raise _refusal(self.text, f"{key} is {number!r:.40}, which is not a number")
            return float(number)

        self._names.append(name)
        return value


@dataclass(frozen=True)
class Constraint:
    """`lesser` must be below `greater`, or, if it is not `strict`, equal to it."""

    text: str
    lesser: Expression
    greater: Expression
    strict: bool

    def metrics(self, setting: Known) -> list[str]:
        return [*self.lesser.metrics(setting), *self.greater.metrics(setting)]

    def allows(self, excess: float, size: float) -> bool:
        """Whether `lesser` may be `excess` above `greater`. 0.1 + 0.2 counts as equal to 0.3."""
        return excess < -ROUNDING * size if self.strict else excess <= ROUNDING * size


def parse_constraints(text: str) -> list[Constraint]:
    """One for each sign in a text such as "2 <= low.wait.mean < 5"."""
    tree = _parse(text)
    signs = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
    if not isinstance(tree, ast.Compare) or not all(isinstance(op, signs) for op in tree.ops):
        raise _refusal(text, "a constraint compares with <, <=, > or >=, as in low.wait.mean < 5")
    sides = [Expression(text, side) for side in (tree.left, *tree.comparators)]
    constraints = []
    for op, left, right in zip(tree.ops, sides, sides[1:], strict=False):
        lesser, greater = (left, right) if isinstance(op, ast.Lt | ast.LtE) else (right, left)
        constraints.append(Constraint(text, lesser, greater, isinstance(op, ast.Lt | ast.Gt)))
    return constraints


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise _refusal(text, f"it is longer than the limit of {MAX_LENGTH:,} characters")
    if "#" in text and "'" not in text and '"' not in text:
        raise _refusal(text, "it cannot hold a comment")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(_one_line(text), mode="eval").body
    except (SyntaxError, ValueError):
        hint = "put a name with spaces or signs in quotes"
        raise _refusal(text, f"it cannot be read; {_ALLOWED}, and {hint}") from None
    except (RecursionError, MemoryError):
        raise _refusal(text, "it is nested too deeply") from None


def _one_line(text: str) -> str:
    return " ".join(text.splitlines()).strip()


def _path(node: ast.expr) -> str | None:
    """The dotted name that `node` spells, if it is one."""
    steps: list[str] = []
    while isinstance(node, ast.Attribute):
        steps.insert(0, node.attr)
        node = node.value
    match node:
        case ast.Name(first) | ast.Constant(str(first)):
            return ".".join([first, *steps])
    return None


def _refusal(text: str, cause: str) -> InputError:
    return InputError(f"{text!r:.80}: {cause}")
