"""`simulate`: estimates with confidence intervals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..model.errors import InputError
from ..model.files import ScenarioLike
from ..model.metrics import Metric, select_metrics
from ..model.results import MetricTable, format_cell, format_interval
from ..model.user_code import PolicyLike
from .engines import (
    BUDGETS,
    EngineName,
    budget_of,
    chosen_seed,
    fraction,
    usable_engine,
    whole_number,
    with_policy,
)
from .evidence import Evidence
from .expectations import natural_size
from .replay import replay
from .run import FIRST_LOOK, OVERRUN, Progress, Run

DEFAULT_PRECISION = 0.01
NEGLIGIBLE = 1e-5  # an estimate of 0 is precise enough once its interval ends below this


@dataclass(frozen=True)
class Estimate:
    """An estimate and its interval. `note` says why any of them is missing or doubtful."""

    estimate: float | None
    low: float | None
    high: float | None
    note: str | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation(MetricTable[Estimate]):
    """Estimates by metric name. Each interval holds on its own, at the `confidence` given."""

    customers: int
    seed: int
    engine: str
    confidence: float

    def title(self) -> str:
        return f"{self.customers:,} customers, {self.engine} engine, seed {self.seed}"

    def table(self) -> list[list[str]]:
        rows = [
            [name, format_cell(r.estimate), format_interval(r.low, r.high)]
            for name, r in self.items()
        ]
        return [["metric", "estimate", f"{100 * self.confidence:g}% interval"], *rows]


def simulate(
    scenario: ScenarioLike,
    metrics: Iterable[str] | None = None,
    *,
    customers: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    max_customers: int | None = None,
    plain: bool = False,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    policy: PolicyLike | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Estimate steady-state `metrics`, each with a confidence interval.

    The run has about `customers` arrivals. Without that it grows until every interval is trusted
    and has the relative half-width `precision` (default 1%), or until `max_customers`. `plain`
    turns the control variates off. A seed gives the same result with any number of `workers`.

    A scenario with a trace is replayed once, and gives what happened, with no intervals.
    Raises NoSteadyStateError for an unstable queue.
    """
    scenario = with_policy(scenario, policy)
    wanted = select_metrics(scenario, metrics)
    if customers is not None and precision is not None:
        raise InputError("give either customers or precision, not both")
    precision = fraction("precision", DEFAULT_PRECISION if precision is None else precision)
    alpha, seed = 1 - fraction("confidence", confidence), chosen_seed(seed)
    name = usable_engine(scenario, engine)
    length = None if customers is None else whole_number("customers", customers)
    budget = budget_of(max_customers, BUDGETS[name])
    if scenario.is_replay:
        arrivals, values = replay(scenario, wanted, name, seed)
        note = "what happened in one finite history; no interval applies"
        rows = {
            m.name: Estimate(v, None, None, note if v is not None else "no customer was served")
            for m, v in zip(wanted, values, strict=True)
        }
        return Simulation(
            metrics=rows, customers=arrivals, seed=seed, engine=name, confidence=confidence
        )

    def shortfall(metric: Metric) -> float:
        floor = NEGLIGIBLE * natural_size(run.scenario, metric)
        return _shortfall(found[metric], alpha, precision, floor)

    with Run(
        scenario, wanted, engine=name, seed=seed, workers=workers, plain=plain, progress=progress
    ) as run:
        run.extend(
            length or FIRST_LOOK, OVERRUN * length if length and not max_customers else budget
        )
        while True:
            found = {metric: run.evidence(metric) for metric in wanted}
            growth, doubtful = max(map(shortfall, wanted)), any(e.doubt for e in found.values())
            if length or (growth <= 1 and not doubtful):
                break
            if not run.extend(run.next_size(run.customers * growth, doubtful=doubtful), budget):
                break
        run.finish()
    rows = {}
    for metric in wanted:
        missed = not length and shortfall(metric) > 1
        needed = run.customers * shortfall(metric)
        need = f"the budget ended; ±{100 * precision:g}% needs about {needed:.1e} customers"
        rows[metric.name] = estimate_from(found[metric], alpha, need if missed else None)
    return Simulation(
        metrics=rows, customers=run.customers, seed=seed, engine=name, confidence=confidence
    )


def estimate_from(evidence: Evidence, alpha: float, remark: str | None = None) -> Estimate:
    low, high = evidence.interval(alpha) if evidence.interval else (None, None)
    doubt = evidence.doubt and f"not to be trusted yet: {evidence.doubt}"
    note = "; ".join(filter(None, [evidence.note, doubt, remark])) or None
    return Estimate(evidence.estimate, low, None if high == math.inf else high, note)


def _shortfall(evidence: Evidence, alpha: float, precision: float, floor: float) -> float:
    """The factor by which the run must grow for this precision."""
    if evidence.interval is None or evidence.estimate is None:
        return 0.0
    low, high = evidence.interval(alpha)
    if evidence.estimate < floor / 1000 and low == 0:
        return evidence.growth(high / floor)
    return evidence.growth((high - low) / (2 * precision * max(evidence.estimate, 1e-300)))
