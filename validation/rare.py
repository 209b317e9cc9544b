"""Verdicts on probabilities that are too small for a plain run, by importance sampling."""

from dataclasses import replace

from ..model import Scenario
from ..sim.rare.run import RareRun
from ..sim.rare.scope import OutOfScopeError, estimates
from .bands import DEFAULT_FLOOR
from .inquiry import Inquiry, Values
from .results import Finding
from .rows import Row
from .verdicts import SequentialTest

# The first look comes when the 95% interval has this half-width, or after so many customers.
FIRST_PRECISION, FIRST_BUDGET = 0.05, 4_000_000
FEW_SERVERS = 10  # beyond which a customer costs more, in proportion


def judge_rare(
    rows: list[Row], scenario: Scenario, inquiry: Inquiry
) -> tuple[list[Row], dict[str, Finding], list[int | None]]:
    """The rows with any reason why the method fails; its findings; the customers that they need.

    Each metric has a run of its own, and the share of the error probability that it would have had
    in the plain run. That run is left with the metrics that get no trusted interval here.
    """
    noted, findings, needs = list(rows), {}, list[int | None]()
    others = sum(bool(row.bands) for row in rows) - 1
    for place, (row, (_, values)) in enumerate(zip(rows, inquiry.values, strict=True)):
        if not (inquiry.start_rare and _is_too_small(row, inquiry)):
            continue
        try:
            run = inquiry.start_rare(scenario, row.metric)
            row, test = _tested(row, values, run, inquiry, others)
        except OutOfScopeError as refusal:
            noted[place] = _noting(rows[place], f"does not apply: {refusal.reason}")
            continue
        if failed := test.found[row.metric].failed_diagnostic:
            noted[place] = _noting(rows[place], f"gave no trusted interval: {failed}")
            continue
        row = _noting(row, f"gave the interval, from {run.length:,} customers of its own")
        findings[row.metric.name] = row.finding(test)
        needs += map(test.customers_needed, row.open_bands(test).values())
    return noted, findings, needs


def _is_too_small(row: Row, inquiry: Inquiry) -> bool:
    """Whether the exact value, or else each claim, is below a floor that the user has not set."""
    if not (row.bands and estimates(row.metric)) or (inquiry.tolerance.floor or 0) >= DEFAULT_FLOOR:
        return False
    if row.exact and row.exact.value is not None:
        return 0 < row.exact.value + (row.exact.error or 0) < DEFAULT_FLOOR
    return all(abs(band.value) < DEFAULT_FLOOR for band in row.bands.values())


def _tested(
    row: Row, values: Values, run: RareRun, inquiry: Inquiry, others: int
) -> tuple[Row, SequentialTest]:
    """The user's `values` lose the default floor, and ours does if the run contradicts it."""
    metric, exact, strict = row.metric, row.exact, inquiry.tolerance.strict
    bands = {source: strict(value, metric, run.scenario) for source, value in values.items()}
    affordable = FIRST_BUDGET * FEW_SERVERS // max(run.scenario.server.places, FEW_SERVERS)
    run.refine(FIRST_PRECISION, 0.05, min(affordable, inquiry.budget))
    test = SequentialTest(run, [metric], inquiry.confidence, inquiry.budget, others)
    if exact and exact.value is not None and not inquiry.users_solver:
        own = strict(exact.value, metric, run.scenario)
        if test.contradicts(own, exact.error or 0.0):
            bands["analytic"] = own
    row = replace(row, bands=row.bands | bands)
    if bands:  # the plain run is quicker to find our value within the floor
        test.settle(dict.fromkeys(row.open_bands(test).values(), inquiry.budget))
    return row, test


def _noting(row: Row, outcome: str) -> Row:
    return replace(row, note="; ".join(filter(None, [row.note, f"importance sampling {outcome}"])))
