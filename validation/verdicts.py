"""The sequential test: a run that grows until it can give its verdicts."""

import math
from collections.abc import Iterable, Mapping

from ..model.metrics import Metric
from ..sim.rare.run import RareRun
from ..sim.simulation import AnyRun
from ..sim.steady_state.run import FIRST_LOOK
from ..sim.steady_state.sequential import MOST_GROWTH, Demand, alpha_spent_at, run_sequentially
from .bands import Band, Decision, equivalence_test

REJECTION_LEVEL = 0.001
CONFIRMATION = 4  # a rejection waits for so many times the run that first passed the diagnostics
LEAST_SHARE = 1 / 64  # of the budget, spent on looking for a gross error before giving up
NEARLY = 0.9  # a run that has this share of a length counts as that long
HOPEFUL = 1.5  # budgets; a forecast of the length needed is rough, so one below this is tried


class SequentialTest:
    """Equivalence tests, repeated while a run grows.

    Look k spends the share 2 / ((k + 1)(k + 2)) of the error probability, split evenly over the m
    `metrics`. The shares add up to 1, so all intervals hold jointly (Bonferroni's inequality; alpha
    spending as in Lan and DeMets 1983). `alpha`, `strict_alpha` and the estimates `found` are those
    of the last look. The m metrics include `others`, which have tests of their own.
    """

    def __init__(
        self,
        run: AnyRun | RareRun,
        metrics: Iterable[Metric],
        confidence: float,
        budget: int,
        others: int = 0,
    ) -> None:
        self.run, self._metrics, self._risk = run, set(metrics), 1 - confidence
        self._looks, self._others = 0, others
        self._first_trusted: dict[Metric, int] = {}
        run.extend(FIRST_LOOK, budget)
        self._look()

    def decision(self, band: Band) -> Decision:
        return equivalence_test(band, self.found[band.metric], self.alpha, self.strict_alpha)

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
        ci = self.found[band.metric]
        if not (ci.trusted and ci.interval) or self.decision(band).verdict == "agree":
            return False
        low, high = ci.interval(self.strict_alpha)
        return not low - error <= band.value <= high + error

    def customers_needed(self, band: Band) -> int | None:
        """Rounded to two digits; None if the band has its verdict, or no run would give one."""
        decision, ci = self.decision(band), self.found[band.metric]
        if decision.verdict != "inconclusive" or decision.likely_growth == math.inf:
            return None
        untrusted = [ci] if ci.failed_diagnostic else []
        needed = Demand(0, untrusted, math.inf).next_length(self.run.length)
        return int(float(f"{max(self.run.length * decision.likely_growth, needed):.2g}"))

    def _look(self) -> None:
        self._looks += 1
        share = alpha_spent_at(self._looks) / max(len(self._metrics) + self._others, 1)
        self.alpha = self._risk * share
        self.strict_alpha = min(self._risk, REJECTION_LEVEL) * share
        self.found = {metric: self.run.estimate(metric) for metric in self._metrics}
        for metric, ci in self.found.items():
            if ci.trusted:
                self._first_trusted.setdefault(metric, self.run.length)

    def _size_wanted(self, band: Band, budget: int) -> float:
        """The length of run that a band calls for; 0 if it is settled or out of reach."""
        decision, customers = self.decision(band), self.run.length
        if decision.verdict == "disagree":
            # A run that has met no long queue yet can pass the diagnostics, and be far too low.
            confirming = CONFIRMATION * self._first_trusted[band.metric]
            return confirming if customers < NEARLY * confirming else 0
        if decision.verdict == "agree" or decision.growth == math.inf:
            return 0
        if self.found[band.metric].least_length > budget:
            return 0
        if decision.least_growth * customers < HOPEFUL * budget:
            return max(customers * decision.growth, 1)
        return budget * LEAST_SHARE if customers < budget * LEAST_SHARE else 0
