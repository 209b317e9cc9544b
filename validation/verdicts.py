"""The sequential test: a run that grows until it can give its verdicts."""

import math
from collections.abc import Iterable, Mapping

from ..model.metrics import Metric
from ..sim.statistics.intervals import IntervalEstimate
from ..sim.steady_state.run import FIRST_LOOK, Run
from ..sim.steady_state.sequential import MOST_GROWTH, Demand, alpha_spent_at, run_sequentially
from .bands import Band, Ruling, rule

REJECTION_LEVEL = 0.001
CONFIRMATION = 4  # an accusation waits for so many times the run that first passed the diagnostics
LEAST_EFFORT = 1 / 64  # of the budget, spent on looking for a gross error before giving up


class SequentialTest:
    """The error probability is split over the looks at a run, and evenly over the `metrics`.

    `alpha`, `strict_alpha` and the estimated that was `found` are those of the last look.
    """

    def __init__(self, run: Run, metrics: Iterable[Metric], confidence: float, budget: int) -> None:
        self.run, self._metrics, self._risk = run, set(metrics), 1 - confidence
        self._looks = 0
        self._first_trusted: dict[Metric, int] = {}
        run.extend(FIRST_LOOK, budget)
        self._look()

    def ruling(self, band: Band) -> Ruling:
        return rule(band, self.found[band.metric], self.alpha, self.strict_alpha)

    def settle(self, budgets: Mapping[Band, int]) -> None:
        """Extend the run until each band has a verdict, or its budget cannot bring one."""

        def look(number: int) -> tuple[None, Demand | None]:
            if number > 1:
                self._look()
            sizes = {band: self._size_wanted(band, budget) for band, budget in budgets.items()}
            if not (pending := [band for band in sizes if sizes[band]]):
                return None, None
            found = [self.found[band.metric] for band in pending]
            untrusted = [each for each in found if each.failed_diagnostic]
            growth = min(max(sizes.values()) / self.run.length, MOST_GROWTH)
            return None, Demand(growth, untrusted, max(budgets[band] for band in pending))

        run_sequentially(self.run, look)

    def contradicts(self, band: Band, error: float) -> bool:
        """Whether the run excludes a value with this `error`, and does not find it in its band."""
        estimated = self.found[band.metric]
        if not (estimated.trusted and estimated.interval) or self.ruling(band).verdict == "agree":
            return False
        low, high = estimated.interval(self.strict_alpha)
        return not low - error <= band.value <= high + error

    def customers_needed(self, band: Band) -> int | None:
        """Rounded to two digits; None if the band has its verdict, or no run would give one."""
        ruling, estimated = self.ruling(band), self.found[band.metric]
        if ruling.verdict != "inconclusive" or ruling.likely_growth == math.inf:
            return None
        needed = Demand(
            0, [estimated] if estimated.failed_diagnostic else [], math.inf
        ).next_length(self.run.length)
        return int(float(f"{max(self.run.length * ruling.likely_growth, needed):.2g}"))

    def _look(self) -> None:
        self._looks += 1
        share = alpha_spent_at(self._looks) / max(len(self._metrics), 1)
        self.alpha = self._risk * share
        self.strict_alpha = min(self._risk, REJECTION_LEVEL) * share
        self.found: dict[Metric, IntervalEstimate] = {
            m: self.run.estimate(m) for m in self._metrics
        }
        for metric, estimated in self.found.items():
            if estimated.trusted:
                self._first_trusted.setdefault(metric, self.run.length)

    def _size_wanted(self, band: Band, budget: int) -> float:
        """The length of run that a band calls for; 0 if it is settled or out of reach."""
        ruling, customers = self.ruling(band), self.run.length
        if ruling.verdict == "disagree":
            # A run that has met no long queue yet can pass the diagnostics, and be far too low.
            confirming = CONFIRMATION * self._first_trusted[band.metric]
            return confirming if customers < 0.9 * confirming else 0
        if ruling.verdict == "agree" or ruling.growth == math.inf:
            return 0
        if self.found[band.metric].least_length > budget:
            return 0
        if ruling.least_growth * customers < 1.5 * budget:
            return max(customers * ruling.growth, 1)
        return budget * LEAST_EFFORT if customers < budget * LEAST_EFFORT else 0
