"""What a study finds, for the terminal, for JSON and for a report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from textwrap import fill
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...model import Scenario
from ...model.display.results import encodable, format_cell, format_interval, format_within
from ...model.errors import suggest
from ...validation.bands import Judged, Verdict, worst
from ...validation.report.curves import Plot
from ...validation.report.page import Table

Row = dict[str, Any]
COLUMNS = 100  # of text in the terminal
LAST = ("estimate", "verdict")


@dataclass(frozen=True)
class DataTable:
    """Rows with the same keys. A Decimal is a published value, with the digits that it had."""

    caption: str
    rows: list[Row]

    def records(self) -> list[Row]:
        return [{key: _plain(value) for key, value in row.items()} for row in self.rows]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.records())

    def to_table(self) -> Table:
        rows = [dict(_cells(row)) for row in self.rows]
        return Table(self.caption, list(rows[0]), [list(row.values()) for row in rows])


@dataclass(frozen=True, repr=False)
class PaperResult(Judged):
    """One paper. `findings` say in words what reproduces and what does not.

    `verdict` is that of our exact values against the simulation, and no judgement of the paper.
    `solvers` gave the exact values that were simulated, and `scenarios` has one queue of each kind.
    """

    title: str
    findings: list[str]
    tables: dict[str, DataTable]
    plots: dict[str, Plot]
    verdict: Verdict
    tolerance: float
    solvers: list[str] = field(default_factory=list)
    scenarios: list[Scenario] = field(default_factory=list)

    def figures(self) -> dict[str, Figure]:
        return {name: plot.draw() for name, plot in self.plots.items()}

    def to_dict(self) -> dict[str, Any]:
        summary = {key: getattr(self, key) for key in ("title", "verdict", "tolerance", "findings")}
        return summary | {"tables": {name: table.records() for name, table in self.tables.items()}}

    def __repr__(self) -> str:
        parts = [self.title]
        for table in self.tables.values():
            caption, _, body = repr(table.to_table()).partition("\n")
            parts.append(f"{fill(caption, COLUMNS)}\n{body}")
        bullets = (fill(f"- {text}", COLUMNS, subsequent_indent="  ") for text in self.findings)
        return encodable("\n\n".join([*parts, "\n".join(bullets)]))


@dataclass(frozen=True, repr=False, kw_only=True)
class Reproduction(Judged, Mapping[str, PaperResult]):
    """A mapping from each paper's name to its results. True only if the verdict is `agree`.

    Attributes
    ----------
    studies
        By paper: its `findings` in words, its `tables`, its `figures()` and its `verdict`.
    verdict
        The worst of those. It is about our exact values against the simulation, not the paper's.
    seed, effort
        What repeats the runs.
    """

    studies: dict[str, PaperResult]
    seed: int
    effort: float

    def __getitem__(self, name: str) -> PaperResult:
        if name not in self.studies:
            raise KeyError(f"{name} is not among the studies; {suggest(name, self.studies)}")
        return self.studies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.studies)

    def __len__(self) -> int:
        return len(self.studies)

    @property
    def verdict(self) -> Verdict:
        return worst([study.verdict for study in self.values()])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        summary = {key: getattr(self, key) for key in ("verdict", "seed", "effort")}
        return summary | {"papers": {name: study.to_dict() for name, study in self.items()}}

    def to_frame(self) -> pd.DataFrame:
        """The rows of all tables, after the names of their paper and their table."""
        return pd.DataFrame(
            {"paper": paper, "table": name, **record}
            for paper, study in self.items()
            for name, table in study.tables.items()
            for record in table.records()
        )

    def __repr__(self) -> str:
        verdict = f"Verdict: {self.verdict}, for our exact values, with seed {self.seed}."
        return "\n\n\n".join([*map(repr, self.values()), verdict])


def _plain(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else value


def _cells(row: Row) -> Iterator[tuple[str, str]]:
    """The simulation's columns come last, with its verdict."""
    for key, value in sorted(row.items(), key=lambda item: item[0] in LAST):
        if key == "estimate":
            yield "simulated", format_within(value, row["low"], row["high"])
            yield "interval", format_interval(row["low"], row["high"], row["trusted"])
        elif key in ("low", "high", "trusted"):
            continue
        elif key == "reproduces":
            yield "paper vs exact", "same" if value else "differs"
        elif key == "verdict":
            yield "exact vs simulated", format_cell(value)
        elif isinstance(value, bool):
            yield key, "yes" if value else "no"
        else:
            yield key.replace("_", " "), format_cell(value)
