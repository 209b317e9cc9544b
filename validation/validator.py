"""`validate`: hold exact values and claims against the simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..analytic import Value
from ..model import Claim, InputError, Scenario
from ..model.data.text import FilePath
from ..model.files.scenarios import ScenarioLike
from ..model.metrics import Metric, parse_metric
from ..model.stability import left_out, without_unstable_classes
from ..model.user_code.functions import PolicyLike, name_of
from ..sim.engines import BUDGETS, EngineName, runs_compiled, usable_engine, with_policy
from ..sim.options import budget_of, chosen_seed, fraction
from ..sim.paths import same_path
from ..sim.steady_state.run import Progress, Run
from ..sim.steady_state.simulation import warm_up_remark
from .bands import Band, Tolerance, worst
from .commands import CommandLike
from .formulas import Formula, formula_in, solver_or_command, user_values, yours
from .hints import with_hints
from .laws import general_laws
from .results import Validation
from .rows import Row
from .values import ClaimsLike, exact_values, require_stable_rule, with_claims, with_decimals
from .verdicts import LEAST_SHARE, SequentialTest


def validate(
    scenario: ScenarioLike,
    metrics: Iterable[str] | None = None,
    *,
    claims: ClaimsLike | None = None,
    decimals: int | None = None,
    solver: str | Formula | None = None,
    solver_command: CommandLike | None = None,
    solver_timeout: float | None = None,
    tolerance: float = 0.01,
    absolute_tolerance: float | None = None,
    confidence: float = 0.95,
    max_customers: int | None = None,
    plain: bool = False,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    policy: PolicyLike | None = None,
    hints: bool = True,
    report: FilePath | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Judge the claims against the exact values, and those against the simulated queue.

    Each value v gets the band v ± `tolerance`·|v|. A claim is held against our exact value, if
    there is one that the simulation does not contradict. Any other value gets an equivalence test
    (Schuirmann 1987): it agrees if a trusted interval lies inside its band, disagrees if that
    interval, widened to 99.9%, lies outside, and is otherwise inconclusive. With nothing to judge,
    the laws that hold in every queue are checked.

    Parameters
    ----------
    scenario
        A `Scenario`, a dictionary, or the path of a file.
    metrics
        The names to judge; by default the scenario's, or its claims, or the usual ones.
    claims
        By metric name, a number, a `Claim` or its keys; or a CSV file. They replace the scenario's.
    decimals
        The claims were rounded to so many decimals, which may widen their bands.
    solver
        The name of one of ours, or the user's function from a scenario to values by metric name,
        itself or as "module:function".
    solver_command
        Or the user's program, such as "Rscript f.R", which answers a line of JSON with another.
    solver_timeout
        The seconds that it may take; 30 by default.
    tolerance
        The relative half-width of each band.
    absolute_tolerance
        The least half-width of a pure number's band. Without it that floor is 0.0001 where the
        simulation judges, and a claim below the floor cannot agree.
    confidence
        The level at which the intervals hold jointly, over all metrics and looks at the run.
    max_customers
        The budget; by default 2e9 compiled and 1e7 in SimPy.
    plain
        Do not use control variates.
    engine
        "compiled" or "simpy".
    seed
        Drawn, and kept in the result, if not given.
    workers
        Cores to use; all by default. The result does not depend on it.
    policy
        The user's own rule, in place of the discipline's.
    hints
        Whether to look for the mix-up behind a value that disagrees.
    report
        An HTML file to write.
    progress
        Called with the customers done and those expected.

    Returns
    -------
    Validation
        A `Finding` for each metric, and the worst verdict.

    Raises
    ------
    InputError
        If the scenario or an option cannot be used, or the scenario replays a trace.
    NoSteadyStateError
        If the queue is unstable.
    NoSolverError, SolverError
        If the solver that was named does not cover the scenario, or gives up.
    UserCodeError
        If the user's function or policy fails.
    """
    arguments = dict(locals())
    scenario, seed = with_policy(scenario, policy), chosen_seed(seed)
    tolerances = Tolerance.checked(tolerance, absolute_tolerance)
    fraction("confidence", confidence)
    name = usable_engine(scenario, engine)
    budget = budget_of(max_customers, BUDGETS[name])
    if scenario.is_replay:
        raise InputError(
            "a trace is one finite history, with no steady state to validate; simulate it"
        )
    if claims is not None:
        scenario = with_claims(scenario, claims)
    if decimals is not None:
        scenario = with_decimals(scenario, decimals)
    if report is not None:
        from .report.page import require_writable

        require_writable(report)
    with solver_or_command(solver, solver_command, solver_timeout) as chosen:
        formula = formula_in(chosen)
        wanted, given = user_values(scenario, metrics, formula)
    part = without_unstable_classes(scenario, (metric.rank for metric in wanted))
    require_stable_rule(part)
    own_solver = solver if isinstance(solver, str) and not formula else None
    solver_name, exact, refusal = exact_values(scenario, wanted, own_solver)
    remarks = [f"Values: {yours(formula)}."] if formula else []
    if solver_name or not formula:
        source = f"Exact values: the solver {solver_name}."
        remarks.append(f"No exact values: {refusal}." if refusal else source)
    claimed = {parse_metric(key, scenario): value for key, value in scenario.claims.items()}
    if not metrics and (unjudged := [metric.name for metric in claimed if metric not in wanted]):
        remarks.append(f"Not judged, as they are not among the metrics: {', '.join(unjudged)}.")

    def row_for(metric: Metric) -> Row:
        sources: dict[str, Mapping[Metric, float | Claim]] = {"analytic": given, "claim": claimed}
        values = {source: each[metric] for source, each in sources.items() if metric in each}
        if metric.name in scenario.claims:  # and not the claim under another spelling
            values["claim"] = scenario.claims[metric.name]
        ours = exact.get(metric, Value(None))
        row = Row.of(metric, ours, values, part, tolerances, users_solver=formula is not None)
        if formula and metric not in given:
            return replace(row, note="your function gave no value")
        return row

    rows, laws = [row_for(metric) for metric in wanted], []
    if not any(row.bands for row in rows):
        laws = [Row(band.metric, {"analytic": band}) for band in general_laws(part, tolerance)]
        remarks.append(
            "There is no exact value or claim to judge. All that was checked is what must hold in"
            " any queue; that does not show that the rule is the one you meant."
        )
    paths_agree, path_remark = _compare_engines(scenario, seed)
    measured = [row.metric for row in rows + laws]
    with Run(
        part, measured, engine=name, seed=seed, workers=workers, plain=plain, progress=progress
    ) as run:
        judged = [row for row in rows + laws if row.bands]
        test = SequentialTest(run, (row.metric for row in judged), confidence, budget)
        cross_budget = budget if max_customers else int(budget * LEAST_SHARE)
        cross_checks = {row.cross_check: cross_budget for row in judged if row.cross_check}
        # The first pass may contradict an exact value, which leaves its claims to the second.
        for _ in range(2):
            test.settle(cross_checks | dict.fromkeys(_open_bands(judged, test), budget))
    findings, checks = (
        {row.metric.name: row.finding(test) for row in each} for each in (rows, laws)
    )
    verdicts = [found.verdict for found in (findings | checks).values() if found.verdict]
    needs = map(test.customers_needed, _open_bands(judged, test))
    result = Validation(
        metrics=findings,
        verdict="disagree" if paths_agree is False else worst(verdicts or ["inconclusive"]),
        solver=name_of(formula) if formula else solver_name,
        users_solver=formula is not None,
        customers=run.length,
        customers_needed=max(filter(None, needs), default=None),
        seed=seed,
        engine=name,
        same_path=paths_agree,
        tolerance=tolerance,
        absolute_tolerance=tolerances.absolute,
        confidence=confidence,
        checks=checks,
        remarks=[*remarks, *left_out(scenario, part), warm_up_remark(run.warm_up), path_remark],
        scenario=scenario,
        warm_up=run.warm_up,
    )
    if hints:
        result = with_hints(result)
    if report is not None:
        from .report.single import write_report

        write_report(result, report, arguments)
    return result


def _open_bands(rows: list[Row], test: SequentialTest) -> list[Band]:
    return [band for row in rows for band in row.open_bands(test).values()]


def _compare_engines(scenario: Scenario, seed: int) -> tuple[bool | None, str]:
    if not runs_compiled(scenario):
        return None, "The rule runs in SimPy only, so the two engines were not compared."
    if difference := same_path.first_difference(scenario, seed):
        return False, f"The two engines took different paths: {difference}."
    return True, f"Both engines took the same path for {same_path.CUSTOMERS:,} customers."
