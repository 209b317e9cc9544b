"""What the studies share: seeds, the simulation's budget, and the verdicts so far."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ...analytic import SolverError, solve
from ...model import CustomerClass, Poisson, Scenario
from ...model.distributions import AnyDistribution
from ...sim import Estimate
from ...validation import Finding, Validation, validate
from ...validation.bands import Verdict, worst
from ...validation.report.curves import Plot
from .results import DataTable, PaperResult, Row

FEWEST_CUSTOMERS = 5000
ROUND_OFF = 1e-9  # a published formula reproduces if it comes this near to our value


@dataclass
class PaperStudy:
    """Runs the simulations of one study, each with a seed of its own."""

    tolerance: float
    seed: int
    effort: float
    workers: int | None
    verdicts: list[Verdict] = field(default_factory=list)
    runs: int = 0
    solvers: list[str] = field(default_factory=list)
    queues: dict[frozenset[str], Scenario] = field(default_factory=dict)  # the first, by features

    def next_seed(self) -> int:
        self.runs += 1
        return 1000 * self.seed + self.runs

    def customers(self, millions: float) -> int:
        return max(int(1e6 * millions * self.effort), FEWEST_CUSTOMERS)

    def check(
        self,
        scenario: Scenario,
        metrics: Iterable[str],
        millions: float,
        claims: Mapping[str, float] | None = None,
    ) -> Validation:
        """Validate, with a budget of so many `millions` of customers at an effort of 1."""
        result = validate(
            scenario,
            metrics,
            claims=claims,
            tolerance=self.tolerance,
            max_customers=self.customers(millions),
            seed=self.next_seed(),
            workers=self.workers,
        )
        self.verdicts += [row.verdict for row in result.values() if row.verdict]
        self.solvers += result.solver.split(" + ") if result.solver else []
        self.queues.setdefault(scenario.features, scenario)
        if result.same_path is False:
            self.verdicts.append("disagree")
        return result

    def result(
        self, title: str, findings: list[str], tables: dict[str, DataTable], plots: dict[str, Plot]
    ) -> PaperResult:
        counts = [f"{self.verdicts.count(v)} {v}" for v in sorted(set(self.verdicts))]
        tally = f"Our exact values against the simulation, at a tolerance of {self.tolerance:.0%}:"
        tally += f" {', '.join(counts)}."
        if "inconclusive" in self.verdicts:
            tally += " A higher effort settles more."
        return PaperResult(
            title,
            [*findings, tally],
            tables,
            plots,
            worst(self.verdicts),
            self.tolerance,
            list(dict.fromkeys(self.solvers)),
            list(self.queues.values()),
        )


def exact(scenario: Scenario, metrics: Iterable[str]) -> list[float]:
    solution = solve(scenario, metrics)
    for name, row in solution.items():
        if row.value is None:
            raise SolverError(f"{name}: {row.note}")
    return [row.value or 0.0 for row in solution.values()]


def poisson_class(name: str, rate: float, service: AnyDistribution) -> CustomerClass:
    return CustomerClass(name=name, arrivals=Poisson(rate=rate), service=service)


def simulated_columns(found: Estimate | Finding) -> Row:
    return {key: getattr(found, key) for key in ("estimate", "low", "high", "trusted")}


def beside(found: Finding) -> Row:
    """The columns for an exact value and its simulation."""
    value = found.claim if found.analytic is None else found.analytic
    return {"exact": value, **simulated_columns(found), "verdict": found.verdict}


def rounds_to(value: float, published: Decimal) -> bool:
    return Decimal(value).quantize(published) == published
