"""The result of an optimization."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

import pandas as pd

from ...model.display.results import MetricTable, format_cell, format_interval
from ...sim.results import Estimate
from ..grid import describe, label
from ..settings import Setting

Status = Literal[
    "best",
    "close",  # not shown to be worse than the best, but at most the indifference better
    "undecided",
    "worse",
    "borderline",  # within the indifference of a constraint's limit, on one side or the other
    "infeasible",
    "undefined",
    "unstable",
    "invalid",
]
Outcome = Literal["selected", "inconclusive", "infeasible"]
ROWS_SHOWN = 15


@dataclass(frozen=True)
class Point:
    """One setting, and what became of it.

    `value`, the cost or benefit, and the `metrics` are exact if `customers` is 0. Otherwise they
    are estimates from the search, and flatter the points that came out ahead.
    """

    setting: Setting
    status: Status
    value: float | None
    metrics: dict[str, float | None]
    customers: int
    note: str | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Optimization(MetricTable[Estimate]):
    """The best point of a study, as a mapping from each metric's name to its `Estimate` there.

    These and the `value` come from a solver, or from a run that had no part in the choice.

    Attributes
    ----------
    outcome
        "selected", "inconclusive" or "infeasible".
    best
        The setting picked. If inconclusive, the leader so far or None; if infeasible, None.
    objective, value
        "cost" or "benefit", and its estimate at `best`.
    points
        In the grid's order, each with its `setting`, `status`, `value` and `metrics`.
    name
        The study's.
    solver, engine
        What solved and what simulated the points; None if nothing did.
    customers
        The arrivals simulated in all.
    seed, confidence, indifference
        The options in force.
    remarks
        The conclusion, in words.
    """

    outcome: Outcome
    best: Setting | None
    objective: Literal["cost", "benefit"]
    value: Estimate | None
    points: list[Point]
    name: str | None
    solver: str | None
    customers: int
    seed: int
    engine: str | None
    confidence: float
    indifference: float
    remarks: list[str]

    def title(self) -> str:
        parts = [f"{len(self.points):,} points"]
        if self.solver:
            parts.append(f"solved by {self.solver}")
        if self.engine:
            parts.append(f"{self.customers:,} customers, {self.engine} engine, seed {self.seed}")
        return (f"{self.name}: " if self.name else "") + ", ".join(parts)

    def table(self) -> list[list[str]]:
        sign = 1 if self.objective == "cost" else -1

        def place(point: Point) -> tuple[int, float]:
            return get_args(Status).index(point.status), sign * (point.value or 0)

        valued = [point for point in self.points if point.value is not None]
        shown = sorted(valued or self.points, key=place)[:ROWS_SHOWN]
        names = [name for name in shown[0].metrics if all(name in p.metrics for p in shown[:2])]
        header = [*shown[0].setting, self.objective, *names, "status"]
        rows = [
            [
                *map(label, point.setting.values()),
                *(_rounded(point, v) for v in (point.value, *map(point.metrics.get, names))),
                point.status,
            ]
            for point in shown
        ]
        return [list(map(format_cell, header)), *(list(map(format_cell, row)) for row in rows)]

    def notes(self) -> list[str]:
        counts = Counter(point.status for point in self.points)
        tally = ", ".join(f"{counts[s]:,} {s}" for s in get_args(Status) if counts[s])
        firsts = {point.status: point for point in reversed(self.points) if point.note}
        lines = [f"In all: {tally}."]
        for status in get_args(Status):
            if first := firsts.get(status):
                lines.append(f"  {status}, as at {describe(first.setting)}: {first.note}")
        if self.best is not None and self.value:
            word = "Best" if self.outcome == "selected" else "Leading"
            lines.append(f"{word}: {describe(self.best)}")
            for name, row in {self.objective: self.value, **self.metrics}.items():
                text = format_cell(row.estimate)
                if row.low != row.high:
                    interval = format_interval(row.low, row.high)
                    text = f"{row.estimate:.5g}, {100 * self.confidence:g}% interval {interval}"
                lines.append(f"  {name} = {text}" + (f" ({row.note})" if row.note else ""))
        return [*lines, *self.remarks]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "best": _plain(self.best),
            "value": self.value and asdict(self.value),
            "points": [vars(point) | {"setting": _plain(point.setting)} for point in self.points],
        }

    def to_frame(self) -> pd.DataFrame:
        """One row per point."""
        return pd.DataFrame(
            {key: label(value) for key, value in point.setting.items()}
            | {self.objective: point.value, **point.metrics}
            | {"status": point.status, "customers": point.customers, "note": point.note}
            for point in self.points
        )


def _rounded(point: Point, value: float | None) -> str | float | None:
    return f"{value:.4g}" if point.customers and value is not None else value


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if hasattr(value, "to_dict"):
        return value.to_dict()
    return value if isinstance(value, str | int | float | None) else str(value)
