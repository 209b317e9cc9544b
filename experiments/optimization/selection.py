"""Ranking and selection: look at the candidates, drop those that have lost, and run the rest on.

Every decision rests on an interval, and the intervals hold jointly over all looks, all constraints
and all pairs of candidates. So, at the stated confidence, no decision is wrong.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ...model.metrics import Metric
from ...sim.statistics.intervals import Interval, IntervalEstimate
from ...sim.steady_state.run import FIRST_LOOK
from ...sim.steady_state.sequential import Demand, alpha_spent_at, run_sequentially
from ..pairing import TINY, PairedRuns
from .formulas import UndefinedError, Values
from .linear import Linear, linearise
from .study import Candidate, Plan

Findings = Mapping[int, Mapping[Metric, IntervalEstimate]]  # by the scenario's place in the plan


@dataclass
class Look:
    """What the estimates so far say: the `leader`, and what it would take to settle the rest."""

    leader: Candidate | None = None
    cost: Linear | None = None
    close: list[Candidate] = field(default_factory=list)
    unsettled: int = 0
    growth: float = 0.0
    untrusted: list[IntervalEstimate] = field(default_factory=list)
    budget: float = math.inf  # of each run

    def needs(self, ci: IntervalEstimate, narrowing: float) -> None:
        self.unsettled += 1
        if ci.failed_diagnostic:
            self.untrusted.append(ci)
        if ci.interval and ci.least_length <= self.budget:
            self.growth = max(self.growth, ci.growth(narrowing), 1.0)


class Selection:
    """Settles the status of the plan's candidates. `solved` has the values of some scenarios."""

    def __init__(
        self, plan: Plan, solved: Findings, paired: PairedRuns, alpha: float, indifference: float
    ) -> None:
        self._plan, self._solved, self._paired = plan, solved, paired
        self._indifference, self._feasible = indifference, set[Candidate]()
        count = len(remaining := self._remaining())
        checks = sum(
            bool(constraint.metrics(candidate.setting))
            for candidate in remaining
            if candidate.queue in paired.runs
            for constraint in plan.constraints
        )
        alpha /= 2 if checks else 1
        self._check_alpha = alpha / max(checks, 1)
        self._pair_alpha = alpha / max(math.comb(count, 2), 1)

    def run(self, budget: float) -> Look:
        """Go on until the last look settles all, or the `budget`, over all runs, has ended."""
        paired = self._paired

        def each_budget() -> float:
            return (budget - paired.retired) / max(len(paired.runs), 1)

        def take_look(number: int) -> tuple[Look, Demand | None]:
            look = self._look(alpha_spent_at(number), each_budget())
            for queue in paired.runs.keys() - {c.queue for c in self._remaining()}:
                paired.retire(queue)
            untrusted = [each for each in look.untrusted if each.awaits_longer_run(look.budget)]
            goes_on = paired.runs and (look.growth or untrusted)
            return look, paired.demand(look.growth, untrusted, each_budget()) if goes_on else None

        paired.extend(FIRST_LOOK, each_budget())
        look, _ = run_sequentially(paired, take_look)
        self._remaining()
        for candidate in look.close:
            candidate.status = "close"
        if look.leader and not look.unsettled:
            look.leader.status = "best"
        return look

    def _remaining(self) -> list[Candidate]:
        """Those still in the running, once the unstable have been marked."""
        for candidate in self._plan.candidates:
            if reason := self._paired.unstable.get(candidate.queue):
                candidate.rule_out("unstable", reason)
        return [c for c in self._plan.candidates if c.status == "undecided"]

    def _look(self, share: float, budget: float) -> Look:
        look, costs = Look(budget=budget), {}
        findings = {queue: dict(found) for queue, found in self._solved.items()}
        open_checks: dict[Candidate, list[tuple[IntervalEstimate, float]]] = {}
        for candidate in self._remaining():
            known = findings.setdefault(candidate.queue, {})
            if run := self._paired.runs.get(candidate.queue):
                known |= {m: run.estimate(m) for m in candidate.metrics.values() if m not in known}
            found = {name: known[metric] for name, metric in candidate.metrics.items()}
            try:
                values = self._values(candidate, found)
                cost = linearise(self._plan.objective, values, found)
                candidate.value = cost.estimate
                open_checks[candidate] = self._check(candidate, values, found, share)
            except UndefinedError as error:
                # A longer run may yet see the customers, or the rare event, that a formula needs.
                if any(e.failed_diagnostic or e.rare for e in found.values()):
                    candidate.note = str(error)
                    look.needs(IntervalEstimate(None, failed_diagnostic=str(error)), 0)
                else:
                    candidate.rule_out("undefined", str(error))
                continue
            if candidate.status == "undecided":
                costs[candidate] = cost if self._plan.sign > 0 else Linear(0) - cost
        feasible = [candidate for candidate in costs if candidate in self._feasible]
        look.leader = min(feasible, key=lambda c: costs[c].estimate, default=None)
        look.cost = costs[look.leader] if look.leader else None
        for candidate, cost in costs.items():
            if candidate is not look.leader:
                self._weigh(candidate, cost, open_checks[candidate], look, share)
        return look

    def _values(self, candidate: Candidate, found: Mapping[str, IntervalEstimate]) -> Values:
        plan, setting = self._plan, candidate.setting
        candidate.estimates = {name: ci.estimate for name, ci in found.items()}
        candidate.note = None
        for name in plan.needs(setting):
            if found[name].estimate is None:
                raise UndefinedError(f"{name}: {found[name].note or found[name].failed_diagnostic}")
        return Values(setting | candidate.estimates, plan.scenarios[candidate.queue])

    def _check(
        self,
        candidate: Candidate,
        values: Values,
        found: Mapping[str, IntervalEstimate],
        share: float,
    ) -> list[tuple[IntervalEstimate, float]]:
        """Decide on feasibility, or give the open checks, each with the narrowing that it needs."""
        if candidate in self._feasible:
            return []
        still_open, borderline = [], None
        for constraint in self._plan.constraints:
            sides = [linearise(s, values, found) for s in (constraint.lesser, constraint.greater)]
            excess = sides[0] - sides[1]
            size, ci = max(abs(side.estimate) for side in sides), excess.interval_estimate()
            low, high = _ends(ci, self._check_alpha * share)
            if not constraint.allows(low, size):
                candidate.rule_out("infeasible", f"breaks {constraint.text}")
                return []
            if not constraint.allows(high, size):
                margin = self._indifference * size
                borderline = constraint if max(-low, high) <= margin else borderline
                room = max(abs(excess.estimate), margin - abs(excess.estimate), TINY)
                still_open.append((ci, (high - low) / (2 * room)))
                candidate.note = f"may break {constraint.text}"
        if borderline:
            zone = f"{100 * self._indifference:g}%"
            candidate.rule_out("borderline", f"within {zone} of the limit in {borderline.text}")
        elif not still_open:
            self._feasible.add(candidate)
        return still_open

    def _weigh(
        self,
        candidate: Candidate,
        cost: Linear,
        open_checks: list[tuple[IntervalEstimate, float]],
        look: Look,
        share: float,
    ) -> None:
        """Hold a candidate against the leader."""
        if look.cost:
            gap, zone = cost - look.cost, self._indifference * abs(look.cost.estimate)
            ci = gap.interval_estimate()
            low, _ = _ends(ci, self._pair_alpha * share)
            if low > 0:
                candidate.rule_out("worse")
                return
            if low >= -zone:
                look.close.append(candidate)
                return
            if gap.estimate + zone > 0:
                narrowing = (gap.estimate - low) / (gap.estimate + zone)
                open_checks = [(ci, narrowing)]
            open_checks = open_checks or [(ci, math.inf)]
            if not ci.interval:
                candidate.note = ci.failed_diagnostic or ci.note
        for ci, narrowing in open_checks:
            look.needs(ci, narrowing)


def _ends(ci: IntervalEstimate, alpha: float) -> Interval:
    trusted = ci.interval and not ci.failed_diagnostic and ci.interval(alpha)
    return trusted or (-math.inf, math.inf)
