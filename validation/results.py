"""The result of a validation."""

from dataclasses import dataclass, field
from typing import Literal

from ..model.display.results import MetricTable, format_cell, format_interval
from ..model.scenario import Scenario
from .bands import Verdict

Basis = Literal["exact", "simulation"]


@dataclass(frozen=True)
class Finding:
    """One metric: the simulation's estimate and interval, the values judged, and the verdict.

    `verdict` is None if there was no value to judge. `differs` tells that a value lies outside the
    interval, whatever the verdict. `failed` names what did not agree: "analytic", "claim" or both.
    `band` is the half-width of the band around the claim, or else around the analytic value.
    `trusted` tells that the run was long enough for the interval. `exact` is our solver's value,
    also where `analytic` is that of the user's own. The `basis` of the verdict is that exact value
    or the simulation.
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
    trusted: bool = False
    basis: Basis | None = None
    exact: float | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(MetricTable[Finding]):
    """Findings by metric name, and the worst `verdict` among them and the `checks`.

    The intervals hold jointly, over all judged metrics and all looks at the run, at `confidence`.
    `checks` has the general laws, which are judged only if nothing else can be. `same_path` tells
    whether the two engines agreed, and is None if the rule runs in one only. `customers_needed` is
    about how long a run would settle what is inconclusive, and `warm_up` the number of customers
    who were dropped from the replications' starts. It is true only if the verdict is `agree`.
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
    warm_up: int = 0

    def __bool__(self) -> bool:
        return self.verdict == "agree"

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
        columns.setdefault("exact", [row.exact for row in rows.values()])
        shown = {title: cells for title, cells in columns.items() if set(cells) != {None}}
        table = [["metric", *shown, f"{100 * self.confidence:g}% joint interval", "verdict"]]
        for place, (name, row) in enumerate(rows.items()):
            values = [format_cell(cells[place]) for cells in shown.values()]
            verdict = format_cell(row.verdict) + " *" * (row.differs and row.verdict != "disagree")
            table.append([name, *values, format_interval(row.low, row.high, row.trusted), verdict])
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
