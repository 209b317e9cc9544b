"""The result of a validation."""

from dataclasses import dataclass, field

from ..model.results import MetricTable, format_cell, format_interval
from ..model.scenario import Scenario
from .verdicts import Verdict


@dataclass(frozen=True)
class Finding:
    """One metric: the simulation's estimate and interval, the values judged, and the verdict.

    `verdict` is None if there was no value to judge. `differs` tells that a value lies outside the
    interval, whatever the verdict. `failed` names what did not agree: "analytic", "claim" or both.
    `band` is the half-width of the band around the claim, or else around the analytic value.
    """

    estimate: float | None
    low: float | None
    high: float | None
    analytic: float | None
    claim: float | None
    verdict: Verdict | None
    differs: bool
    failed: tuple[str, ...]
    band: float | None
    standard_error: float | None
    note: str | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(MetricTable[Finding]):
    """Findings by metric name, and the worst `verdict` among them and the `checks`.

    The intervals hold jointly, over all judged metrics and all looks at the run, at `confidence`.
    `checks` has the general laws, which are judged only if nothing else can be. `same_path` tells
    whether the two engines agreed, and is None if the rule runs in one only. `customers_needed` is
    about how long a run would settle what is inconclusive.
    """

    verdict: Verdict
    solver: str | None
    users_solver: bool
    customers: int
    customers_needed: int | None
    seed: int
    engine: str
    same_path: bool | None
    tolerance: float
    absolute_tolerance: float
    confidence: float
    checks: dict[str, Finding]
    remarks: list[str]
    scenario: Scenario = field(repr=False)

    def title(self) -> str:
        name = f"{self.scenario.name}: " if self.scenario.name else ""
        return f"{name}{self.customers:,} customers, {self.engine} engine, seed {self.seed}"

    def table(self) -> list[list[str]]:
        rows = self.metrics | self.checks
        source = "expected" if self.checks else "yours" if self.users_solver else "exact"
        columns = {
            "claim": [row.claim for row in rows.values()],
            source: [row.analytic for row in rows.values()],
        }
        shown = {title: cells for title, cells in columns.items() if set(cells) != {None}}
        table = [["metric", *shown, f"{100 * self.confidence:g}% joint interval", "verdict"]]
        for place, (name, row) in enumerate(rows.items()):
            values = [format_cell(cells[place]) for cells in shown.values()]
            verdict = format_cell(row.verdict) + " *" * (row.differs and row.verdict != "disagree")
            table.append([name, *values, format_interval(row.low, row.high), verdict])
        return table

    def notes(self) -> list[str]:
        rows = [*self.values(), *self.checks.values()]
        starred = any(row.differs and row.verdict != "disagree" for row in rows)
        return [
            *["* A value lies outside the interval, though not clearly outside its band."]
            * starred,
            *super().notes(),
            *MetricTable(metrics=self.checks).notes(),
            *self.remarks,
            f"Verdict: {self.verdict}, at a tolerance of {100 * self.tolerance:g}%.",
        ]

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"checks": MetricTable(metrics=self.checks).to_dict()["metrics"]}
