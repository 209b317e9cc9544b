"""What `simulate` gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.description import Array
from ..model.display.results import MetricTable, format_cell, format_interval
from .statistics.intervals import IntervalEstimate


@dataclass(frozen=True)
class Estimate:
    """A metric's estimate and its confidence interval.

    Attributes
    ----------
    estimate
        None if the metric is infinite or was never observed.
    low, high
        The ends of the interval; None where there is none.
    note
        Why any of them is missing or not trusted.
    trusted
        Whether the run was long enough for the interval to hold.
    run_low, run_high
        For finite runs, whose mean is the estimate: the middle 95% of single runs.
    steady_state
        For those too: the exact value in steady state, where `queuecheck.simulate` finds a solver.
    """

    estimate: float | None
    low: float | None
    high: float | None
    note: str | None = None
    trusted: bool = False
    run_low: float | None = None
    run_high: float | None = None
    steady_state: float | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation(MetricTable[Estimate]):
    """A mapping from each metric's name to its `Estimate`.

    Attributes
    ----------
    customers
        The arrivals simulated, over all replications.
    seed, engine
        What repeats the run.
    confidence
        The level at which each interval holds on its own.
    warm_up
        How many of the customers were dropped, from the replications' starts.
    remarks
        Notes on the run as a whole.
    runs
        How many finite runs were made; None in steady state.
    """

    customers: int
    seed: int
    engine: str
    confidence: float
    warm_up: int = 0
    remarks: list[str] = field(default_factory=list)
    runs: int | None = None

    def title(self) -> str:
        runs = f"{self.runs:,} runs, " if (self.runs or 1) > 1 else ""
        return f"{runs}{self.customers:,} customers, {self.engine} engine, seed {self.seed}"

    def table(self) -> list[list[str]]:
        rows = list(self.values())
        columns = {
            "metric": list(self),
            "estimate": [format_cell(row.estimate) for row in rows],
            f"{100 * self.confidence:g}% interval": [
                format_interval(r.low, r.high, r.trusted) for r in rows
            ],
            **columns_of_runs(rows),
        }
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def notes(self) -> list[str]:
        return [*super().notes(), *self.remarks]


def estimate_from(estimated: IntervalEstimate, alpha: float, remark: str | None = None) -> Estimate:
    low, high = estimated.interval(alpha) if estimated.interval else (None, None)
    warning = (
        estimated.failed_diagnostic and f"not to be trusted yet: {estimated.failed_diagnostic}"
    )
    note = "; ".join(filter(None, [estimated.note, warning, remark])) or None
    return Estimate(
        estimated.estimate, low, None if high == math.inf else high, note, estimated.trusted
    )


def run_range(values: Array) -> tuple[float | None, float | None]:
    """The middle 95% of the runs' values."""
    if not len(present := values[~np.isnan(values)]):
        return None, None
    low, high = np.quantile(present, [0.025, 0.975], method="inverted_cdf").tolist()
    return low, high


def columns_of_runs(rows: Sequence[Any]) -> dict[str, list[str]]:
    """By heading, what finite runs add to a table of estimates or findings."""
    columns = {
        "95% of runs": [format_interval(row.run_low, row.run_high) for row in rows],
        "steady state": [format_cell(row.steady_state) for row in rows],
    }
    return {heading: cells for heading, cells in columns.items() if set(cells) != {"-"}}
