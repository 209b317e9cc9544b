"""`compare`: which contender is better, metric by metric."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import combinations

from ...model import InputError, NoSteadyStateError
from ...model.data.text import FilePath
from ...model.display.figures import save_figure
from ...model.files.scenarios import ScenarioLike
from ...model.metrics import Metric, natural_size
from ...model.stability import left_out, without_unstable_classes
from ...model.user_code.functions import PolicyLike
from ...sim.engines import EngineName
from ...sim.inputs.streams import Streams
from ...sim.options import chosen_seed, fraction, whole_number
from ...sim.paths.replay import is_one_history, replay
from ...sim.results import Estimate, estimate_from
from ...sim.simulation import DEFAULT_PRECISION, NEGLIGIBLE
from ...sim.statistics.intervals import IntervalEstimate
from ...sim.steady_state.run import FIRST_LOOK, OVERRUN, Progress
from ...sim.steady_state.sequential import Demand, alpha_spent_at, run_sequentially
from ...validation.values import is_infinite
from ..pairing import PairedRuns, weighted_sum, worst_diagnostic
from .contenders import DisciplineLike, common_metrics, line_up
from .results import Comparison, Difference, Standing


def compare(
    scenarios: ScenarioLike | Iterable[ScenarioLike],
    metrics: Iterable[str] | None = None,
    *,
    discipline: DisciplineLike | Iterable[DisciplineLike] | None = None,
    policy: PolicyLike | Iterable[PolicyLike] | None = None,
    customers: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    max_customers: int | None = None,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    plot: FilePath | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Tell which scenario or discipline is better, on common random numbers.

    Each difference gets a paired interval from the batches of the two runs (Law, Simulation
    Modeling and Analysis). With m metrics and c contenders its error probability is
    (1 - `confidence`) / (m c (c - 1) / 2), by Bonferroni, split further over the looks at the runs.
    Finite runs are paired run by run. A replay with nothing random in it gives what happened.

    Parameters
    ----------
    scenarios
        One or several, each a `Scenario`, a dictionary, or the path of a file.
    metrics
        The names to compare; by default those of the first contender that all have.
    discipline
        One or several to run each scenario under: an object, a table, or text such as
        "threshold:upper=3,lower=1".
    policy
        One or several rules of the user's. They run the `custom` disciplines, or else are further
        contenders.
    customers
        About how many arrivals each run has.
    precision
        Or the half-width to reach for every difference, as a share of its metric. With neither it
        is 1%, and a pair is also done once it is told apart.
    confidence
        The level at which the intervals of the differences hold jointly.
    max_customers
        The budget of each run.
    engine
        "compiled" or "simpy".
    seed
        Drawn, and kept in the result, if not given.
    workers
        Cores to use; all by default. The result does not depend on it.
    plot
        An image file for the trade-off.
    progress
        Called with the customers done and those expected.

    Returns
    -------
    Comparison
        A standing for each metric. An unstable contender is reported and left out.

    Raises
    ------
    InputError
        If there are fewer than two contenders, or a scenario or an option cannot be used.
    NoSteadyStateError
        If all contenders are unstable.
    """
    contenders = line_up(scenarios, discipline, policy)
    names, wanted = list(contenders), common_metrics(contenders, metrics)
    if customers is not None and precision is not None:
        raise InputError("give either customers or precision, not both")
    length = None if customers is None else whole_number("customers", customers)
    precision = None if precision is None else fraction("precision", precision)
    alpha, seed = 1 - fraction("confidence", confidence), chosen_seed(seed)
    parts = [
        without_unstable_classes(scenario, (metric.rank for metric in its_metrics))
        for scenario, its_metrics in zip(contenders.values(), wanted, strict=True)
    ]
    entries = dict(enumerate(zip(parts, wanted, strict=True)))
    paired = PairedRuns(entries, engine=engine, seed=seed, workers=workers, progress=progress)
    if all(is_one_history(entries[key][0], paired.engines[key]) for key in entries):
        replays = [
            replay(Streams(scenario, seed), its_metrics, paired.engines[key])
            for key, (scenario, its_metrics) in entries.items()
        ]
        values = zip(
            *([None if math.isnan(v) else v for v in row.tolist()] for _, row in replays),
            strict=True,
        )
        rows = [
            _what_happened(metric, dict(zip(names, row, strict=True)))
            for metric, row in zip(wanted[0], values, strict=True)
        ]
        size = max(count for count, _ in replays)
        remarks = ["This is what happened in one finite history; no interval applies."]
    else:
        with paired:
            budget = (
                OVERRUN * length
                if length and max_customers is None
                else paired.budget(max_customers)
            )
            rows, remarks = _run(paired, names, wanted, alpha, length, precision, budget)
        size = paired.length
        for name, part in zip(names, parts, strict=True):
            remarks += [f"{name}: {remark}" for remark in left_out(contenders[name], part)]
    remarks += dict.fromkeys(text for part in parts if part.log for text in part.log.remarks)
    result = Comparison(
        metrics={metric.name: row for metric, row in zip(wanted[0], rows, strict=True)},
        contenders=names,
        unstable={names[key]: reason for key, reason in sorted(paired.unstable.items())},
        customers=size,
        warm_up=max((run.warm_up for run in paired.runs.values()), default=0),
        seed=seed,
        engine=" and ".join(sorted(set(paired.engines.values()))),
        confidence=confidence,
        remarks=remarks,
        parsed=wanted[0],
    )
    if plot is not None:
        save_figure(result.plot(), plot)
    return result


def _run(
    paired: PairedRuns,
    names: list[str],
    wanted: list[list[Metric]],
    alpha: float,
    length: int | None,
    precision: float | None,
    budget: float,
) -> tuple[list[Standing], list[str]]:
    """Split `alpha` evenly over the differences, and over the looks as `validate` does."""
    share = alpha / (len(wanted[0]) * max(1, math.comb(len(paired.runs), 2)))
    out_of_reach: list[str] = []  # the diagnostics that no run within the budget can pass

    def look(number: int) -> tuple[list[Standing], Demand | None]:
        if not paired.runs:
            reasons = "; ".join(
                f"{names[key]}: {reason}" for key, reason in paired.unstable.items()
            )
            raise NoSteadyStateError(f"no contender is stable. {reasons}")
        level = share * (1 if length else alpha_spent_at(number))
        rows, growths, untrusted = [], [0.0], []
        out_of_reach.clear()
        for metrics in zip(*wanted, strict=True):
            found = {names[key]: run.estimate(metrics[key]) for key, run in paired.runs.items()}
            about = {names[key]: (run.scenario, metrics[key]) for key, run in paired.runs.items()}
            floor = NEGLIGIBLE * min(natural_size(*each) for each in about.values())
            infinite = {name for name in about if is_infinite(*about[name])}
            differences = []
            for baseline, contender in combinations(found, 2):
                gap = _gap(found[contender], found[baseline])
                difference = _difference(contender, baseline, gap, level)
                beyond = (contender in infinite) - (baseline in infinite)
                if beyond and (found[contender].interval or found[baseline].interval):
                    difference = replace(difference, sign=beyond)
                differences.append(difference)
                size = max(abs(found[name].estimate or 0) for name in (contender, baseline))
                aim = max((precision or DEFAULT_PRECISION) * size, floor)
                if gap.least_length <= budget:
                    growths.append(_shortfall(gap, level, aim, or_apart=precision is None))
                elif gap.failed_diagnostic and length is None:
                    out_of_reach.append(gap.failed_diagnostic)
                if gap.awaits_longer_run(budget):
                    untrusted.append(gap)
            estimates = {name: estimate_from(e, alpha) for name, e in found.items()}
            rows.append(_standing(metrics[0], estimates, differences))
        done = length is not None or (max(growths) <= 1 and not untrusted)
        return rows, None if done else paired.demand(max(growths), untrusted, budget)

    paired.extend(length or FIRST_LOOK, budget)
    rows, settled = run_sequentially(paired, look)
    if settled and out_of_reach:
        return rows, [f"The budget is too small, since {out_of_reach[0]}."]
    return rows, [] if settled else ["The budget ended before every difference was settled."]


def _gap(contender: IntervalEstimate, baseline: IntervalEstimate) -> IntervalEstimate:
    if contender.estimate is None or baseline.estimate is None:
        diagnostic, least = worst_diagnostic([contender, baseline])
        return IntervalEstimate(None, failed_diagnostic=diagnostic, least_length=least)
    return weighted_sum([(1, contender), (-1, baseline)], contender.estimate - baseline.estimate)


def _difference(contender: str, baseline: str, gap: IntervalEstimate, alpha: float) -> Difference:
    low, high = gap.interval(alpha) if gap.interval else (-math.inf, math.inf)
    sign = 0 if gap.failed_diagnostic else int(low > 0) - int(high < 0)
    lower, upper = (float(end) if math.isfinite(end) else None for end in (low, high))
    doubt, note = gap.failed_diagnostic, gap.note if gap.interval else None
    return Difference(
        contender, baseline, gap.estimate, lower, upper, sign, doubt, note, gap.trusted
    )


def _shortfall(gap: IntervalEstimate, alpha: float, aim: float, *, or_apart: bool) -> float:
    """The factor by which the runs must grow for the half-width `aim`, or else to exclude 0."""
    if gap.interval is None or gap.estimate is None:
        return 0.0
    low, high = gap.interval(alpha)
    narrowing = (high - low) / (2 * aim)
    if or_apart and gap.estimate and narrowing < math.inf:
        towards_zero = gap.estimate - (low if gap.estimate > 0 else high)
        narrowing = min(narrowing, towards_zero / gap.estimate)
    return gap.growth(narrowing)


def _what_happened(metric: Metric, values: Mapping[str, float | None]) -> Standing:
    differences = []
    for (baseline, first), (contender, second) in combinations(values.items(), 2):
        gap, sign = None, 0
        if first is not None and second is not None:
            gap = 0.0 if math.isclose(first, second) else second - first
            sign = (gap > 0) - (gap < 0)
        differences.append(Difference(contender, baseline, gap, None, None, sign))
    estimates = {
        name: Estimate(value, None, None, "no customer was served" if value is None else None)
        for name, value in values.items()
    }
    return _standing(metric, estimates, differences, replayed=True)


def _standing(
    metric: Metric,
    estimates: dict[str, Estimate],
    differences: list[Difference],
    *,
    replayed: bool = False,
) -> Standing:
    """Say who is ahead. Where neither more nor less is better, say who is lowest."""
    good = metric.better
    beaten = {d.baseline if d.sign == (good or -1) else d.contender for d in differences if d.sign}
    leaders = [name for name in estimates if name not in beaten]
    pair = len(estimates) == 2
    word = ("better" if pair else "best") if good else ("lower" if pair else "lowest")
    among = [d for d in differences if d.baseline in leaders and d.contender in leaders]
    listed = " and ".join(filter(None, ["; ".join(leaders[:-1]), leaders[-1]]))
    if len(estimates) == 1:
        statement = f"only {listed} has a steady state"
    elif len(leaders) == 1:
        statement = f"{listed} {'was' if replayed else 'is'} {word}"
    elif replayed and all(d.estimate == 0 for d in among):
        statement = f"{listed} tied"
    else:
        statement = f"the run cannot tell which of {listed} is {word}"
        ends = [end for d in among for end in (d.low, d.high)]
        if None not in ends and not any(d.doubt for d in among):
            statement += f"; they differ by at most {max(abs(end or 0) for end in ends):.2g}"
    best = leaders[0] if len(leaders) == 1 and good else None
    return Standing(estimates, differences, best, statement)
