"""The values to judge, from our solvers or from a table."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from ..analytic import NoSolverError, SolverError, Value
from ..analytic.solution import require_stable, solve_briefly
from ..model import Claim, InputError, Scenario
from ..model.data.text import FilePath
from ..model.files.claims import read_claims
from ..model.metrics import Metric, select_metrics
from ..model.moments import limitation
from ..model.stability import without_unstable_classes

ClaimsLike = Mapping[str, Any] | FilePath

STRAY_IMAGINARY = 1e-9  # relative; what eigenvalues and inversions leave on a real number


def plain_numbers(table: Any) -> dict[Any, Any]:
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


def with_claims(scenario: Scenario, claims: ClaimsLike) -> Scenario:
    """The scenario with these claims, and no others, as the metrics to judge."""
    if isinstance(claims, str | PathLike):
        origin, table = str(claims), read_claims(claims)
    elif hasattr(claims, "items"):
        origin, table = "claims", plain_numbers(claims)
    else:
        raise InputError(f"claims are values by metric name, or a CSV file, not {claims!r:.60}")
    if not table:
        raise InputError(f"{origin}: there are no values to judge")
    try:
        return scenario.replace(claims=table, metrics=())
    except InputError as error:
        _, _, metric = error.place.partition(".")  # the place is "claims", or one of its keys
        raise InputError.at(origin, metric, error.cause) from None


def with_decimals(scenario: Scenario, decimals: int) -> Scenario:
    """The scenario whose claims were rounded so, unless they are bounds or say otherwise."""

    def rounded(claim: float | Claim) -> Any:
        table = claim.to_dict() if isinstance(claim, Claim) else {"value": claim}
        return {"decimals": decimals} | table if "value" in table else claim

    if not scenario.claims:
        raise InputError("--decimals is about claims, and there are none")
    try:
        return scenario.replace(claims={name: rounded(c) for name, c in scenario.claims.items()})
    except InputError as error:
        raise InputError.at("", "decimals", error.cause) from None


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
