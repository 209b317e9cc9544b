"""`simulate`: estimates with confidence intervals."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from ..model.errors import InputError
from ..model.files.scenarios import ScenarioLike
from ..model.metrics import Metric, natural_size, parse_metric, select_metrics
from ..model.scenario import Scenario
from ..model.stability import left_out, require_steady_state, without_unstable_classes
from ..model.user_code.functions import PolicyLike
from .engines import BUDGETS, EngineName, usable_engine, with_policy
from .finite.repetitions import Repetitions
from .options import budget_of, chosen_seed, fraction, whole_number
from .rare.simulation import RARE_PRECISION, simulate_rare
from .results import Estimate, Simulation, estimate_from, run_range
from .statistics.intervals import IntervalEstimate
from .steady_state.run import FIRST_LOOK, OVERRUN, REPLICATIONS, Progress, Run
from .steady_state.sequential import Demand, run_sequentially

AnyRun = Run | Repetitions

ONE_HISTORY = "what happened in one finite history; no interval applies"
DEFAULT_PRECISION = 0.01
NEGLIGIBLE = 1e-5  # an estimate of 0 is precise enough once its interval ends below this
NEGLIGIBLE_IN_RUNS = 1e-3  # where it has been 0 in every finite run
NOTICEABLE = 0.005  # the share of an engine's default budget that takes about a second


def simulate(
    scenario: ScenarioLike,
    metrics: Iterable[str] | None = None,
    *,
    customers: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    max_customers: int | None = None,
    plain: bool = False,
    rare: bool = False,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    policy: PolicyLike | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Estimate `metrics`, each with a confidence interval.

    A scenario with a [run] is repeated, and the estimates are means over the runs. So is a replay
    with anything random in it. Any other replay gives what happened, with no intervals.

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
    rare
        Whether to use importance sampling, for very small probabilities of loss, long queues and
        long waits. The `precision` is then 0.1 by default.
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
    usual = RARE_PRECISION if rare else DEFAULT_PRECISION
    precision = fraction("precision", usual if precision is None else precision)
    alpha, seed = 1 - fraction("confidence", confidence), chosen_seed(seed)
    name = usable_engine(scenario, engine)
    length = None if customers is None else whole_number("customers", customers)
    budget = budget_of(max_customers, BUDGETS[name])
    part = without_unstable_classes(scenario, (metric.rank for metric in wanted))
    if length and not max_customers:
        budget = int(OVERRUN * length)
    if rare:
        return simulate_rare(
            part,
            wanted,
            customers=length,
            precision=precision,
            confidence=confidence,
            engine=name,
            budget=budget,
            seed=seed,
            progress=progress,
        )

    def shortfall(metric: Metric, estimated: IntervalEstimate) -> float:
        if length or estimated.least_length > budget:
            return 0.0
        floor = NEGLIGIBLE_IN_RUNS if part.is_finite else NEGLIGIBLE
        return _shortfall(estimated, alpha, precision, floor * natural_size(part, metric))

    def look(_: int) -> tuple[dict[Metric, IntervalEstimate], Demand | None]:
        found = {metric: run.estimate(metric) for metric in wanted}
        growth = max(map(shortfall, found, found.values()))
        untrusted = [each for each in found.values() if each.awaits_longer_run(budget)]
        done = length or (growth <= 1 and not untrusted)
        return found, None if done else Demand(growth, untrusted, budget)

    with run_for(part)(
        part, wanted, engine=name, seed=seed, workers=workers, plain=plain, progress=progress
    ) as run:
        if length and length > BUDGETS[name] * NOTICEABLE and isinstance(run, Run):
            _warn_if_too_short(run, wanted, length)
        run.extend(length or FIRST_LOOK, budget)
        found, _ = run_sequentially(run, look)
    is_doubtful = any(each.failed_diagnostic for each in found.values()) and not part.is_finite
    if is_doubtful and not require_steady_state(part):
        _probe_for_growth(part, name, seed, workers, run.length)
    rows = {}
    for metric in wanted:
        growth = shortfall(metric, found[metric])
        need = f"±{100 * precision:g}% needs about {run.length * growth:.1e} customers"
        remark = f"the budget ended; {need}" if growth > 1 else None
        rows[metric.name] = estimate_from(found[metric], alpha, remark)
        if isinstance(run, Repetitions):
            rows[metric.name] = _of_runs(rows[metric.name], run, metric)
    return Simulation(
        metrics=rows,
        customers=run.length,
        seed=seed,
        engine=name,
        confidence=confidence,
        warm_up=run.warm_up,
        remarks=[*left_out(scenario, part), *remarks_on(run)],
        runs=len(run) if isinstance(run, Repetitions) else None,
    )


def run_for(scenario: Scenario) -> type[AnyRun]:
    return Repetitions if scenario.is_finite else Run


def warm_up_remark(customers: int) -> str:
    return f"Warm-up: {customers:,} customers were dropped, over {REPLICATIONS} replications."


def remarks_on(run: AnyRun) -> list[str]:
    scenario = run.scenario
    if isinstance(run, Run):
        return [warm_up_remark(run.warm_up)]
    remarks = list(scenario.log.remarks if scenario.log else ())
    if scenario.is_replay and not run.is_one_history:
        remarks.append(f"Part of the replay is random, so it was made {len(run):,} times.")
    if (scenario.server.n_policy or 1) > 1:
        remarks.append("Those who are too few to call the server back at the end are left out.")
    return remarks


def _of_runs(row: Estimate, run: Repetitions, metric: Metric) -> Estimate:
    if run.is_one_history:
        return Estimate(row.estimate, None, None, row.note or ONE_HISTORY)
    run_low, run_high = run_range(run.column(metric))
    return replace(row, run_low=run_low, run_high=run_high)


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
