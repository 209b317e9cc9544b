"""The values to judge: from our solvers, from the user's function, or from a table."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from os import PathLike
from typing import Any

from ..analytic import NoSolverError, SolverError, Value
from ..analytic.solution import require_stable, solve_briefly
from ..model import InputError, Scenario, UserCodeError
from ..model.data.text import FilePath
from ..model.files.claims import read_claims
from ..model.metrics import Metric, parse_metric, select_metrics
from ..model.moments import limitation
from ..model.stability import without_unstable_classes
from ..model.user_code.caches import refresh_helpers
from ..model.user_code.fingerprint import UserCode
from ..model.user_code.functions import describe_failure, import_function, name_of

# The user's analytic code: it gets the scenario, and gives values by metric name.
Formula = Callable[[Scenario], Mapping[str, Any]]

STRAY_IMAGINARY = 1e-9  # relative; what eigenvalues and inversions leave on a real number


def formula_in(solver: str | Formula | None) -> Formula | None:
    """The user's function, if `solver` is one or names one; None if it is one of ours."""
    if isinstance(solver, str):
        return import_function(solver) if ":" in solver or "." in solver else None
    if solver is not None and not callable(solver):
        raise InputError(f"solver must be a function or a name, not {solver!r:.60}")
    return solver


def call_formula(formula: Formula, scenario: Scenario) -> dict[str, float]:
    """What the user's function says. Whatever goes wrong in it is reported as the user's.

    Infinity is left out where it is the right answer, since no simulation can judge it.
    """

    def fault(failure: str, text: str) -> UserCodeError:
        return UserCodeError(f"your function {name_of(formula)} {text}", failure=failure)

    refresh_helpers(UserCode(formula))
    try:
        answer = formula(scenario)
    except (Exception, SystemExit) as error:
        if isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next:
            text = f"must take one argument, the scenario: {error}"
            raise fault("takes other arguments", text) from error
        raise fault(
            f"raised {type(error).__name__}", f"raised {describe_failure(error)}"
        ) from error
    if not hasattr(answer, "items") or not len(answer):
        example = f"{{'{scenario.classes[-1].name}.sojourn.mean': 1.5}}"
        text = f"returned {answer!r:.60}, not values by metric, like {example}"
        raise fault(f"returned {type(answer).__name__}", text)
    values: dict[Metric, float] = {}
    for name, value in _plain_numbers(answer).items():
        try:
            metric = parse_metric(str(name), scenario)
        except InputError as error:
            raise fault("returned an unknown metric", f"returned {error}") from None
        real = isinstance(value, Real) and not isinstance(value, bool)
        if real and value == math.inf and is_infinite(scenario, metric):
            continue
        if not real or not math.isfinite(value):
            returned = f"returned {value!r:.60}"
            raise fault(returned, f"{returned} for {name}, not a finite number")
        if values.setdefault(metric, float(value)) != float(value):
            raise fault(
                "returned two values", f"returned two values for {name}, under two spellings"
            )
    return {metric.name: value for metric, value in values.items()}


def user_values(
    scenario: Scenario, metrics: Iterable[str] | None, formula: Formula | None
) -> tuple[list[Metric], dict[Metric, float]]:
    """The metrics to report, and the values that the user's function gives, if there is one."""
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
        raise InputError(f"your function {name_of(formula)} gave none of the metrics asked for")
    return wanted, values


def _plain_numbers(table: Any) -> dict[Any, Any]:
    """A mapping, a pandas Series or a Solution, with each number out of its wrapping."""
    numbers = {}
    for name, given in table.items():
        value: Any = given.value if isinstance(given, Value) else given
        if isinstance(given, Value) and value is None:
            continue
        if getattr(value, "size", None) == 1:
            value = value.item()
        if isinstance(value, complex) and abs(value.imag) <= STRAY_IMAGINARY * abs(value.real):
            value = value.real
        numbers[name] = value
    return numbers


def with_claims(scenario: Scenario, claims: Mapping[str, float] | FilePath) -> Scenario:
    """The scenario with these claims, and no others, as the metrics to judge."""
    if isinstance(claims, str | PathLike):
        origin, table = str(claims), read_claims(claims)
    elif hasattr(claims, "items"):
        origin, table = "claims", _plain_numbers(claims)
    else:
        raise InputError(f"claims are values by metric name, or a CSV file, not {claims!r:.60}")
    if not table:
        raise InputError(f"{origin}: there are no values to judge")
    try:
        return scenario.replace(claims=table, metrics=())
    except InputError as error:
        _, _, metric = error.place.partition(".")  # the place is "claims", or one of its keys
        raise InputError.at(origin, metric, error.cause) from None


def exact_values(
    scenario: Scenario, metrics: list[Metric], solver: str | None
) -> tuple[str | None, dict[Metric, Value], str | None]:
    """Our solver's name and its values; or, unless one was asked for, why there is none."""
    try:
        solution = solve_briefly(scenario, [metric.name for metric in metrics], solver=solver)
    except (NoSolverError, SolverError) as refusal:
        if solver is not None:
            raise
        return None, {}, refusal.reason if isinstance(refusal, NoSolverError) else str(refusal)
    return solution.solver, {metric: solution[metric.name] for metric in metrics}, None


def is_infinite(scenario: Scenario, metric: Metric) -> bool:
    limit = limitation(scenario, metric)
    return limit is not None and limit.infinite


def require_stable_rule(scenario: Scenario) -> None:
    """Refuse a queue that is unstable under the rule, which is what is always simulated."""
    if getattr(scenario.discipline, "chain", "rule") != "rule":
        scenario = scenario.replace(discipline=scenario.discipline.replace(chain="rule"))
    require_stable(scenario)


def require_stable_for(scenario: Scenario, metrics: Iterable[str] | None) -> None:
    """The same for the classes that can affect these metrics."""
    ranks = [metric.rank for metric in select_metrics(scenario, metrics)]
    require_stable_rule(without_unstable_classes(scenario, ranks))
