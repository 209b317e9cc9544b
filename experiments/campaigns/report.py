"""The report of a campaign. It shows a bounded choice of the cells; results.csv has them all."""

from collections import defaultdict
from textwrap import shorten

from ...model.data.text import FilePath
from ...validation.report.gaps import CAPTION, badness, columns
from ...validation.report.page import Block, Chart, Code, Page, Table
from ..grid import describe
from .cells import Cell
from .plots import curve_charts, plot_gaps, plot_spread, tail_charts
from .results import CampaignResult

FEWEST_ROWS, MOST_ROWS = 6, 25  # of the worst, in the first table
ALL_ROWS = 120  # a campaign with no more rows than this is listed in full
MOST_CAUSES = 8  # for each outcome, so that hundreds of unstable cells cannot hide one that failed
LONGEST_CAUSE = 400  # characters; results.csv has the whole message
MOST_KEYS = 3  # that get a column each
RERUN = (
    "This gives the same table with any number of workers. Finished cells are reused; name a new"
    " folder to simulate them again."
)
WHERE = "Every row, with its seed, is in results.csv beside this report."
SPREAD = "The gaps in standard errors, against the normal law that they follow if all is right. "


def write_report(result: CampaignResult, path: FilePath) -> None:
    """Write one HTML file that needs no network."""
    rows = [(cell, name) for cell in result.cells for name in cell.findings]
    judged = [(cell, name) for cell, name in rows if cell.findings[name].verdict]
    troubled = sum(cell.findings[name].verdict != "agree" for cell, name in judged)
    worst = sorted(judged, key=lambda row: badness(row[0].findings[row[1]]), reverse=True)
    worst = worst[: min(max(troubled, FEWEST_ROWS), MOST_ROWS)]
    caption = (
        f"The worst {len(worst)} of {len(judged):,} rows, by verdict and then by the value's"
        f" deviation from the simulation. Intervals hold jointly in a cell, at"
        f" {100 * result.confidence:g}%."
    )
    gaps = [Chart(CAPTION, plot_gaps(result))] if judged else []
    if result.spread:
        gaps.append(Chart(SPREAD + result.spread.describe(), plot_spread(result)))
    listed = len(worst) < len(rows) <= ALL_ROWS
    rerun: list[Block] = [RERUN, Code(result.command), WHERE]
    Page(
        kind="campaign",
        title=result.name,
        verdict=result.verdict,
        summary=[_headline(result), *result.conclusions()],
        facts={
            "cells": f"{len(result.cells):,}",
            **{outcome: f"{count:,}" for outcome, count in result.counts.items()},
            "tolerance": f"±{100 * result.tolerance:g}%",
            "customers": f"{sum(cell.customers or 0 for cell in result.cells):,}",
            "seed": str(result.seed),
        },
        sections={
            "Worst cells": [_table(result, worst, caption)] if worst else [],
            "Cells that were not judged": _unjudged(result),
            "Along the grid": curve_charts(result),
            "Tail distributions": tail_charts(result),
            "Gaps against their bands": gaps,
            "All rows": [_table(result, rows, "In the order of the grid.")] if listed else [],
            "How to rerun": rerun,
        },
    ).write(path)


def _headline(result: CampaignResult) -> str:
    counts, total = result.counts, len(result.cells)
    if result.verdict == "disagree":
        return f"The simulation contradicts {counts['disagree']:,} of {total:,} cells."
    if result.verdict == "agree" and "agree" not in counts:
        return "With no exact value or claim to judge, only the general laws were checked."
    if result.verdict == "agree":
        which = "every cell" if counts["agree"] == total else "every cell that could be judged"
        return f"In {which}, all values lie within their bands of the simulation."
    return (
        f"No cell disagrees, but only {counts.get('agree', 0):,} of {total:,} are known to agree."
    )


def _table(result: CampaignResult, rows: list[tuple[Cell, str]], caption: str) -> Table:
    places: list[tuple[str, list[str]]]
    if len(result.keys) <= MOST_KEYS:
        places = [(key, [str(c.setting.get(key, "-")) for c, _ in rows]) for key in result.keys]
    else:
        places = [("cell", [describe(cell.setting) for cell, _ in rows])]
    findings = columns([cell.findings[name] for cell, name in rows])
    header, cells = zip(
        *places, ("metric", [name for _, name in rows]), *findings.items(), strict=True
    )
    return Table(caption, header, list(zip(*cells, strict=True)))


def _unjudged(result: CampaignResult) -> list[Block]:
    """The cells that have a message in place of findings; those with one cause share a row."""
    alike: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for cell in result.cells:
        if cell.message or cell.status != "judged":
            alike[cell.outcome, cell.message or ""].append(cell)
    if not alike:
        return []
    order = ("disagree", "failed", "impossible", "unstable")
    causes = sorted(alike, key=lambda key: (*order, key[0]).index(key[0]))
    outcomes = dict.fromkeys(outcome for outcome, _ in causes)
    shown = [key for each in outcomes for key in [k for k in causes if k[0] == each][:MOST_CAUSES]]
    rows = []
    for outcome, message in shown:
        cells = alike[outcome, message]
        cause = shorten(cells[0].summary or message, LONGEST_CAUSE)
        rows.append([outcome, f"{len(cells):,}", describe(cells[0].setting) or "-", cause])
    hidden = sum(len(alike[key]) for key in alike.keys() - shown)
    caption = "Cells by their cause." + (f" {hidden:,} more are in results.csv." if hidden else "")
    return [Table(caption, ["outcome", "cells", "the first of them", "cause"], rows)]
