"""The result of a validation."""

from dataclasses import dataclass, field
from typing import Literal

from ..model import Scenario
from ..model.display.results import MetricTable, format_cell, format_interval
from ..sim.results import columns_of_runs
from .bands import Judged, Verdict

Basis = Literal["exact", "simulation", "replay"]
STAR = "* A value lies outside the interval, though not clearly outside its band."


@dataclass(frozen=True)
class Finding:
    """One metric: the simulation's estimate, the values judged, and the verdict.

    Attributes
    ----------
    estimate, low, high
        The simulated value and its interval; None where the run gives none.
    analytic
        The value of our solver, or of the user's if one was given.
    claim
        The value claimed.
    verdict
        "agree", "disagree" or "inconclusive"; None if there was no value to judge.
    differs
        Whether a value lies outside the interval, whatever the verdict.
    failed
        What did not agree: "analytic", "claim" or both.
    band
        The half-width of the band around the claim, or else around the analytic value.
    standard_error
        The half-width of the estimate's 68.27% interval.
    note
        Remarks on the estimate and the verdict.
    trusted
        Whether the run was long enough for the interval.
    basis
        What the verdict rests on: "exact", "simulation", or a "replay" with nothing random.
    exact
        Our solver's value, also where `analytic` is the user's.
    stated
        The claim as text, if it is a bound or has a precision of its own. `claim` is its number.
    hint
        Another question to which a value that disagrees is the right answer; also in the `note`.
    run_low, run_high, steady_state
        For finite runs, as in an `Estimate`.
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
    stated: str | None = None
    hint: str | None = None
    run_low: float | None = None
    run_high: float | None = None
    steady_state: float | None = None


def is_starred(row: Finding) -> bool:
    return row.differs and row.verdict != "disagree"


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Judged, MetricTable[Finding]):
    """A mapping from each metric's name to its `Finding`. True only if the verdict is `agree`.

    Attributes
    ----------
    verdict
        The worst among the findings and the `checks`; `disagree` if the engines differ.
    solver, users_solver
        What gave the analytic values, and whether that is the user's function.
    customers, warm_up
        The arrivals simulated, and how many of them were dropped from the replications' starts.
    customers_needed
        About how long a run would settle what is inconclusive.
    seed, engine
        What repeats the run.
    same_path
        Whether the two engines took the same path; None if the rule runs in one only.
    tolerance, absolute_tolerance
        The relative half-width of the bands, and their floor.
    confidence
        The level at which the intervals hold jointly, over all judged metrics and all looks.
    checks
        The general laws, which are judged only if nothing else can be.
    remarks
        Notes on the run as a whole.
    scenario
        The one validated, with its claims.
    runs
        How many finite runs were made; None in steady state.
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
    runs: int | None = None

    def title(self) -> str:
        name = f"{self.scenario.name}: " if self.scenario.name else ""
        runs = f"{self.runs:,} runs, " if (self.runs or 1) > 1 else ""
        return f"{name}{runs}{self.customers:,} customers, {self.engine} engine, seed {self.seed}"

    def table(self) -> list[list[str]]:
        rows = self.metrics | self.checks
        source = "expected" if self.checks else "yours" if self.users_solver else "exact"
        columns: dict[str, list[str | float | None]] = {
            "claim": [row.stated or row.claim for row in rows.values()],
            source: [row.analytic for row in rows.values()],
        }
        columns.setdefault("exact", [row.exact for row in rows.values()])
        shown = {
            title: list(map(format_cell, cells))
            for title, cells in columns.items()
            if set(cells) != {None}
        }
        if self.scenario.is_replay and self.runs == 1:
            shown["replayed"] = [format_cell(row.estimate) for row in rows.values()]
        else:
            intervals = [format_interval(row.low, row.high, row.trusted) for row in rows.values()]
            shown[f"{100 * self.confidence:g}% joint interval"] = intervals
        shown |= columns_of_runs(list(rows.values()))
        shown["verdict"] = [
            f"{row.verdict or '-'} *" if is_starred(row) else format_cell(row.verdict)
            for row in rows.values()
        ]
        return [["metric", *shown], *map(list, zip(rows, *shown.values(), strict=True))]

    def notes(self) -> list[str]:
        starred = any(map(is_starred, (self.metrics | self.checks).values()))
        return [
            *([STAR] if starred else []),
            *super().notes(),
            *MetricTable(metrics=self.checks).notes(),
            *self.remarks,
            f"Verdict: {self.verdict}, at a tolerance of {100 * self.tolerance:g}%.",
        ]

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"checks": MetricTable(metrics=self.checks).to_dict()["metrics"]}
