"""`validate`: hold exact values and claims against the simulation."""

from collections.abc import Iterable
from functools import partial

from ..model import Scenario
from ..model.data.text import FilePath
from ..model.files.scenarios import ScenarioLike
from ..model.metrics import Metric, parse_metric
from ..model.user_code.functions import PolicyLike, name_of
from ..sim.engines import BUDGETS, EngineName, runs_compiled, usable_engine, with_policy
from ..sim.finite.repetitions import Repetitions
from ..sim.options import budget_of, chosen_seed, fraction
from ..sim.paths import same_path
from ..sim.rare.run import RareRun
from ..sim.simulation import remarks_on, run_for
from ..sim.steady_state.run import Progress
from .bands import Tolerance, worst
from .commands import CommandLike
from .finite import judge_finite
from .formulas import Formula, formula_in, solver_or_command, user_values, yours
from .hints import with_hints
from .inquiry import Inquiry, Values
from .results import Validation
from .steady import judge_steady_state
from .values import ClaimsLike, with_claims, with_decimals
from .verdicts import LEAST_SHARE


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

    Each value v gets the band v ± `tolerance`·`|v|`. A claim is held against our exact value, if
    there is one that the simulation does not contradict. Any other value gets an equivalence test
    (Schuirmann 1987): it agrees if a trusted interval lies inside its band, disagrees if that
    interval, widened to 99.9%, lies outside, and is otherwise inconclusive. With nothing to judge,
    the laws that hold in every queue are checked.

    Claims about a replay or a [run] are held against that, and not against the steady state.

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
        simulation judges, and a claim below the floor agrees only by importance sampling.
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
        If the scenario or an option cannot be used.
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
    claimed = {parse_metric(key, scenario): value for key, value in scenario.claims.items()}
    values: list[tuple[Metric, Values]] = []
    for metric in wanted:
        own = scenario.claims.get(metric.name, claimed.get(metric))  # if it has two spellings
        sources = {"analytic": given.get(metric), "claim": own}
        values.append((metric, {source: v for source, v in sources.items() if v is not None}))
    remarks = [f"Values: {yours(formula)}."] if formula else []
    if not metrics and (unjudged := [metric.name for metric in claimed if metric not in wanted]):
        remarks.append(f"Not judged, as they are not among the metrics: {', '.join(unjudged)}.")
    start = partial(
        run_for(scenario), engine=name, seed=seed, workers=workers, plain=plain, progress=progress
    )
    own_solver = solver if isinstance(solver, str) and not formula else None
    cross_budget = budget if max_customers else int(budget * LEAST_SHARE)
    start_rare = partial(RareRun, seed=seed, progress=progress) if name == "compiled" else None
    inquiry = Inquiry(
        values, bool(formula), tolerances, confidence, budget, cross_budget, start, start_rare
    )
    if scenario.is_finite:
        judged = judge_finite(scenario, inquiry, own_solver, seed)
    else:
        judged = judge_steady_state(scenario, inquiry, own_solver)
    paths_agree, path_remark = _compare_engines(scenario, seed)
    verdicts = [row.verdict for row in (judged.findings | judged.checks).values() if row.verdict]
    result = Validation(
        metrics=judged.findings,
        verdict="disagree" if paths_agree is False else worst(verdicts or ["inconclusive"]),
        solver=name_of(formula) if formula else judged.solver,
        users_solver=formula is not None,
        customers=judged.run.length,
        customers_needed=judged.customers_needed,
        seed=seed,
        engine=name,
        same_path=paths_agree,
        tolerance=tolerance,
        absolute_tolerance=tolerances.absolute,
        confidence=confidence,
        checks=judged.checks,
        remarks=[*remarks, *judged.remarks, *remarks_on(judged.run), path_remark],
        scenario=scenario,
        warm_up=judged.run.warm_up,
        runs=len(judged.run) if isinstance(judged.run, Repetitions) else None,
    )
    if hints and not scenario.is_finite:
        result = with_hints(result)
    if report is not None:
        from .report.single import write_report

        write_report(result, report, arguments)
    return result


def _compare_engines(scenario: Scenario, seed: int) -> tuple[bool | None, str]:
    if not runs_compiled(scenario):
        return None, "The rule runs in SimPy only, so the two engines were not compared."
    if difference := same_path.first_difference(scenario, seed):
        return False, f"The two engines took different paths: {difference}."
    most = "up to " if scenario.is_replay else ""
    return True, f"Both engines took the same path for {most}{same_path.CUSTOMERS:,} customers."
