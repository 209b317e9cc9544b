"""What a study finds, for the terminal, for JSON and for a report."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ...model.display.results import format_cell, format_interval, format_within
from ...model.errors import suggest
from ...validation.bands import Verdict, worst
from ...validation.report.curves import Panel, draw_panels
from ...validation.report.page import Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Row = dict[str, Any]


@dataclass(frozen=True)
class Sheet:
    """Rows with the same keys. A Decimal is a published value, with the digits that it had."""

    caption: str
    rows: list[Row]

    def records(self) -> list[Row]:
        return [
            {
                key: float(value) if isinstance(value, Decimal) else value
                for key, value in row.items()
            }
            for row in self.rows
        ]

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.records())

    def to_table(self) -> Table:
        rows = [dict(_cells(row)) for row in self.rows]
        return Table(self.caption, list(rows[0]), [list(row.values()) for row in rows])


@dataclass(frozen=True)
class Plot:
    caption: str
    panels: Sequence[Panel]

    def draw(self) -> Figure:
        return draw_panels(self.panels)


@dataclass(frozen=True, repr=False, kw_only=True)
class Study:
    """One paper. `findings` say in words what reproduces and what does not.

    `verdict` is that of our exact values against the simulation, and no judgement of the paper.
    """

    title: str
    findings: list[str]
    tables: dict[str, Sheet]
    plots: dict[str, Plot]
    verdict: Verdict
    tolerance: float

    def __bool__(self) -> bool:
        return self.verdict == "agree"

    def figures(self) -> dict[str, Figure]:
        return {name: plot.draw() for name, plot in self.plots.items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "verdict": self.verdict,
            "tolerance": self.tolerance,
            "findings": self.findings,
            "tables": {name: sheet.records() for name, sheet in self.tables.items()},
        }

    def __repr__(self) -> str:
        parts = [self.title]
        for sheet in self.tables.values():
            caption, _, body = repr(sheet.to_table()).partition("\n")
            parts.append(f"{textwrap.fill(caption, 100)}\n{body}")
        bullets = (
            textwrap.fill(f"- {text}", 100, subsequent_indent="  ") for text in self.findings
        )
        return "\n\n".join([*parts, "\n".join(bullets)])


@dataclass(frozen=True, repr=False, kw_only=True)
class Reproduction(Mapping[str, Study]):
    """The studies by their papers' names."""

    studies: dict[str, Study]
    seed: int
    effort: float

    def __getitem__(self, name: str) -> Study:
        if name not in self.studies:
            raise KeyError(f"{name} is not among the studies; {suggest(name, self.studies)}")
        return self.studies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.studies)

    def __len__(self) -> int:
        return len(self.studies)

    def __bool__(self) -> bool:
        return self.verdict == "agree"

    @property
    def verdict(self) -> Verdict:
        return worst([study.verdict for study in self.values()])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        summary = {key: getattr(self, key) for key in ("verdict", "seed", "effort")}
        return summary | {"papers": {name: study.to_dict() for name, study in self.items()}}

    def __repr__(self) -> str:
        verdict = f"Verdict: {self.verdict}, for our exact values, with seed {self.seed}."
        return "\n\n\n".join([*map(repr, self.values()), verdict])


def _cells(row: Row) -> Iterator[tuple[str, str]]:
    """The simulation's columns come last, with its verdict."""
    for key, value in sorted(row.items(), key=lambda item: item[0] in ("estimate", "verdict")):
        if key == "estimate":
            yield "simulated", format_within(value, row["low"], row["high"])
            yield "interval", format_interval(row["low"], row["high"], row["trusted"])
        elif key in ("low", "high", "trusted"):
            continue
        elif isinstance(value, bool):
            yield key, "yes" if value else "no"
        else:
            yield key.replace("_", " "), format_cell(value)
