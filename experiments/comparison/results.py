"""The result of a comparison."""

from dataclasses import asdict, dataclass, field

import pandas as pd
from matplotlib.figure import Figure

from ...model.display.results import MetricTable, format_cell, format_interval
from ...model.metrics import Metric
from ...sim.results import Estimate
from ...sim.simulation import warm_up_remark
from .trade_off import draw


@dataclass(frozen=True)
class Difference:
    """The value of `contender` minus that of `baseline`.

    `sign` is -1 or 1 if the run shows the difference to be below or above 0, and else 0.
    `doubt` says why the interval is not yet `trusted`.
    """

    contender: str
    baseline: str
    estimate: float | None
    low: float | None
    high: float | None
    sign: int
    doubt: str | None = None
    note: str | None = None
    trusted: bool = False


@dataclass(frozen=True)
class Standing:
    """One metric: each contender's estimate, the difference of each pair, and what follows.

    `best` is the contender that was shown to beat all others, if there is one.
    """

    estimates: dict[str, Estimate]
    differences: list[Difference]
    best: str | None
    statement: str


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison(MetricTable[Standing]):
    """A mapping from each metric's name to its standing.

    A standing has the contenders' `estimates`, the `differences` of all pairs, the `best` contender
    if one was shown to beat all others, and a `statement` in words.

    Attributes
    ----------
    contenders
        Their names, in order.
    unstable
        Those that have no steady state, each with the reason.
    customers, warm_up
        The length of each run, and the most that was dropped from one.
    seed, engine
        What repeats the runs.
    confidence
        The intervals of the differences hold jointly at this level, over all metrics, pairs and
        looks. Those of the estimates hold each on its own.
    remarks
        Notes on the runs as a whole.
    parsed
        The metrics, as the first contender reads them.
    """

    contenders: list[str]
    unstable: dict[str, str]
    customers: int
    seed: int
    engine: str
    confidence: float
    remarks: list[str]
    parsed: list[Metric] = field(repr=False)
    warm_up: int = 0

    def title(self) -> str:
        return f"{self.customers:,} customers each, {self.engine} engine, seed {self.seed}"

    def table(self) -> list[list[str]]:
        joint = f"{100 * self.confidence:g}% joint interval"
        table = [["metric", "contender", "estimate", "minus the first", joint]]
        for name, standing in self.items():
            first = next(iter(standing.estimates))
            gaps = {d.contender: d for d in standing.differences if d.baseline == first}
            for contender, row in standing.estimates.items():
                cells = ["", ""]
                if gap := gaps.get(contender):
                    size = "-" if gap.estimate is None else f"{gap.estimate:+.4g}"
                    cells = [size, format_interval(gap.low, gap.high, gap.trusted)]
                estimate = "-" if row.estimate is None else f"{row.estimate:.5g}"
                table.append(["" if gap else format_cell(name), contender, estimate, *cells])
        return table

    def notes(self) -> list[str]:
        about: dict[str, dict[str, None]] = {}
        for name, standing in self.items():
            for contender, row in standing.estimates.items():
                about.setdefault(row.note or "", {})[f"{name} of {contender}"] = None
            for difference in standing.differences:
                about.setdefault(difference.note or "", {})[name] = None
        return [
            *(f"{', '.join(subjects)}: {note}" for note, subjects in about.items() if note),
            *(f"{name} is unstable: {reason}." for name, reason in self.unstable.items()),
            *self.remarks,
            *([warm_up_remark(self.warm_up)] if self.warm_up else []),
            *(f"{name}: {standing.statement}." for name, standing in self.items()),
        ]

    def to_frame(self) -> pd.DataFrame:
        """One row per metric and pair of contenders."""
        rows = [{"metric": name, **asdict(d)} for name in self for d in self[name].differences]
        return pd.DataFrame(rows, columns=["metric", *Difference.__annotations__])

    def plot(self) -> Figure:
        """The trade-off: a metric of the first class against one of the last, by contender."""
        return draw(self.parsed, {name: row.estimates for name, row in self.items()})
