"""The result of a campaign: its cells, and what they say together."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ...model.display.results import Tabular, format_cell
from ...validation.bands import Judged, Verdict, worst
from ..grid import describe
from .cells import Cell
from .gaps import LEVEL, Gap, Spread, gaps_of, spread_of
from .recipe import Recipe

ROW_COLUMNS = ("metric", "analytic", "claim", "estimate", "low", "high", "verdict")
HOW_COLUMNS = ("trusted", "basis", "exact", "stated")
EXTRA_COLUMNS = ("gap", "p_holm", "customers", "seed", "note", *HOW_COLUMNS, "solver")
SHOWN = 20  # rows that need attention, in the printed summary


@dataclass(frozen=True, repr=False, kw_only=True)
class CampaignResult(Judged, Tabular):
    """The cells of a campaign, and what they say together. True only if the verdict is `agree`.

    Attributes
    ----------
    name
        The campaign's, or its file's.
    keys
        Those of each cell's setting.
    cells
        In the grid's order, each with its `setting`, `status`, `verdict` and `findings`.
    reused
        How many of them came from an earlier run.
    seed, tolerance, absolute_tolerance, confidence, max_customers
        The options in force. The first release stored no confidence, and only implied a tolerance;
        what is not known is None.
    version
        That of queuecheck.
    command
        What runs the campaign again.
    outdated
        How many cells are from another version of queuecheck, NumPy or SciPy.
    remarks
        Notes on the campaign as a whole.
    recipe
        Its scenarios and files as text, for the report.
    """

    name: str
    keys: tuple[str, ...]
    cells: list[Cell]
    reused: int
    seed: int
    tolerance: float | None
    absolute_tolerance: float
    confidence: float | None
    max_customers: int | None
    version: str
    command: str
    outdated: int = 0
    remarks: list[str] = field(default_factory=list)
    recipe: Recipe = field(default_factory=Recipe)

    @cached_property
    def counts(self) -> dict[str, int]:
        """The number of cells with each outcome."""
        return dict(Counter(cell.outcome for cell in self.cells).most_common())

    @cached_property
    def verdict(self) -> Verdict:
        """The worst of the cells, and no better than inconclusive if one has failed or not run.

        As in `validate`, the general laws stand in if there is nothing else to judge.
        """
        ruled = [cell for cell in self.cells if cell.outcome == cell.verdict]
        verdicts = [cell.verdict for cell in ruled or self.cells if cell.verdict]
        if not verdicts or self.counts.keys() & {"failed", "not run"}:
            verdicts.append("inconclusive")
        return worst(verdicts)

    @cached_property
    def gaps(self) -> list[Gap]:
        """Each value's standardised gap, with its p-value by Holm's method over the campaign."""
        return gaps_of(self.cells)

    @cached_property
    def spread(self) -> Spread | None:
        """The test of all gaps together; None if too few cells have one."""
        return spread_of(self.gaps)

    def rows(self) -> list[dict[str, Any]]:
        """A row per cell and metric, as in results.csv."""
        # Where a metric has two values, the wider gap is shown.
        gaps = {(g.cell, g.metric): g for g in sorted(self.gaps, key=lambda g: abs(g.size))}
        rows = []
        for index, cell in enumerate(self.cells):
            for metric in cell.metrics:
                found, gap = cell.findings.get(metric), gaps.get((index, metric))
                row = {name: getattr(found, name, None) for name in ROW_COLUMNS}
                verdict = cell.outcome if cell.message else row["verdict"] or "no solver"
                extra = (gap and gap.size, gap and gap.p_holm, cell.customers, cell.seed)
                note = cell.message or (found and found.note)
                how = [getattr(found, key, None) for key in HOW_COLUMNS]
                row |= zip(EXTRA_COLUMNS, (*extra, note, *how, cell.solver), strict=True)
                rows.append(cell.setting | row | {"metric": metric, "verdict": verdict})
        return rows

    def to_frame(self) -> pd.DataFrame:
        """The table of results.csv."""
        numbers = ("analytic", "claim", "estimate", "low", "high", "gap", "p_holm", "exact")
        types = dict.fromkeys(numbers, "float64") | {"customers": "Int64", "seed": "Int64"}
        # A missing value is NaN, as it is when the file is read.
        missing = dict.fromkeys(("trusted", "basis", "stated", "solver"), math.nan)
        return pd.DataFrame(self.rows()).astype(types).fillna(missing)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        shown = ("name", "verdict", "counts", "reused", "outdated", "seed", "tolerance", "version")
        return {key: getattr(self, key) for key in shown} | {
            "cells": len(self.cells),
            "differing": sum(gap.p_holm < LEVEL for gap in self.gaps),
            "spread": asdict(self.spread) if self.spread else None,
            "rows": self.rows(),
        }

    def title(self) -> str:
        reused = f" ({self.reused:,} from an earlier run)" if self.reused else ""
        return f"{self.name}: {len(self.cells):,} cells{reused}, seed {self.seed}"

    def table(self) -> list[list[str]]:
        return [["cells", "outcome"], *([f"{n:,}", name] for name, n in self.counts.items())]

    def notes(self) -> list[str]:
        troubled = [
            f"{outcome}: {describe(cell.setting) or 'the base scenario'}: {_trouble(cell)}"
            for outcome in ("disagree", "failed", "inconclusive")
            for cell in self.cells
            if cell.outcome == outcome
        ]
        if len(troubled) > SHOWN:
            troubled[SHOWN:] = [f"… and {len(troubled) - SHOWN:,} more, in results.csv."]
        tolerance = f", at a tolerance of {100 * self.tolerance:g}%" if self.tolerance else ""
        verdict = f"Verdict: {self.verdict}{tolerance}."
        return [*troubled, *self.conclusions(), *self.origins(), verdict]

    def origins(self) -> list[str]:
        """In words, what is not of this version."""
        text = (
            f"{self.outdated:,} of {len(self.cells):,} cells are from another version of"
            " queuecheck, NumPy or SciPy, and have its verdicts."
        )
        return [*([text] if self.outdated else []), *self.remarks]

    def conclusions(self) -> list[str]:
        """In words, what Holm's method and the test of the spread have found."""
        if all(cell.status != "judged" for cell in self.cells):
            return ["There is no value to judge. At most the laws of every queue were checked."]
        if not self.gaps:
            return []
        differing = [gap for gap in self.gaps if gap.p_holm < LEVEL]
        text = f"By Holm's method at {LEVEL:.0%}, {len(differing):,} of {len(self.gaps):,} values"
        text += " differ from the simulation"
        if differing:
            widest = max(differing, key=lambda gap: abs(gap.size))
            place = describe(self.cells[widest.cell].setting) or "the base scenario"
            text += f"; most {widest.metric} at {place}, by {widest.size:+.1f} standard errors"
        return [f"{text}.", *([self.spread.describe()] if self.spread else [])]


def _trouble(cell: Cell) -> str:
    if cell.message:
        return cell.message
    name, found = next(item for item in cell.findings.items() if item[1].verdict == cell.verdict)
    value = found.claim if "claim" in found.failed else found.analytic
    interval = f"{format_cell(found.low)} to {format_cell(found.high)}"
    note = f"; {found.note}" if found.note else ""
    exact = f" exactly {format_cell(found.exact)} and" if found.basis == "exact" else ""
    return f"{name} is given as {format_cell(value)},{exact} simulated as {interval}{note}"
