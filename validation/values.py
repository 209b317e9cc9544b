"""The values to judge: from our solvers, from the user's function, or from a table."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from ..analytic import NoSolverError, SolverError, Value, solve
from ..analytic.solution import require_stable
from ..model.errors import InputError, UserCodeError
from ..model.files import FilePath, read_claims
from ..model.metrics import Metric, parse_metric
from ..model.scenario import Scenario
from ..model.user_code import describe_failure, import_function, name_of

# The user's analytic code: it gets the scenario, and gives values by metric name.
Formula = Callable[[Scenario], Mapping[str, Any]]


def formula_in(solver: str | Formula | None) -> Formula | None:
    """The user's function, if `solver` is one or names one; None if it is one of ours."""
    if isinstance(solver, str):
        return import_function(solver) if ":" in solver else None
    return solver


def call_formula(formula: Formula, scenario: Scenario) -> dict[str, float]:
    """What the user's function says. Whatever goes wrong in it is reported as the user's."""
    who = f"your function {name_of(formula)}"
    try:
        answer = formula(scenario)
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"{who} raised {describe_failure(error)}") from error
    if not isinstance(answer, Mapping) or not answer:
        example = f"{{'{scenario.classes[-1].name}.sojourn.mean': 1.5}}"
        raise UserCodeError(f"{who} returned {answer!r:.60}, not values by metric, like {example}")
    values = {}
    for name, given in answer.items():
        value: Any = given.value if isinstance(given, Value) else given
        if isinstance(given, Value) and value is None:
            continue
        if getattr(value, "size", None) == 1:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise UserCodeError(f"{who} returned {value!r:.60} for {name}, not a finite number")
        try:
            parse_metric(str(name), scenario)
        except InputError as error:
            raise UserCodeError(f"{who} returned {error}") from None
        values[str(name)] = float(value)
    return values


def with_claims(scenario: Scenario, claims: Mapping[str, float] | FilePath) -> Scenario:
    """The scenario with these claims, and no others, as the metrics to judge."""
    origin = "claims" if isinstance(claims, Mapping) else claims
    table = dict(claims) if isinstance(claims, Mapping) else read_claims(claims)
    if not table:
        raise InputError(f"{origin}: there are no values to judge")
    try:
        return scenario.replace(claims=table, metrics=())
    except InputError as error:
        raise InputError(
            f"{origin}: {str(error).removeprefix('Scenario: ').removeprefix('claims: ')}"
        ) from None


def exact_values(
    scenario: Scenario, metrics: list[Metric], solver: str | None
) -> tuple[str | None, dict[Metric, Value], str | None]:
    """Our solver's name and its values; or, unless one was asked for, why there is none."""
    try:
        solution = solve(scenario, [metric.name for metric in metrics], solver=solver)
    except (NoSolverError, SolverError) as refusal:
        if solver is not None:
            raise
        return None, {}, str(refusal).removesuffix("; simulate the scenario instead")
    return solution.solver, {metric: solution[metric.name] for metric in metrics}, None


def require_stable_rule(scenario: Scenario) -> None:
    """Refuse a queue that is unstable under the rule, which is what is always simulated."""
    if getattr(scenario.discipline, "chain", "rule") != "rule":
        scenario = scenario.replace(discipline=scenario.discipline.replace(chain="rule"))
    require_stable(scenario)
