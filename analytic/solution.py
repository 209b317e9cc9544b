"""`solve`: pick the solver that fits a scenario, and collect its values."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import combinations
from typing import NamedTuple

from ..model.display.results import MetricTable, format_cell
from ..model.errors import InputError, suggest
from ..model.features import (
    ADMISSION,
    BATCHES,
    BREAKDOWNS,
    CLASSICAL_RULES,
    DYNAMIC_RULES,
    GENERAL_TIMES,
    MORE_TIMES,
    ORDERS,
    OWN_RULE,
    PHASE_TYPE,
    PRINTED_CHAIN,
    PRIORITY_QUEUE,
    REPEATS,
    SINGLE_ARRIVALS,
    SLOTTED_TIME,
    SWITCHING_OFF,
    VACATIONS,
    in_words,
)
from ..model.files.scenarios import ScenarioLike, load
from ..model.metrics import COUNTS, QUANTITIES, Metric, select_metrics
from ..model.moments import limitation
from ..model.scenario import Scenario
from ..model.stability import require_steady_state, without_unstable_classes
from ..model.user_code.functions import PolicyLike, function_from
from .solver import NoSolverError, Solver, SolverError, TooSlowError, Value
from .threads import one_thread


class Method(NamedTuple):
    """Where a solver is, and the features and quantities that it supports. It gets no others."""

    place: str
    features: frozenset[str]
    quantities: frozenset[str]
    totals: bool = False  # whether it has the classes' quantities for `system` too
    more_statistics: bool = False  # whether it has `by_size`, and the higher moments of counts

    def gives(self, metric: Metric) -> bool:
        is_total = metric.rank is None and QUANTITIES[metric.quantity].scope == "class"
        of_count = metric.quantity in COUNTS
        is_unusual = metric.statistic == "by_size" or (of_count and metric.statistic == "moment")
        return (
            metric.quantity in self.quantities
            and (self.totals or not is_total)
            and (self.more_statistics or not is_unusual)
        )


_COUNTS = frozenset({"number", "number_at_departure", "empty"})
_USUAL = _COUNTS | {"wait", "completion", "sojourn", "preemptions", "utilization", "throughput"}
_USUAL |= {"loss", "abandonment", "vacation"}
_MA = PRIORITY_QUEUE | SLOTTED_TIME | VACATIONS | {"capacity"}
_WORKLOAD = (PRIORITY_QUEUE - REPEATS - PRINTED_CHAIN - {"threshold"}) | {"marked"}
_WORKLOAD |= {"discrete", "triangular"}
# Each of its formulas names its own features, and takes only some of these together.
_TEXTBOOK = GENERAL_TIMES | MORE_TIMES | CLASSICAL_RULES | DYNAMIC_RULES | ORDERS - {"weights"}
_TEXTBOOK |= ADMISSION | SWITCHING_OFF | BREAKDOWNS | {"phase-level", "switchover", "vacation"}
_TEXTBOOK |= {"poisson", "renewal", "finite", "batch", "geometric"}
_TEXTBOOK |= {"count", "infinite", "capacity", "patience"}
_TEXTBOOK_QUANTITIES = _USUAL | {"queue", "number_at_arrival", "in_service", "balking", "work"}
_TEXTBOOK_QUANTITIES |= {"time_in_queue", "total_wait", "positive_wait", "service_level"}
_TEXTBOOK_QUANTITIES |= {"slowdown", "busy_period", "setup", "broken", "switching"}
_CHAIN = PHASE_TYPE | SINGLE_ARRIVALS | SLOTTED_TIME | CLASSICAL_RULES | REPEATS | OWN_RULE
_CHAIN |= VACATIONS | BATCHES | ADMISSION | SWITCHING_OFF | BREAKDOWNS
_CHAIN |= {"deterministic", "discrete", "empirical"}  # as batches, or in slots
_CHAIN |= {"stage-discretionary", "phase-level", "threshold", "polling"}
_CHAIN |= {"order", "lcfs", "random", "ps", "weights"}
_CHAIN |= {"count", "infinite", "capacity", "patience", "switchover", "marked", "finite"}
_CHAIN_QUANTITIES = _USUAL | {"joint", "queue", "number_at_arrival", "in_service", "balking"}
_CHAIN_QUANTITIES |= {"time_in_queue", "total_wait", "positive_wait", "service_level"}
_CHAIN_QUANTITIES |= {"phases", "work", "busy_period", "setup", "broken", "switching"}
_POOLED = GENERAL_TIMES | MORE_TIMES | SWITCHING_OFF | {"poisson", "fcfs", "lcfs", "random"}
_POOLED |= {"count", "capacity", "shared_capacity", "patience", "balking", "vacation"}

# In order of preference. Modules are imported on demand, so a closed form does not wait for SciPy.
SOLVERS = {
    "mg1": Method("mg1.solver:MG1", PRIORITY_QUEUE | MORE_TIMES, _USUAL | {"joint", "phases"}),
    "sleptchenko": Method("sleptchenko.solver:Sleptchenko", PRIORITY_QUEUE, _COUNTS | {"joint"}),
    "jaiswal-jain": Method(
        "jaiswal_jain:JaiswalJain", PRIORITY_QUEUE | MORE_TIMES, _USUAL | {"joint", "phases"}
    ),
    "ma": Method("ma.solver:Ma", _MA, _USUAL | {"joint", "p1", "p2"}),
    "machihara": Method("machihara.solver:Machihara", PRIORITY_QUEUE, _USUAL),
    "zhao": Method("zhao.solver:Zhao", PRIORITY_QUEUE, _USUAL | {"joint"}),
    "workload": Method("workload.solver:Workload", _WORKLOAD, _USUAL - {"preemptions"}),
    "textbook": Method(
        "textbook.solver:Textbook",
        _TEXTBOOK,
        _TEXTBOOK_QUANTITIES,
        totals=True,
        more_statistics=True,
    ),
    "pooled": Method(
        "pooled:Pooled", _POOLED, _CHAIN_QUANTITIES, totals=True, more_statistics=True
    ),
    "chain": Method(
        "chain.solver:Chain", _CHAIN, _CHAIN_QUANTITIES, totals=True, more_statistics=True
    ),
}
_BUDGETED = {"pooled", "chain"}  # which give up early if they are asked briefly


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution(MetricTable[Value]):
    """Exact values by metric name.

    Attributes
    ----------
    solver
        The solvers that gave them, joined by " + ".
    """

    solver: str

    def title(self) -> str:
        return f"Exact values by the solver {self.solver}"

    def table(self) -> list[list[str]]:
        rows = [
            [name, "-", "-"]
            if row.value is None
            else [name, f"{row.value:.10g}", f"{row.error:.0e}"]
            for name, row in self.items()
        ]
        return [["metric", "value", "error"], *[list(map(format_cell, row)) for row in rows]]


def solve(
    scenario: ScenarioLike,
    metrics: Iterable[str] | None = None,
    *,
    solver: str | None = None,
    policy: PolicyLike | None = None,
) -> Solution:
    """The exact steady-state values of `metrics`.

    Parameters
    ----------
    scenario
        A `Scenario`, the path of its file, or a dictionary of the same shape.
    metrics
        Their names. By default the scenario's own, else those of its claims, else the usual ones.
    solver
        The name of the only solver to use. Without it, each value comes from the first solver that
        covers the scenario and has the metric.
    policy
        Your own rule, as a function or as "module:function". It may read the numbers present and
        who is in service.

    Returns
    -------
    Solution
        A `Value` for each metric. One that is infinite or out of reach is None, with a note.

    Raises
    ------
    NoSteadyStateError
        If the queue is unstable.
    NoSolverError
        If no solver covers the scenario.
    SolverError
        If those that do cannot give any of the values.
    """
    scenario = load(scenario)
    if policy:
        scenario = scenario.replace(policy=function_from(policy))
    return _solve_stable_part(scenario, metrics, solver, brief=False)


def solve_briefly(
    scenario: Scenario, metrics: Iterable[str] | None = None, *, solver: str | None = None
) -> Solution:
    """`solve`, for a caller that can simulate instead.

    Unless it is named, `chain` gets a second or two, and counts as no solver if it gives up.
    """
    return _solve_stable_part(scenario, metrics, solver, brief=solver is None)


def _solve_stable_part(
    scenario: Scenario, metrics: Iterable[str] | None, solver: str | None, *, brief: bool
) -> Solution:
    wanted = select_metrics(scenario, metrics)
    part = without_unstable_classes(scenario, (metric.rank for metric in wanted))
    if part is not scenario:
        with suppress(NoSolverError):  # the solver that was named may need all the classes
            return best_values(part, wanted, solver, brief, {})
    return best_values(scenario, wanted, solver, brief, {})


def best_values(
    scenario: Scenario,
    wanted: list[Metric],
    solver: str | None,
    brief: bool,
    built: dict[str, Solver],
) -> Solution:
    """Each from the first solver that has it. Those in `built` are used again, and others added."""
    values: dict[Metric, Value] = {}
    for metric in wanted:
        if not scenario.is_finite and (limit := limitation(scenario, metric)) and limit.infinite:
            values[metric] = Value(None, note=limit.note)
    fitting, used = [], []
    refusals: list[tuple[str, SolverError]] = []  # each after its solver's name
    reasons: dict[Metric, str] = {}
    with one_thread():
        for method in solvers_for(scenario, solver):
            fitting.append(method.name)
            try:
                instance = built[method.name] = built.get(method.name) or method(scenario)
                instance.brief = brief
            except SolverError as refusal:
                refusals.append((method.name, refusal))
                continue
            for metric in [metric for metric in wanted if metric not in values]:
                try:
                    if value := _evaluate(instance, metric):
                        values[metric] = value
                        used.append(method.name)
                except SolverError as refusal:
                    refusals.append((method.name, refusal))
                    reasons.setdefault(metric, f"the solver {method.name} gave up: {refusal}")
            if all(metric in values for metric in wanted):
                break
    if refusals and not values:
        name, first = refusals[0]
        message = f"the solver {name} gave up: {first}"
        if not (brief and (name in _BUDGETED or isinstance(first, TooSlowError))):
            raise SolverError(message)
        if fitting[0] == name:
            raise NoSolverError(message, summary=f"the solver {name} gave up")
    lacking = f"not available from {' or '.join(fitting)}"
    rows = {m.name: values.get(m) or Value(None, note=reasons.get(m, lacking)) for m in wanted}
    return Solution(metrics=rows, solver=" + ".join(dict.fromkeys(used)) or fitting[0])


def require_stable(scenario: Scenario) -> None:
    """Raise NoSteadyStateError if elementary facts or a solver's exact condition say unstable."""
    if scenario.is_finite or require_steady_state(scenario):
        return
    try:
        next(solvers_for(scenario, None))(scenario)
    except (NoSolverError, SolverError):
        return


def is_covered(scenario: Scenario) -> bool:
    try:
        return bool(next(solvers_for(scenario, None)))
    except NoSolverError:
        return False


def require_fit(scenario: Scenario, method: type[Solver]) -> None:
    """Refuse, as `solve` would, a scenario that is unstable or that `method` does not cover."""
    next(solvers_for(scenario, method.name))


def _evaluate(solver: Solver, metric: Metric) -> Value | None:
    if not SOLVERS[solver.name].gives(metric):
        return None
    try:
        found = solver.evaluate(metric)
    except OverflowError:
        raise SolverError("the value is beyond the range of floating-point numbers") from None
    if found and found.value is not None and found.error and found.error >= abs(found.value):
        return replace(found, note="no digit is right: the error is as large as the value")
    return found


def solvers_for(scenario: Scenario, choice: str | None) -> Iterator[type[Solver]]:
    if choice is not None and choice not in SOLVERS:
        raise InputError(f"unknown solver {choice!r}; {suggest(choice, SOLVERS)}")
    if not scenario.is_finite and getattr(scenario.discipline, "chain", "rule") == "rule":
        require_steady_state(scenario)
    features = scenario.features
    if unknown := features.difference(*(method.features for method in SOLVERS.values())):
        cause = f"no solver covers {in_words(unknown)}"
        advice = ", or leave [run] out for its steady state" if scenario.run else ""
        message = f"{cause}; simulate the scenario instead{advice}"
        raise NoSolverError(message, reason=cause, features=unknown)
    names = [choice] if choice else list(SOLVERS)
    misfits = []
    for name in names:
        if unknown := features - SOLVERS[name].features:
            misfits.append(f"{name} does not cover {in_words(unknown)}")
            continue
        module, _, class_name = SOLVERS[name].place.partition(":")
        method: type[Solver] = getattr(import_module(f".{module}", __package__), class_name)
        if reason := method.misfit(scenario):
            misfits.append(f"{name} {reason}")
        else:
            yield method
    if len(misfits) == len(names):
        summary = "no solver covers this scenario"
        unknown = features.difference(*(SOLVERS[name].features for name in names))
        cause = (
            "; ".join(misfits)
            if choice
            else _obstacle(features, dict(zip(names, misfits, strict=True)))
        )
        raise NoSolverError(f"{summary}: {cause}", summary=summary, features=unknown)


def _obstacle(features: frozenset[str], misfits: dict[str, str]) -> str:
    """Why none fits.

    These are the objections of the solvers that know all the features, and of the last, which is
    the most general. If there are none, it is the fewest features that no solver takes together.
    """
    if nearest := [misfits[name] for name in SOLVERS if features <= SOLVERS[name].features]:
        return "; ".join(dict.fromkeys([*nearest, list(misfits.values())[-1]]))
    sizes = range(2, len(features) + 1)
    groups = (group for size in sizes for group in combinations(sorted(features), size))
    clash = next(g for g in groups if not any(m.features >= {*g} for m in SOLVERS.values()))
    return "none takes " + " together with ".join(dict.fromkeys(in_words([f]) for f in clash))
