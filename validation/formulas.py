"""The user's analytic code, and what it says of a scenario."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ..model import InputError, Scenario, UserCodeError
from ..model.metrics import Metric, parse_metric, select_metrics
from ..model.user_code.caches import refresh_helpers
from ..model.user_code.fingerprint import UserCode
from ..model.user_code.functions import describe_failure, import_function, name_of
from .commands import Command, CommandLike
from .values import is_infinite, plain_numbers, require_stable_rule

# It gets the scenario, and gives values by metric name.
Formula = Callable[[Scenario], Mapping[str, Any]]


@dataclass(frozen=True)
class Answer:
    """Stands in for the formula of this `name`, which has given these `values` or this `error`."""

    name: str
    values: Mapping[str, float] = field(default_factory=dict)
    error: str | None = None
    is_command: bool = False

    @classmethod
    def of(
        cls, formula: Formula, values: Mapping[str, float], error: str | None = None
    ) -> "Answer":
        return cls(name_of(formula), values, error, _is_command(formula))

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, _: Scenario) -> Mapping[str, float]:
        if self.error:
            raise UserCodeError(self.error)
        return self.values


def formula_in(solver: str | Formula | None) -> Formula | None:
    """The user's function, if `solver` is one or names one; None if it is one of ours."""
    if isinstance(solver, str):
        return import_function(solver) if ":" in solver or "." in solver else None
    if solver is not None and not callable(solver):
        raise InputError(f"solver must be a function or a name, not {solver!r:.60}")
    return solver


@contextmanager
def solver_or_command(
    solver: str | Formula | None, command: CommandLike | None, timeout: float | None
) -> Iterator[str | Formula | None]:
    """Whichever of the two options was given. A command runs for as long as this lasts."""
    if command is None:
        if timeout is not None:
            raise InputError("--solver-timeout goes with --solver-command")
        yield solver
    elif solver is not None:
        raise InputError("give either --solver or --solver-command, not both")
    else:
        with Command(command, timeout) as running:
            yield running


def yours(formula: Formula) -> str:
    """As in "your function f"."""
    return f"your {'command' if _is_command(formula) else 'function'} {name_of(formula)}"


def call_formula(formula: Formula, scenario: Scenario) -> dict[str, float]:
    """What the user's formula says. Whatever goes wrong in it is reported as the user's.

    Infinity is left out where it is the right answer, since no simulation can judge it.
    """
    is_ours = isinstance(formula, Command | Answer)
    answer = formula(scenario) if is_ours else _call_function(formula, scenario)
    if not hasattr(answer, "items") or not (len(answer) or isinstance(formula, Answer)):
        example = f"{{'{scenario.classes[-1].name}.sojourn.mean': 1.5}}"
        text = f"returned {answer!r:.60}, not values by metric, like {example}"
        raise _fault(formula, f"returned {type(answer).__name__}", text)
    values: dict[Metric, float] = {}
    for name, value in plain_numbers(answer).items():
        try:
            metric = parse_metric(str(name), scenario)
        except InputError as error:
            raise _fault(formula, "returned an unknown metric", f"returned {error}") from None
        real = isinstance(value, Real) and not isinstance(value, bool)
        if real and value == math.inf and is_infinite(scenario, metric):
            continue
        if not (real and abs(value) < 1e308):
            returned = f"returned {value!r:.60}"
            raise _fault(formula, returned, f"{returned} for {name}, not a finite number")
        if values.setdefault(metric, float(value)) != float(value):
            text = f"returned two values for {name}, under two spellings"
            raise _fault(formula, "returned two values", text)
    return {metric.name: value for metric, value in values.items()}


def user_values(
    scenario: Scenario, metrics: Iterable[str] | None, formula: Formula | None
) -> tuple[list[Metric], dict[Metric, float]]:
    """The metrics to report, and the values that the user's formula gives, if there is one."""
    if not formula:
        return select_metrics(scenario, metrics), {}
    try:
        given = call_formula(formula, scenario)
    except UserCodeError:
        require_stable_rule(scenario)  # which no formula need cope with
        raise
    wanted = select_metrics(scenario, metrics or [*given, *(scenario.metrics or scenario.claims)])
    values = {parse_metric(name, scenario): value for name, value in given.items()}
    if values.keys().isdisjoint(wanted):
        raise InputError(f"{yours(formula)} gave none of the metrics asked for")
    return wanted, values


def _call_function(function: Formula, scenario: Scenario) -> Any:
    refresh_helpers(UserCode(function))
    try:
        return function(scenario)
    except (Exception, SystemExit) as error:
        if isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next:
            text = f"must take one argument, the scenario: {error}"
            raise _fault(function, "takes other arguments", text) from error
        failure = f"raised {type(error).__name__}"
        raise _fault(function, failure, f"raised {describe_failure(error)}") from error


def _is_command(formula: Formula) -> bool:
    return formula.is_command if isinstance(formula, Answer) else isinstance(formula, Command)


def _fault(formula: Formula, failure: str, text: str) -> UserCodeError:
    return UserCodeError(f"{yours(formula)} {text}", failure=failure)
