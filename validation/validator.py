"""`validate`: hold exact values and claims against the simulation."""

import math
from collections.abc import Iterable, Mapping

from ..analytic import Value
from ..model.errors import InputError
from ..model.files import ScenarioLike
from ..model.metrics import Metric, parse_metric, select_metrics
from ..model.moments import limitation
from ..model.scenario import Scenario
from ..model.text import FilePath
from ..model.user_code import PolicyLike, name_of
from ..sim import same_path
from ..sim.engines import (
    BUDGETS,
    EngineName,
    budget_of,
    chosen_seed,
    fraction,
    runs_compiled,
    usable_engine,
    with_policy,
)
from ..sim.run import Progress, Run
from ..sim.simulation import estimate_from
from .laws import general_laws
from .results import Finding, Validation
from .values import (
    Formula,
    call_formula,
    exact_values,
    formula_in,
    require_stable_rule,
    with_claims,
)
from .verdicts import Band, Judgement, Verdict, judge, worst

ONE_SIGMA = 0.3173  # the error probability of an interval of one standard error


def validate(
    scenario: ScenarioLike,
    metrics: Iterable[str] | None = None,
    *,
    claims: Mapping[str, float] | FilePath | None = None,
    solver: str | Formula | None = None,
    tolerance: float = 0.01,
    absolute_tolerance: float = 1e-4,
    confidence: float = 0.95,
    max_customers: int | None = None,
    plain: bool = False,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    policy: PolicyLike | None = None,
    report: FilePath | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Simulate until the solver's values and the claims agree or disagree with the queue.

    Each value gets a band of ± `tolerance`, for pure numbers at least ± `absolute_tolerance`. It
    agrees if the interval lies inside the band, and disagrees if the interval, widened to 99.9%,
    lies outside. `claims`, a mapping or a CSV file, replace the scenario's. `solver` is the name of
    one of ours, or the user's function from a scenario to values by metric name. With nothing to
    judge, the laws that hold in every queue are checked. `report` names an HTML file to write.

    Raises NoSteadyStateError for an unstable queue, and UserCodeError if the user's code fails.
    """
    scenario, seed = with_policy(scenario, policy), chosen_seed(seed)
    tolerances = (
        fraction("tolerance", tolerance),
        fraction("absolute_tolerance", absolute_tolerance),
    )
    fraction("confidence", confidence)
    name = usable_engine(scenario, engine)
    budget = budget_of(max_customers, BUDGETS[name])
    if scenario.is_replay:
        raise InputError(
            "a trace is one finite history, with no steady state to validate; simulate it"
        )
    if claims is not None:
        scenario = with_claims(scenario, claims)
    if report is not None:
        from .report.page import require_writable

        require_writable(report)
    require_stable_rule(scenario)
    wanted, solver_name, analytic, remarks = _analytic_values(scenario, metrics, solver)
    claimed = {parse_metric(key, scenario): value for key, value in scenario.claims.items()}
    if not metrics and (left_out := [metric.name for metric in claimed if metric not in wanted]):
        remarks.append(f"Not judged, as they are not among the metrics: {', '.join(left_out)}.")

    def bands_for(metric: Metric) -> dict[str, Band]:
        values = {"analytic": analytic.get(metric, Value(None)).value, "claim": claimed.get(metric)}
        return {
            source: Band.around(value, metric, scenario, *tolerances)
            for source, value in values.items()
            if value is not None
        }

    bands = {metric: bands_for(metric) for metric in wanted}
    judged = [band for each in bands.values() for band in each.values()]
    laws = [] if judged else general_laws(scenario, tolerance)
    if laws:
        remarks.append(
            "There is no exact value or claim to judge. All that was checked is what must hold in"
            " any queue; that does not show that the rule is the one you meant."
        )
    paths_agree, remark = _compare_engines(scenario, seed)
    measured = [*wanted, *(law.metric for law in laws)]
    with Run(
        scenario, measured, engine=name, seed=seed, workers=workers, plain=plain, progress=progress
    ) as run:
        judgement = judge(run, judged or laws, confidence, budget)
    rows = {m.name: _finding(run, judgement, m, bands[m], analytic.get(m)) for m in wanted}
    checks = {
        law.metric.name: _finding(run, judgement, law.metric, {"analytic": law}) for law in laws
    }
    verdicts: list[Verdict] = [row.verdict for row in (rows | checks).values() if row.verdict]
    needs = [_customers_needed(run, judgement, band) for band in judgement.rulings]
    result = Validation(
        metrics=rows,
        verdict="disagree" if paths_agree is False else worst(verdicts),
        solver=solver_name,
        users_solver=formula_in(solver) is not None,
        customers=run.customers,
        customers_needed=max(filter(None, needs), default=None),
        seed=seed,
        engine=name,
        same_path=paths_agree,
        tolerance=tolerance,
        absolute_tolerance=absolute_tolerance,
        confidence=confidence,
        checks=checks,
        remarks=[*remarks, remark],
        scenario=scenario,
    )
    if report is not None:
        from .report.single import write_report

        write_report(result, report, solver=solver, max_customers=max_customers, plain=plain)
    return result


def _analytic_values(
    scenario: Scenario, metrics: Iterable[str] | None, solver: str | Formula | None
) -> tuple[list[Metric], str | None, dict[Metric, Value], list[str]]:
    """The metrics to report, who has given values for them, the values, and remarks on that."""
    if formula := formula_in(solver):
        given = call_formula(formula, scenario)
        wanted = select_metrics(
            scenario, metrics or [*given, *(scenario.metrics or scenario.claims)]
        )
        values = {parse_metric(name, scenario): Value(value) for name, value in given.items()}
        if values.keys().isdisjoint(wanted):
            raise InputError(f"your function {name_of(formula)} gave none of the metrics asked for")
        lacking = Value(None, note="your function gave no value")
        values = {metric: values.get(metric, lacking) for metric in wanted}
        return wanted, name_of(formula), values, [f"Values: your function {name_of(formula)}."]
    wanted = select_metrics(scenario, metrics)
    name, values, refusal = exact_values(
        scenario, wanted, solver if isinstance(solver, str) else None
    )
    remark = f"No exact values: {refusal}." if refusal else f"Exact values: the solver {name}."
    return wanted, name, values, [remark]


def _compare_engines(scenario: Scenario, seed: int) -> tuple[bool | None, str]:
    if not runs_compiled(scenario):
        return None, "The rule runs in SimPy only, so the two engines were not compared."
    if difference := same_path.first_difference(scenario, seed):
        return False, f"The two engines took different paths: {difference}."
    return (
        True,
        f"Both engines took the same path for {same_path.CUSTOMERS:,} customers.",
    )


def _finding(
    run: Run,
    judgement: Judgement,
    metric: Metric,
    bands: dict[str, Band],
    exact: Value | None = None,
) -> Finding:
    evidence = run.evidence(metric)
    simulated = estimate_from(evidence, judgement.alpha)
    verdicts = {source: judgement.rulings[band].verdict for source, band in bands.items()}
    verdict = worst(list(verdicts.values())) if verdicts else None
    if (limit := limitation(run.scenario, metric)) and limit.infinite and exact:
        verdict = "inconclusive"
    failed = tuple(source for source in verdicts if verdicts[source] != "agree")
    notes = [simulated.note, exact and exact.note]
    if len(set(verdicts.values())) > 1:
        notes.append(f"exact value: {verdicts['analytic']}; claim: {verdicts['claim']}")
    if needed := max(
        filter(None, (_customers_needed(run, judgement, b) for b in bands.values())), default=0
    ):
        notes.append(f"a verdict would take about {needed:,} customers")
    if any(band.floored for band in bands.values()):
        notes.append("the absolute tolerance sets the band")
    low, high = evidence.interval(judgement.alpha) if evidence.interval else (-math.inf, math.inf)
    sigma = evidence.interval(ONE_SIGMA) if evidence.interval else (0.0, math.inf)
    values = {source: band.value for source, band in bands.items()}
    return Finding(
        estimate=simulated.estimate,
        low=simulated.low,
        high=simulated.high,
        analytic=values.get("analytic"),
        claim=values.get("claim"),
        verdict=verdict,
        differs=any(
            not low - 1e-12 * abs(v) <= v <= high + 1e-12 * abs(v) for v in values.values()
        ),
        failed=failed,
        band=[*bands.values()][-1].reach if bands else None,
        standard_error=(sigma[1] - sigma[0]) / 2 if sigma[1] < math.inf else None,
        note="; ".join(dict.fromkeys(note for note in notes if isinstance(note, str))) or None,
    )


def _customers_needed(run: Run, judgement: Judgement, band: Band) -> int | None:
    """Rounded to two digits; None if the band has its verdict, or no run would give one."""
    ruling = judgement.rulings[band]
    if ruling.verdict != "inconclusive" or ruling.likely_growth == math.inf:
        return None
    doubtful = run.evidence(band.metric).doubt is not None
    needed = max(run.customers * ruling.likely_growth, run.next_size(0, doubtful=doubtful))
    return int(float(f"{needed:.2g}"))
