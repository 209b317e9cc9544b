"""What a wrong value is: the usual mix-ups, tried one by one. A hint never changes a verdict."""

import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import groupby

from ..analytic.solution import solve_briefly
from ..model import Claim, QueuecheckError, Scenario
from ..model.metrics import Metric, parse_metric
from ..sim import simulate
from .mixups import Mixup, mixups
from .results import Finding, Validation

CLOSE = 0.001  # relative; what a formula's own numerics may be off by
LOOSEST = 0.01  # relative; a value that is known less well would fit too much
SCREENING_CUSTOMERS, MOST_CUSTOMERS = 100_000, 10_000_000
SECONDS = 5  # after which no further mix-up is tried


def with_hints(result: Validation) -> Validation:
    """With a hint for each of the user's values that disagrees, where one fits."""
    rows, deadline = dict(result.metrics), time.monotonic() + SECONDS
    for name, row in result.items():
        if row.verdict == "disagree" and (hint := _hint(result, name, row, deadline)):
            note = "; ".join(filter(None, [row.note, f"hint: {hint}"]))
            rows[name] = replace(row, hint=hint, note=note)
    return replace(result, metrics=rows)


def _hint(result: Validation, name: str, row: Finding, deadline: float) -> str | None:
    scenario = result.scenario
    claim = scenario.claims.get(name, row.claim) if "claim" in row.failed else None
    if claim is None and result.users_solver and "analytic" in row.failed:
        claim = row.analytic
    if claim is None or (isinstance(claim, Claim) and claim.value is None):
        return None
    value = float(claim)
    decimals = -int(Decimal(repr(value)).normalize().as_tuple().exponent)
    rounding = 10.0 ** -max(decimals, 0) / 2
    ends = [row.exact] if row.basis == "exact" else [row.low, row.high]
    if decimals > 0 and all(end is not None and abs(end - value) <= rounding for end in ends):
        return (
            f"{value:g} is the right value, rounded; to allow for that, give --decimals {decimals}"
        )
    noise = claim.plus_minus if isinstance(claim, Claim) else None
    window = max(
        CLOSE * abs(value), rounding if rounding <= LOOSEST * abs(value) else 0, noise or 0
    )
    if not value or window > LOOSEST * abs(value):
        return None
    # Where our solvers have the value, a hint is not worth a compilation of the general engine.
    seed = result.seed if row.exact is None and result.engine == "compiled" else None
    metric = parse_metric(name, scenario)
    with warnings.catch_warnings(action="ignore"):
        for queue, group in groupby(mixups(scenario, metric), lambda mixup: mixup.scenario):
            if time.monotonic() > deadline:
                break
            if fitting := _first_fit(queue, list(group), value, window, seed):
                return f"{value:.7g} matches {fitting.words}"
    return None


def _first_fit(
    scenario: Scenario, candidates: list[Mixup], value: float, window: float, seed: int | None
) -> Mixup | None:
    """With a `seed`, what no solver gives is simulated: briefly, and precisely if it may fit."""

    def fits(mixup: Mixup, *ends: float | None) -> bool:
        readings = [mixup.reading(end) for end in ends if end is not None]
        return (
            len(readings) == len(ends) and min(readings) - window <= value <= max(readings) + window
        )

    exact = _exact(scenario, [mixup.metric for mixup in candidates])
    for mixup in candidates:
        if fits(mixup, exact.get(mixup.metric.name)):
            return mixup
    unsolved = [mixup for mixup in candidates if exact.get(mixup.metric.name) is None]
    if seed is None or not unsolved:
        return None
    with suppress(QueuecheckError):
        names = [mixup.metric.name for mixup in unsolved]
        rough = simulate(
            scenario, names, customers=SCREENING_CUSTOMERS, confidence=0.999, seed=seed, workers=1
        )
        for mixup, name in zip(unsolved, names, strict=True):
            if not fits(mixup, rough[name].low, rough[name].high):
                continue
            options = {
                "precision": LOOSEST / 2,
                "confidence": 0.99,
                "max_customers": MOST_CUSTOMERS,
            }
            row = simulate(scenario, [name], seed=seed, **options)[name]  # type: ignore[arg-type]
            if not (row.trusted and fits(mixup, row.low, row.high)):
                continue
            low, high = (mixup.reading(end or 0.0) for end in (row.low, row.high))
            if abs(high - low) <= 2 * LOOSEST * abs(value):
                return mixup
    return None


def _exact(scenario: Scenario, metrics: Sequence[Metric]) -> dict[str, float | None]:
    try:
        solution = solve_briefly(scenario, [metric.name for metric in metrics])
    except QueuecheckError:
        return {}
    return {name: None if row.note else row.value for name, row in solution.items()}
