"""The result of a hunt."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from itertools import count
from typing import TYPE_CHECKING, Any

from ...model import Scenario
from ...model.display.results import Tabular, format_cell, format_interval
from ...model.files.writing import as_toml
from ..bands import SEVERITY, Judged, Verdict
from ..results import Basis, Validation
from .failures import Failure, describe_failures
from .family import Family

if TYPE_CHECKING:
    import pandas as pd

MAX_LISTED = 5  # of the inconclusive trials, in print


@dataclass(frozen=True)
class Trial:
    """One scenario of a hunt, and the verdict on the function's values for it.

    Attributes
    ----------
    scenario
        It has the function's values as its claims.
    verdict
        The worst over those values.
    judge
        "exact" if our solvers settled it, and else "simulation".
    errors
        By how many bands each wrong value is off. `error` is the largest, or 0.
    exact, estimates
        Our solvers' values, and the trusted ones of the simulation where it was needed.
    note
        Why it is inconclusive.
    """

    scenario: Scenario
    verdict: Verdict
    judge: Basis
    errors: dict[str, float] = field(default_factory=dict)
    exact: dict[str, float] = field(default_factory=dict)
    note: str | None = None
    estimates: dict[str, float] = field(default_factory=dict)

    @property
    def error(self) -> float:
        return max(self.errors.values(), default=0.0)

    @property
    def values(self) -> dict[str, float]:
        """The function's."""
        return {name: float(value) for name, value in self.scenario.claims.items()}


@dataclass(frozen=True)
class Deviation:
    """The function's `value` for a `metric` in the scenario of this `number`, counted from 1.

    `relative` is its gap to the `reference`, as a share of that, which is exact or else simulated.
    """

    number: int
    metric: str
    value: float
    reference: float
    basis: Basis
    relative: float

    def __str__(self) -> str:
        source = "exact value" if self.basis == "exact" else "estimate"
        return (
            f"Largest deviation: {100 * self.relative:+.3g}%, for {self.metric} in scenario"
            f" {self.number} ({self.value:.7g} against the {source} {self.reference:.7g})."
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class Hunt(Judged, Tabular):
    """What came of a hunt. True only if the verdict is `agree`.

    Attributes
    ----------
    verdict
        `disagree` only with a confirmed counterexample, and `agree` only if every trial agreed.
    solver
        The function's name.
    family
        The kinds, classes and loads that were drawn from.
    trials
        A `Trial` for each random scenario, in order.
    counterexample, exact, confirmation
        The shrunk scenario, our solvers' values for it, and the run that confirmed it.
    file
        Where the counterexample was written.
    customers
        The arrivals simulated for all verdicts.
    seed, engine, tolerance, absolute_tolerance, confidence
        The options in force.
    remarks
        Notes on the hunt as a whole.
    failures
        With `keep_going`, the scenarios on which the function failed. They do not count in the
        verdict.
    """

    verdict: Verdict
    solver: str
    family: Family
    trials: list[Trial]
    counterexample: Scenario | None
    exact: dict[str, float]
    confirmation: Validation | None
    file: str | None
    customers: int
    seed: int
    engine: str
    tolerance: float
    absolute_tolerance: float
    confidence: float
    remarks: list[str]
    failures: list[Failure] = field(default_factory=list)

    @property
    def largest_deviation(self) -> Deviation | None:
        """Over all trials, whatever their verdicts. A reference of 0 gives none."""
        deviations = []
        for number, trial in self._numbered():
            for name, reference in (trial.estimates | trial.exact).items():
                value = trial.values[name]
                basis: Basis = "exact" if name in trial.exact else "simulation"
                if reference and math.isfinite(relative := value / reference - 1):
                    deviations.append(Deviation(number, name, value, reference, basis, relative))
        return max(deviations, key=lambda deviation: abs(deviation.relative), default=None)

    def _numbered(self) -> Iterator[tuple[int, Trial]]:
        failed = {failure.number for failure in self.failures}
        return zip((n for n in count(1) if n not in failed), self.trials, strict=False)

    def title(self) -> str:
        total = len(self.trials) + len(self.failures)
        tried = "1 scenario" if total == 1 else f"{total:,} scenarios"
        return (
            f"Hunt on {self.solver}: {tried}, {self.customers:,} customers,"
            f" {self.engine} engine, seed {self.seed}"
        )

    def table(self) -> list[list[str]]:
        if self.counterexample is None or self.confirmation is None:
            counts = Counter[tuple[str, str]]((t.judge, t.verdict) for t in self.trials)
            judges = {"exact": "exact solvers", "simulation": "simulation"}
            rows = [[text, *(str(counts[j, v]) for v in SEVERITY)] for j, text in judges.items()]
            return [["judged by", *SEVERITY], *rows]
        table = [["metric", "yours", "exact", "simulated, on a fresh seed", "verdict"]]
        for name, row in self.confirmation.items():
            values = map(format_cell, (self.counterexample.claims[name], self.exact.get(name)))
            interval = format_interval(row.low, row.high, row.trusted)
            table.append([name, *values, interval, str(row.verdict)])
        return table

    def notes(self) -> list[str]:
        unsettled = [
            f"Scenario {number} ({trial.scenario.discipline.kind}, load {trial.scenario.load:.2g})"
            f" is inconclusive: {trial.note}."
            for number, trial in self._numbered()
            if trial.verdict == "inconclusive"
        ]
        if (more := len(unsettled) - MAX_LISTED) > 0:
            unsettled[MAX_LISTED:] = [f"So are {more} more, which the JSON lists."]
        found = [f"\n{as_toml(self.counterexample)}"] if self.counterexample else []
        caveat = " No scenario tried shows an error; others may." if self.verdict == "agree" else ""
        if self.failures:
            caveat += f" It failed on {len(self.failures):,}, which are not judged."
        rows = self.confirmation.items() if self.confirmation is not None else ()
        return [
            *(f"{name}: hint: {row.hint}" for name, row in rows if row.hint),
            *found,
            f"Family: {self.family}.",
            *unsettled,
            *describe_failures(self.failures),
            *([str(deviation)] if (deviation := self.largest_deviation) else []),
            *self.remarks,
            f"Verdict: {self.verdict}, at a tolerance of {100 * self.tolerance:g}%.{caveat}",
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {f.name: getattr(self, f.name) for f in fields(self)} | {
            "family": asdict(self.family),
            "trials": [vars(t) | {"scenario": t.scenario.to_dict()} for t in self.trials],
            "failures": [vars(f) | {"scenario": f.scenario.to_dict()} for f in self.failures],
            "counterexample": self.counterexample and self.counterexample.to_dict(),
            "confirmation": None if self.confirmation is None else self.confirmation.to_dict(),
            "largest_deviation": (deviation := self.largest_deviation) and asdict(deviation),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each scenario that was judged, and each of the function's values."""
        import pandas as pd

        return pd.DataFrame(
            {"scenario": number, "load": trial.scenario.load, "metric": name, "value": value}
            | {"exact": trial.exact.get(name), "estimate": trial.estimates.get(name)}
            | {"verdict": trial.verdict}
            for number, trial in self._numbered()
            for name, value in trial.values.items()
        )
