"""Verdicts on a replay, and on the user's own finite runs."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analytic.solution import solve_briefly
from ..model import Claim, InputError, QueuecheckError, Scenario
from ..model.description import Array
from ..model.metrics import natural_size, parse_metric
from ..sim.finite.estimates import limits_of_means
from ..sim.finite.repetitions import Repetitions
from ..sim.results import run_range
from .bands import NEARLY_ZERO, Band, Verdict, worst
from .inquiry import Inquiry, Judgement
from .results import Finding
from .rows import Row
from .verdicts import REJECTION_LEVEL, SequentialTest

USUAL = 0.05  # a claim agrees within the middle 95% of such means
ENOUGH_RUNS = 20_000  # ten of which lie beyond each of the 99.9% limits


def steady_state_values(scenario: Scenario, names: list[str]) -> dict[str, float]:
    """What a solver has for these metrics, without the scenario's [run]."""
    if not scenario.run:
        return {}
    steady = scenario.replace(run=None, metrics=(), claims={})
    known = []
    for name in names:
        with suppress(InputError):  # a maximum has none
            known.append(parse_metric(name, steady).name)
    with suppress(QueuecheckError):
        solution = solve_briefly(steady, known) if known else {}
        return {name: row.value for name, row in solution.items() if row.value is not None}
    return {}


def judge_finite(scenario: Scenario, inquiry: Inquiry, solver: str | None, seed: int) -> Judgement:
    """A replay with nothing random in it is its own exact value.

    A plain number claims the true mean, and gets the equivalence test. The mean of the user's own
    runs is held against how such means vary.
    """
    if solver:
        raise InputError(f"the solver {solver!r} gives a steady state, but the scenario is finite")
    run = inquiry.start(scenario, [metric for metric, _ in inquiry.values])
    assert isinstance(run, Repetitions)
    is_certain, tolerance, budget = run.is_one_history, inquiry.tolerance, inquiry.budget
    band_of = tolerance.strict if is_certain else tolerance.for_claim
    rows, own_runs = [], {}
    for metric, given in inquiry.values:
        claim = given.get("claim")
        if isinstance(claim, Claim) and not is_certain and _counts_runs(claim):
            own_runs[metric.name], given = claim, {s: v for s, v in given.items() if s != "claim"}
        bands = {source: band_of(value, metric, scenario) for source, value in given.items()}
        if is_certain:
            bands = {source: _above_rounding(band, scenario) for source, band in bands.items()}
        rows.append(Row(metric, bands, stated=str(claim) if isinstance(claim, Claim) else None))
    budgets = {band: budget for row in rows for band in row.bands.values()}
    if own_runs:
        run.extend_to(ENOUGH_RUNS, budget)
    test = SequentialTest(run, (row.metric for row in rows), inquiry.confidence, budget)
    test.settle(budgets)
    steady = steady_state_values(scenario, [row.metric.name for row in rows])
    findings = {}
    for row in rows:
        name, column = row.metric.name, run.column(row.metric)
        found = replace(row.finding(test), steady_state=steady.get(name))
        if is_certain:
            found = replace(found, basis="replay" if found.verdict else None, differs=False)
        else:
            run_low, run_high = run_range(column)
            found = replace(found, run_low=run_low, run_high=run_high)
        if claim := own_runs.get(name):
            band = tolerance.strict(claim, row.metric, scenario)
            found = _with_own_runs(found, claim, band, column[~np.isnan(column)], seed)
        findings[name] = found
    needed = max(filter(None, map(test.customers_needed, budgets)), default=None)
    remarks = [] if budgets or own_runs else ["There is no claim to judge."]
    return Judgement(findings, {}, run, needed, None, remarks)


def _counts_runs(claim: Claim) -> bool:
    return bool(claim.runs) or claim.to_dict().keys() == {"value"}


def _above_rounding(band: Band, scenario: Scenario) -> Band:
    """A claim of 0 has a band of no width."""
    return replace(
        band, half_width=max(band.half_width, NEARLY_ZERO * natural_size(scenario, band.metric))
    )


def _with_own_runs(found: Finding, claim: Claim, band: Band, values: Array, seed: int) -> Finding:
    runs, value = claim.runs or 1, band.value
    low, high = limits_of_means(values, runs, USUAL, seed)
    lowest, highest = limits_of_means(values, runs, REJECTION_LEVEL, seed)
    slack = claim.rounding + NEARLY_ZERO * abs(value)
    subject = "single runs" if runs == 1 else f"means of {runs:,} runs"
    verdict: Verdict = "inconclusive"
    if high == math.inf:
        note = f"{len(values):,} runs are too few to tell how {subject} vary; raise --max-customers"
    else:
        # Means of very many runs vary by less than the tolerance, which still applies.
        is_close = found.trusted and abs(value - values.mean()) <= band.half_width
        if is_close or low - slack <= value <= high + slack:
            verdict = "agree"
        elif not lowest - slack <= value <= highest + slack:
            verdict = "disagree"
        note = f"95% of {subject} lie from {low:.4g} to {high:.4g}"
        if verdict == "agree":
            hidden = max(high - low, band.half_width)
            share = f", {hidden / values.mean():.0%} of the mean," if values.mean() else ""
            note += (
                f", so an error of up to {hidden:.3g}{share} could hide; more runs would show it"
            )
        elif highest < math.inf:
            note += f", and 99.9% from {lowest:.4g} to {highest:.4g}"
        else:
            note += "; to refute it takes more runs of ours: raise --max-customers"
    return replace(
        found,
        claim=value,
        verdict=worst([verdict, found.verdict or verdict]),
        failed=(*found.failed, "claim") if verdict != "agree" else found.failed,
        band=(high - low) / 2 if high < math.inf else None,
        basis="simulation",
        note="; ".join(filter(None, [note, found.note])),
    )
