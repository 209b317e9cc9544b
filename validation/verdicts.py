"""Bands, verdicts, and the run that grows until it can give them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..model.metrics import Metric
from ..model.scenario import Scenario
from ..sim.evidence import Evidence
from ..sim.expectations import natural_size
from ..sim.run import FIRST_LOOK, Run

Verdict = Literal["agree", "inconclusive", "disagree"]
SEVERITY: tuple[Verdict, ...] = ("agree", "inconclusive", "disagree")
ACCUSATION_RISK = 0.001
CONFIRMATION = 4  # an accusation waits for so many times the run that first passed the diagnostics
LEAST_EFFORT = 1 / 64  # of the budget, spent on looking for a gross error before giving up


def worst(verdicts: Sequence[Verdict]) -> Verdict:
    return max(verdicts, key=SEVERITY.index)


@dataclass(frozen=True)
class Band:
    """A value to check, and how far the truth may lie from it. `floored`: set by the floor."""

    metric: Metric
    value: float
    reach: float
    floored: bool = False

    @classmethod
    def around(
        cls, value: float, metric: Metric, scenario: Scenario, tolerance: float, absolute: float
    ) -> "Band":
        size = natural_size(scenario, metric)
        has_floor = metric.time_power == 0 or abs(value) < 1e-9 * size
        floor, relative = absolute * size * has_floor, tolerance * abs(value)
        return cls(metric, value, max(floor, relative), floor > relative)


@dataclass(frozen=True)
class Ruling:
    """A verdict on one band.

    If it is inconclusive, there are three factors for the run's length. At `growth` the next look
    may settle it, at `likely_growth` one probably would, and below `least_growth` no agreement is
    possible and no disagreement in sight.
    """

    verdict: Verdict
    growth: float = 1.0
    likely_growth: float = 1.0
    least_growth: float = 1.0


def rule(band: Band, evidence: Evidence, alpha: float, strict_alpha: float) -> Ruling:
    """Agree if the interval is inside the band; disagree if the stricter one is outside it."""
    estimate = evidence.estimate
    if evidence.interval is None or estimate is None:
        return Ruling("inconclusive", *[4.0 if evidence.doubt else math.inf] * 3)
    bottom, top = band.value - band.reach, band.value + band.reach
    low, high = evidence.interval(alpha)
    lowest, highest = evidence.interval(strict_alpha)
    if not evidence.doubt:
        if bottom <= low and high <= top:
            return Ruling("agree")
        if highest < bottom or top < lowest:
            return Ruling("disagree")

    def growth(reach: float, room: float) -> float:
        return evidence.growth(reach / room if room > 0 else math.inf if reach else 0)

    if bottom <= estimate <= top:
        as_it_stands = max(
            growth(estimate - low, estimate - bottom), growth(high - estimate, top - estimate)
        )
    elif estimate < bottom:
        as_it_stands = growth(highest - estimate, bottom - estimate)
    else:
        as_it_stands = growth(estimate - lowest, estimate - top)
    at_best = growth((high - low) / 2, band.reach)
    # While the interval holds the value, the gap to it is probably noise, which shrinks too.
    next_look = min(as_it_stands, 2 * at_best) if low <= band.value <= high else as_it_stands
    likely = 2 * at_best if lowest <= band.value <= highest else as_it_stands
    least = 1.0 if evidence.doubt else min(as_it_stands, at_best)
    return Ruling("inconclusive", next_look, likely, least)


@dataclass(frozen=True)
class Judgement:
    """The last look: its `alpha` for each interval, and a ruling for each band."""

    alpha: float
    rulings: dict[Band, Ruling]


def share_of_look(look: int) -> float:
    """The part of the error probability for look 1, 2, …: 1/3, 1/6, 1/10, …, in all 1."""
    return 2 / ((look + 1) * (look + 2))


def judge(run: Run, bands: Sequence[Band], confidence: float, budget: int) -> Judgement:
    """Extend the run until every band has a verdict, or the budget cannot bring any more.

    The error probability is split over the looks, and evenly over the metrics.
    """
    metrics = {band.metric for band in bands}
    first_trusted: dict[Metric, int] = {}
    run.extend(FIRST_LOOK, budget)
    look = 1
    while True:
        share = share_of_look(look) / len(metrics)
        alpha, strict = (1 - confidence) * share, min(1 - confidence, ACCUSATION_RISK) * share
        found = {metric: run.evidence(metric) for metric in metrics}
        first_trusted = {m: run.customers for m in metrics if not found[m].doubt} | first_trusted
        rulings = {band: rule(band, found[band.metric], alpha, strict) for band in bands}
        sizes = {
            band: size
            for band, ruling in rulings.items()
            if run.fewest[band.metric] <= budget
            and (
                size := _size_wanted(ruling, run.customers, budget, first_trusted.get(band.metric))
            )
        }
        if sizes:
            doubtful = any(found[band.metric].doubt for band in sizes)
            # An estimate at the edge of its band asks for an endless run, and may move off it.
            size = run.next_size(min(max(sizes.values()), 8 * run.customers), doubtful=doubtful)
        if not sizes or not run.extend(size, budget):
            run.finish()
            return Judgement(alpha, rulings)
        look += 1


def _size_wanted(ruling: Ruling, customers: int, budget: int, trusted_at: int | None) -> float:
    """The length of run that a band calls for; 0 if it is settled or out of reach."""
    if ruling.verdict == "disagree":
        # A run that has met no long queue yet can pass the diagnostics, and be far too low.
        confirming = CONFIRMATION * (trusted_at or 0)
        return confirming if customers < 0.9 * confirming else 0
    if ruling.verdict == "agree" or ruling.growth == math.inf:
        return 0
    if ruling.least_growth * customers < 1.5 * budget:
        return max(customers * ruling.growth, 1)
    return budget * LEAST_EFFORT if customers < budget * LEAST_EFFORT else 0
