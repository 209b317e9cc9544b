"""The test oracle: the verdict on the user's values, by our solvers or else by simulation."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...model import NoSteadyStateError, Scenario, UserCodeError
from ...model.metrics import parse_metric
from ...model.moments import limitation
from ...sim.engines import EngineName
from ..bands import Tolerance, verdict_by_exact, worst
from ..formulas import Answer, Formula, call_formula
from ..results import Validation
from ..validator import validate
from ..values import exact_values
from ..verdicts import REJECTION_LEVEL
from .results import Trial

CLEAR = 3.0  # bands; a short run confirms an error of this size
KEPT_EXCESS = 0.8  # of a slight error beyond its band, which a simpler scenario must keep
MAX_CONFIRMED = 3  # metrics
MOST_BANDS = 1e12


def nearly(error: float) -> float:
    """The least error, in bands, that is about as easy to confirm as this one."""
    return min(CLEAR, 1 + KEPT_EXCESS * (error - 1))


@dataclass
class Oracle:
    """`confidence` is that of one trial. `seeds` gives each run a seed of its own."""

    formula: Formula
    tolerance: Tolerance
    confidence: float
    budget: int
    engine: EngineName
    workers: int | None
    seeds: np.random.Generator
    customers: int = field(default=0, init=False)
    _confirmations: int = field(default=0, init=False)

    def judge(self, scenario: Scenario, budget: int | None = None) -> Trial:
        """Ask the function. What no exact value settles is simulated, unless one disagrees."""
        scenario = scenario.replace(claims=call_formula(self.formula, scenario))
        if not scenario.claims:
            return Trial(scenario, "inconclusive", "exact", note="all its values are infinite")
        metrics = [parse_metric(name, scenario) for name in scenario.claims]
        try:
            _, solved, _ = exact_values(scenario, metrics, None)
        except NoSteadyStateError as refusal:
            return Trial(scenario, "inconclusive", "exact", note=str(refusal))
        exact, wrong = {}, {}
        for metric, found in solved.items():
            band = self.tolerance.strict(scenario.claims[metric.name], metric, scenario)
            if found.value is not None and (verdict := verdict_by_exact(band, found, scenario)):
                exact[metric.name] = found.value
                if verdict == "disagree":
                    wrong[metric.name] = _in_bands(found.value - band.value, band.half_width)
        if wrong:
            return Trial(scenario, "disagree", "exact", wrong, exact)
        if len(exact) == len(metrics):
            return Trial(scenario, "agree", "exact", exact=exact)
        rest = [name for name in scenario.claims if name not in exact]
        trial = Trial(scenario, "inconclusive", "simulation", exact=exact)
        return self._simulate(trial, rest, self.confidence, budget or self.budget, hints=False)[0]

    def tells_apart(self, one: Scenario, other: Scenario) -> bool:
        try:
            return call_formula(self.formula, one) != call_formula(self.formula, other)
        except UserCodeError:
            return False

    def confirm(self, suspect: Trial) -> tuple[Trial, Validation | None]:
        """Simulate the worst values on a fresh seed.

        Only this can reject. Its error probabilities, 1/2, 1/6, 1/12, … of REJECTION_LEVEL,
        add up to that.
        """
        self._confirmations += 1
        risk = REJECTION_LEVEL / (self._confirmations * (self._confirmations + 1))
        scenario, errors = suspect.scenario, suspect.errors
        names = [name for name in errors if not limitation(scenario, parse_metric(name, scenario))]
        names = sorted(names or errors, key=lambda name: -errors[name])[:MAX_CONFIRMED]
        names = [name for name in names if errors[name] >= nearly(errors[names[0]])]
        return self._simulate(
            suspect, names, max(self.confidence, 1 - risk), self.budget, hints=True
        )

    def _simulate(
        self, trial: Trial, names: Iterable[str], confidence: float, budget: int, hints: bool
    ) -> tuple[Trial, Validation | None]:
        unsettled = replace(trial, verdict="inconclusive", judge="simulation", errors={})
        try:
            run = validate(
                trial.scenario.replace(claims={}),
                names,
                solver=Answer.of(self.formula, trial.values),
                hints=hints,
                tolerance=self.tolerance.relative,
                absolute_tolerance=self.tolerance.floor,
                confidence=confidence,
                max_customers=budget,
                engine=self.engine,
                seed=int(self.seeds.integers(2**31)),
                workers=self.workers,
            )
        except NoSteadyStateError as refusal:
            return replace(unsettled, note=str(refusal)), None
        self.customers += run.customers
        if run.same_path is False:
            return replace(unsettled, note="the two engines took different paths"), run
        errors, estimates = {}, dict(trial.estimates)
        for name, row in run.items():
            truth = row.exact if row.basis == "exact" else row.estimate
            if row.verdict == "disagree" and truth is not None:
                errors[name] = _in_bands(truth - trial.values[name], row.band or 0.0)
            if row.trusted and row.estimate is not None:
                estimates[name] = row.estimate
        verdict = worst([row.verdict or "inconclusive" for row in run.values()])
        notes = (f"for {n}, {row.note}" for n, row in run.items() if row.verdict == "inconclusive")
        note = next(notes, None) if verdict == "inconclusive" else None
        trial = replace(unsettled, verdict=verdict, errors=errors, note=note, estimates=estimates)
        return trial, run


def _in_bands(gap: float, half_width: float) -> float:
    """A claim of 0 may have a band of no width."""
    return min(abs(gap) / half_width, MOST_BANDS) if half_width else MOST_BANDS
