"""`optimize`: the best point of a study's grid."""

from contextlib import suppress

import numpy as np

from ...analytic import NoSolverError, SolverError
from ...analytic.solution import require_stable, solve_briefly
from ...model import InputError, NoSteadyStateError, Scenario
from ...model.metrics import Metric
from ...model.user_code.functions import PolicyLike
from ...sim.engines import EngineName
from ...sim.options import chosen_seed, fraction
from ...sim.results import Estimate, estimate_from
from ...sim.simulation import warm_up_remark
from ...sim.statistics.intervals import IntervalEstimate
from ...sim.steady_state.run import Progress, Run
from ...sim.steady_state.sequential import Demand, run_sequentially
from ...validation.values import is_infinite
from ..grid import describe
from ..pairing import PairedRuns
from .formulas import UndefinedError, Values
from .linear import linearise
from .results import Optimization, Outcome, Point
from .selection import Findings, Look, Selection
from .study import Candidate, Plan, StudyLike

MAX_SIMULATED = 300  # all their runs are held in memory at once
FRESH_SHARE = 0.25  # of the budget, which the winner's run may take on top of it


def optimize(
    study: StudyLike,
    *,
    indifference: float = 0.01,
    confidence: float = 0.95,
    max_customers: int | None = None,
    simulate: bool = False,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    policy: PolicyLike | None = None,
    progress: Progress | None = None,
) -> Optimization:
    """Find the point of least cost, or most benefit, among those that meet the constraints.

    A point is solved if a solver has all its metrics. The others run on common random numbers, in
    sequential ranking and selection with an indifference zone (Bechhofer 1954). With L the lower
    end of the interval of cost(point) - cost(leader), a point is dropped if L > 0, and settled if
    L ≥ -`indifference`·abs(cost(leader)). The pick is run afresh, for intervals free of the luck
    that chose it.

    Parameters
    ----------
    study
        A `Study`, a dictionary, or the path of a file.
    indifference
        The share of a cost, or of a constraint's limit, that is too small to matter.
    confidence
        The least chance that the pick meets the constraints, and is within `indifference` of every
        point that clears them by that share.
    max_customers
        The budget of all runs of the search together.
    simulate
        Simulate even where a solver fits.
    engine
        "compiled" or "simpy".
    seed
        Drawn, and kept in the result, if not given.
    workers
        Cores to use; all by default. The result does not depend on it.
    policy
        The user's rule. It runs the `custom` disciplines, or all if there is none.
    progress
        Called with the customers done and those expected.

    Returns
    -------
    Optimization
        The best setting, and what became of every point.

    Raises
    ------
    InputError
        If the study or an option cannot be used, or no point has a value.
    NoSteadyStateError
        If no point has a steady state.
    UserCodeError
        If the user's cost function or policy fails.
    """
    alpha, seed = 1 - fraction("confidence", confidence), chosen_seed(seed)
    indifference, plan = fraction("indifference", indifference), Plan(study, policy)
    solved, solvers, entries = _solve(plan, exact=not simulate)
    if len(entries) > MAX_SIMULATED:
        raise InputError(
            f"{len(entries):,} scenarios would have to be simulated; the limit is {MAX_SIMULATED}."
            " Search a coarser grid first"
        )
    with PairedRuns(
        entries, engine=engine, seed=seed, workers=workers, progress=progress
    ) as paired:
        budget = paired.budget(max_customers)
        look = Selection(plan, solved, paired, alpha, indifference).run(budget)
    _require_some_value(plan.candidates)
    customers, value, rows = sum(paired.customers.values()), None, {}
    remarks = [_conclusion(plan, look, bool(entries), confidence, indifference)]
    if leader := look.leader:
        scenario = plan.scenarios[leader.queue]
        if leader.queue in solved:
            found = {name: solved[leader.queue][metric] for name, metric in leader.metrics.items()}
        else:
            fresh = int(np.random.SeedSequence(seed).generate_state(1)[0])
            metrics, name = list(leader.metrics.values()), paired.engines[leader.queue]
            size = paired.customers[leader.queue]
            wanted, most = size * _growth(look, alpha, indifference), FRESH_SHARE * budget
            with Run(
                scenario,
                metrics,
                engine=name,
                seed=fresh,
                learn=False,
                workers=workers,
                progress=progress,
            ) as run:
                found = _confirm(run, leader, max(size, min(wanted, most)), most)
            customers += run.length
            remarks.append(f"The intervals are from a fresh run of {run.length:,} customers.")
            remarks.append(warm_up_remark(run.warm_up))
        rows = {name: estimate_from(ci, alpha) for name, ci in found.items()}
        value = _value(plan, leader, found, alpha)
    return Optimization(
        metrics=rows,
        outcome=_outcome(plan, look),
        best=leader.setting if leader else None,
        objective="cost" if plan.sign > 0 else "benefit",
        value=value,
        points=[
            Point(
                c.setting, c.status, c.value, c.estimates, paired.customers.get(c.queue, 0), c.note
            )
            for c in plan.candidates
        ],
        name=plan.study.name,
        solver=" + ".join(solvers) or None,
        customers=customers,
        seed=seed,
        engine=" and ".join(sorted(set(paired.engines.values()))) or None,
        confidence=confidence,
        indifference=indifference,
        remarks=remarks,
    )


def _solve(
    plan: Plan, *, exact: bool
) -> tuple[Findings, list[str], dict[int, tuple[Scenario, list[Metric]]]]:
    """The exact values, the solvers that gave them, and the scenarios left to simulate."""
    sharers: dict[int, list[Candidate]] = {}
    for candidate in plan.candidates:
        if candidate.status == "undecided":
            sharers.setdefault(candidate.queue, []).append(candidate)
    solved, solvers, entries = {}, dict[str, None](), {}
    for queue, candidates in sharers.items():
        scenario = plan.scenarios[queue]
        metrics = list(dict.fromkeys(m for c in candidates for m in c.metrics.values()))
        found: dict[Metric, IntervalEstimate] = {}
        try:
            require_stable(scenario)
            with suppress(NoSolverError, SolverError):
                if exact and metrics:
                    solution = solve_briefly(scenario, [metric.name for metric in metrics])
                    for metric in metrics:
                        row = solution[metric.name]
                        if row.value is not None or is_infinite(scenario, metric):
                            found[metric] = _exactly(row.value, row.note)
                    if len(found) == len(metrics):
                        solvers |= dict.fromkeys(solution.solver.split(" + "))
        except NoSteadyStateError as error:
            for candidate in candidates:
                candidate.rule_out("unstable", str(error))
            continue
        if len(found) == len(metrics):
            solved[queue] = found
        else:
            entries[queue] = scenario, metrics
    return solved, list(solvers), entries


def _exactly(value: float | None, note: str | None) -> IntervalEstimate:
    if value is None:
        return IntervalEstimate(None, note=note)
    return IntervalEstimate(value, lambda _: (value, value), note=note)


def _require_some_value(candidates: list[Candidate]) -> None:
    """Refuse a study in which no point could even be judged."""
    judged = [c for c in candidates if c.status not in ("unstable", "undefined", "invalid")]
    if all(candidate.queue < 0 for candidate in judged):
        for status, error in (("undefined", InputError), ("unstable", NoSteadyStateError)):
            if first := next((c for c in candidates if c.status == status), None):
                raise error(f"no point has a value; at {describe(first.setting)}: {first.note}")


def _growth(look: Look, alpha: float, indifference: float) -> float:
    """The factor by which the leader's run must grow to give its cost to within the zone."""
    assert look.cost is not None
    ci = look.cost.interval_estimate()
    if not ci.interval or not look.cost.estimate:
        return 1.0
    low, high = ci.interval(alpha)
    return ci.growth((high - low) / (2 * indifference * abs(look.cost.estimate)))


def _confirm(
    run: Run, leader: Candidate, size: float, budget: float
) -> dict[str, IntervalEstimate]:
    """The estimates of a run of a set `size`, or a longer one if a diagnostic fails."""

    def look(_: int) -> tuple[dict[str, IntervalEstimate], Demand | None]:
        found = {name: run.estimate(metric) for name, metric in leader.metrics.items()}
        untrusted = [each for each in found.values() if each.awaits_longer_run(budget)]
        return found, Demand(0, untrusted, budget) if untrusted else None

    run.extend(size)
    return run_sequentially(run, look)[0]


def _value(
    plan: Plan, leader: Candidate, found: dict[str, IntervalEstimate], alpha: float
) -> Estimate:
    estimates = {name: e.estimate for name, e in found.items()}
    if any(estimates[name] is None for name in plan.objective.metrics(leader.setting)):
        return Estimate(None, None, None, "the run saw too few customers")
    values = Values(leader.setting | estimates, plan.scenarios[leader.queue])
    try:
        return estimate_from(linearise(plan.objective, values, found).interval_estimate(), alpha)
    except UndefinedError as error:
        return Estimate(None, None, None, str(error))


def _outcome(plan: Plan, look: Look) -> Outcome:
    if look.leader and not look.unsettled:
        return "selected"
    is_open = look.unsettled or any(c.status == "borderline" for c in plan.candidates)
    return "inconclusive" if is_open else "infeasible"


def _conclusion(
    plan: Plan, look: Look, simulated: bool, confidence: float, indifference: float
) -> str:
    chance = f"With a chance of at least {100 * confidence:g}%,"
    zone, outcome = f"{100 * indifference:g}%", _outcome(plan, look)
    if outcome == "infeasible":
        return f"{chance + ' no' if simulated else 'No'} point meets the constraints."
    if outcome == "selected" and not simulated:
        return "Nothing was simulated: this is the best point of the grid."
    if outcome == "selected" and plan.constraints:
        return (
            f"{chance} it meets the constraints, and is within {zone} of the best point that"
            f" clears them by {zone}."
        )
    if outcome == "selected":
        return f"{chance} it is within {zone} of the best point of the grid."
    if not look.unsettled:
        return f"Inconclusive: no point clears the constraints by {zone}; lower the indifference."
    if hopeless := [ci for ci in look.untrusted if ci.least_length > look.budget]:
        return f"Inconclusive: the budget is too small, since {hopeless[0].failed_diagnostic}."
    if look.growth or look.untrusted:
        return "Inconclusive: the budget ended before the undecided points were settled."
    return "Inconclusive: the undecided points have no intervals, however long the run."
