"""What a wrong value is: the usual mix-ups, tried one by one. A hint never changes a verdict."""

import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import groupby

from ..analytic.solution import solve_briefly
from ..model import Claim, QueuecheckError, Scenario
from ..model.metrics import Metric, parse_metric
from ..sim import simulate
from .bands import DEFAULT_FLOOR
from .mixups import Mixup, mixups
from .results import Finding, Validation

CLOSE = 0.001  # relative; what a formula's own numerics may be off by
LOOSEST = 0.01  # relative; a value that is known less well would fit too much
SCREENING_CUSTOMERS, MOST_CUSTOMERS = 100_000, 10_000_000
SECONDS = 5  # of CPU time, after which no further mix-up is tried


def with_hints(result: Validation) -> Validation:
    """With a hint for each of the user's values that disagrees, where one fits."""
    rows, deadline = dict(result.metrics), time.process_time() + SECONDS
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
    with warnings.catch_warnings(action="ignore"):
        unsolved: list[list[Mixup]] = []
        metric = parse_metric(name, scenario)
        for queue, group in groupby(mixups(scenario, metric), lambda mixup: mixup.scenario):
            candidates = list(group) if time.process_time() < deadline else []
            exact = _exact(queue, [mixup.metric for mixup in candidates]) if candidates else {}
            for mixup in candidates:
                if _fits(mixup, (exact.get(mixup.metric.name),) * 2, value, window):
                    return f"{value:.7g} matches {mixup.words}"
            unsolved.append([mixup for mixup in candidates if exact.get(mixup.metric.name) is None])
        if metric.is_probability and value < DEFAULT_FLOOR:
            return None  # no plain run would be precise enough
        # Where our solvers have the value, a hint is not worth a compilation of another engine.
        for candidates in filter(
            None, unsolved if row.exact is None and result.engine == "compiled" else []
        ):
            if time.process_time() > deadline:
                break
            if fitting := _simulated(candidates, value, window, result.seed):
                return f"{value:.7g} matches {fitting.words}"
    return None


def _fits(mixup: Mixup, ends: Sequence[float | None], value: float, window: float) -> bool:
    readings = [mixup.reading(end) for end in ends if end is not None]
    return len(readings) == 2 and min(readings) - window <= value <= max(readings) + window


def _simulated(candidates: list[Mixup], value: float, window: float, seed: int) -> Mixup | None:
    """The first that fits, of those on one scenario: in a short run, and then in a precise one."""
    run = partial(simulate, candidates[0].scenario, seed=seed)
    names = [mixup.metric.name for mixup in candidates]
    with suppress(QueuecheckError):
        rough = run(names, customers=SCREENING_CUSTOMERS, confidence=0.999, workers=1)
        for mixup, name in zip(candidates, names, strict=True):
            if _fits(mixup, (rough[name].low, rough[name].high), value, window):
                row = run(
                    [name], precision=LOOSEST / 2, confidence=0.99, max_customers=MOST_CUSTOMERS
                )[name]
                low, high = (mixup.reading(end or 0.0) for end in (row.low, row.high))
                is_precise = row.trusted and abs(high - low) <= 2 * LOOSEST * abs(value)
                if is_precise and _fits(mixup, (row.low, row.high), value, window):
                    return mixup
    return None


def _exact(scenario: Scenario, metrics: Sequence[Metric]) -> dict[str, float | None]:
    try:
        solution = solve_briefly(scenario, [metric.name for metric in metrics])
    except QueuecheckError:
        return {}
    return {name: None if row.note else row.value for name, row in solution.items()}
