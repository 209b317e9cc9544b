"""Verdicts on values of the steady state."""

from dataclasses import replace

from ..analytic import Value
from ..model import Scenario
from ..model.metrics import Metric
from ..model.stability import left_out, without_unstable_classes
from .bands import Band
from .inquiry import Inquiry, Judgement, Values
from .laws import general_laws
from .rare import judge_rare
from .rows import Row
from .values import exact_values, require_stable_rule
from .verdicts import SequentialTest


def judge_steady_state(scenario: Scenario, inquiry: Inquiry, solver: str | None) -> Judgement:
    """The user's values against our exact ones, and what is left against the simulation."""
    wanted, users_solver = [metric for metric, _ in inquiry.values], inquiry.users_solver
    part = without_unstable_classes(scenario, (metric.rank for metric in wanted))
    require_stable_rule(part)
    solver_name, exact, refusal = exact_values(scenario, wanted, solver)
    remarks = []
    if solver_name or not users_solver:
        source = f"Exact values: the solver {solver_name}."
        remarks.append(f"No exact values: {refusal}." if refusal else source)

    def row_for(metric: Metric, values: Values) -> Row:
        ours = exact.get(metric, Value(None))
        row = Row.of(metric, ours, values, part, inquiry.tolerance, users_solver=users_solver)
        if users_solver and "analytic" not in values:
            return replace(row, note="your function gave no value")
        return row

    rows, laws = [row_for(*each) for each in inquiry.values], []
    if not any(row.bands for row in rows):
        bands = general_laws(part, inquiry.tolerance.relative)
        laws = [Row(band.metric, {"analytic": band}) for band in bands]
        remarks.append(
            "There is no exact value or claim to judge. All that was checked is what must hold in"
            " any queue; that does not show that the rule is the one you meant."
        )
    rows, rare, needs = judge_rare(rows, part, inquiry)
    with inquiry.start(part, [row.metric for row in rows + laws]) as run:
        judged = [row for row in rows + laws if row.bands and row.metric.name not in rare]
        metrics, budget = [row.metric for row in judged], inquiry.budget
        test = SequentialTest(run, metrics, inquiry.confidence, budget, others=len(rare))
        cross_checks = {row.cross_check: inquiry.cross_budget for row in judged if row.cross_check}
        # The first pass may contradict an exact value, which leaves its claims to the second.
        for _ in range(2):
            test.settle(cross_checks | dict.fromkeys(_open_bands(judged, test), budget))
    findings = {row.metric.name: rare.get(row.metric.name) or row.finding(test) for row in rows}
    checks = {row.metric.name: row.finding(test) for row in laws}
    needs += map(test.customers_needed, _open_bands(judged, test))
    needed = max(filter(None, needs), default=None)
    return Judgement(findings, checks, run, needed, solver_name, remarks + left_out(scenario, part))


def _open_bands(rows: list[Row], test: SequentialTest) -> list[Band]:
    return [band for row in rows for band in row.open_bands(test).values()]
