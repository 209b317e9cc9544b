"""`simulate`: estimates with confidence intervals."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...model.display.results import MetricTable, format_cell, format_interval
from ...model.errors import InputError
from ...model.files.scenarios import ScenarioLike
from ...model.metrics import Metric, natural_size, parse_metric, select_metrics
from ...model.scenario import Scenario
from ...model.stability import left_out, require_steady_state, without_unstable_classes
from ...model.user_code.functions import PolicyLike
from ..engines import BUDGETS, EngineName, usable_engine, with_policy
from ..options import budget_of, chosen_seed, fraction, whole_number
from ..paths.replay import replay
from ..statistics.intervals import IntervalEstimate
from .run import FIRST_LOOK, OVERRUN, REPLICATIONS, Progress, Run
from .sequential import Demand, run_sequentially

DEFAULT_PRECISION = 0.01
NEGLIGIBLE = 1e-5  # an estimate of 0 is precise enough once its interval ends below this
NOTICEABLE = 0.005  # the share of an engine's default budget that takes about a second


@dataclass(frozen=True)
class Estimate:
    """A metric's estimate and its confidence interval.

    Attributes
    ----------
    estimate
        None if the metric is infinite or was never observed.
    low, high
        The ends of the interval; None where there is none.
    note
        Why any of them is missing or not trusted.
    trusted
        Whether the run was long enough for the interval to hold.
    """

    estimate: float | None
    low: float | None
    high: float | None
    note: str | None = None
    trusted: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation(MetricTable[Estimate]):
    """A mapping from each metric's name to its `Estimate`.

    Attributes
    ----------
    customers
        The arrivals simulated, over all replications.
    seed, engine
        What repeats the run.
    confidence
        The level at which each interval holds on its own.
    warm_up
        How many of the customers were dropped, from the replications' starts.
    remarks
        Notes on the run as a whole.
    """

    customers: int
    seed: int
    engine: str
    confidence: float
    warm_up: int = 0
    remarks: list[str] = field(default_factory=list)

    def title(self) -> str:
        return f"{self.customers:,} customers, {self.engine} engine, seed {self.seed}"

    def table(self) -> list[list[str]]:
        rows = [
            [name, format_cell(r.estimate), format_interval(r.low, r.high, r.trusted)]
            for name, r in self.items()
        ]
        return [["metric", "estimate", f"{100 * self.confidence:g}% interval"], *rows]

    def notes(self) -> list[str]:
        return [*super().notes(), *self.remarks]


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

    A scenario with a trace is replayed once, and gives what happened, with no intervals.

    Parameters
    ----------
    scenario
        A `Scenario`, the path of its file, or a dictionary of the same shape.
    metrics
        Names such as "low.sojourn.mean". By default the scenario's own, else those of its claims,
        else the usual means.
    customers
        About how many arrivals to simulate. Without it the run grows until every interval is
        trusted and has the `precision`.
    precision
        The relative half-width to reach, 0.01 by default. Not together with `customers`.
    confidence
        The level of each interval.
    max_customers
        Where a growing run stops. The default depends on the engine.
    plain
        Whether to leave out the control variates.
    engine
        "compiled" or "simpy". Both follow the same sample path.
    seed
        Gives the same result with any number of workers. By default one is drawn and reported.
    workers
        The number of processes; by default one per available core.
    policy
        The user's own rule: a function, a subclass of `Station`, or its name as "module:name".
    progress
        Called with the work done and the work in sight.

    Returns
    -------
    Simulation
        An `Estimate` for each metric.

    Raises
    ------
    InputError
        If the scenario, a metric or an option cannot be used.
    NoSteadyStateError
        If the queue is unstable.
    UserCodeError
        If the policy fails.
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

    part = without_unstable_classes(scenario, (metric.rank for metric in wanted))
    if length and not max_customers:
        budget = int(OVERRUN * length)

    def shortfall(metric: Metric, estimated: IntervalEstimate) -> float:
        if length or estimated.least_length > budget:
            return 0.0
        return _shortfall(estimated, alpha, precision, NEGLIGIBLE * natural_size(part, metric))

    def look(_: int) -> tuple[dict[Metric, IntervalEstimate], Demand | None]:
        found = {metric: run.estimate(metric) for metric in wanted}
        growth = max(map(shortfall, found, found.values()))
        untrusted = [each for each in found.values() if each.awaits_longer_run(budget)]
        done = length or (growth <= 1 and not untrusted)
        return found, None if done else Demand(growth, untrusted, budget)

    with Run(
        part, wanted, engine=name, seed=seed, workers=workers, plain=plain, progress=progress
    ) as run:
        if length and length > BUDGETS[name] * NOTICEABLE:
            _warn_if_too_short(run, wanted, length)
        run.extend(length or FIRST_LOOK, budget)
        found, _ = run_sequentially(run, look)
    if any(each.failed_diagnostic for each in found.values()) and not require_steady_state(part):
        _probe_for_growth(part, name, seed, workers, run.length)
    rows = {}
    for metric in wanted:
        growth = shortfall(metric, found[metric])
        need = f"±{100 * precision:g}% needs about {run.length * growth:.1e} customers"
        remark = f"the budget ended; {need}" if growth > 1 else None
        rows[metric.name] = estimate_from(found[metric], alpha, remark)
    return Simulation(
        metrics=rows,
        customers=run.length,
        seed=seed,
        engine=name,
        confidence=confidence,
        warm_up=run.warm_up,
        remarks=[*left_out(scenario, part), warm_up_remark(run.warm_up)],
    )


def estimate_from(estimated: IntervalEstimate, alpha: float, remark: str | None = None) -> Estimate:
    low, high = estimated.interval(alpha) if estimated.interval else (None, None)
    warning = (
        estimated.failed_diagnostic and f"not to be trusted yet: {estimated.failed_diagnostic}"
    )
    note = "; ".join(filter(None, [estimated.note, warning, remark])) or None
    return Estimate(
        estimated.estimate, low, None if high == math.inf else high, note, estimated.trusted
    )


def warm_up_remark(customers: int) -> str:
    return f"Warm-up: {customers:,} customers were dropped, over {REPLICATIONS} replications."


def _warn_if_too_short(run: Run, metrics: list[Metric], length: int) -> None:
    needs = {metric: run.need(metric) for metric in metrics}
    metric = max(needs, key=needs.__getitem__)
    if length < needs[metric].customers:
        message = "%s will not be trusted: %s."
        logging.getLogger("queuecheck").warning(message, metric.name, needs[metric].shortfall)


def _probe_for_growth(
    scenario: Scenario, engine: str, seed: int, workers: int | None, done: int
) -> None:
    """Raise NoSteadyStateError if a longer run shows the growth that a short one cannot."""
    budget = BUDGETS[engine] * NOTICEABLE
    if done >= budget / 2:
        return
    empty = parse_metric("system.empty", scenario)
    with Run(scenario, [empty], engine=engine, seed=seed, workers=workers, plain=True) as run:
        run.extend(4 * max(done, FIRST_LOOK / 4), budget)
        run_sequentially(run, lambda _: (None, None if run.has_settled else Demand(4, [], budget)))


def _shortfall(estimated: IntervalEstimate, alpha: float, precision: float, floor: float) -> float:
    """The factor by which the run must grow for this precision."""
    if estimated.interval is None or estimated.estimate is None:
        return 0.0
    low, high = estimated.interval(alpha)
    if estimated.estimate < floor / 1000 and low == 0:
        return estimated.growth(high / floor)
    return estimated.growth((high - low) / (2 * precision * max(estimated.estimate, 1e-300)))
