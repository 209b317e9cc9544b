"""The report of a campaign. It shows a bounded choice of the cells; results.csv has them all."""

from collections import Counter, defaultdict
from textwrap import shorten

from ...model.data.text import FilePath
from ...validation.report.gaps import badness, columns, gap_charts
from ...validation.report.listing import MOST_ENTRIES, listing_of, scenario_table
from ...validation.report.page import Block, Chart, Code, Page, Table
from ..grid import describe
from .cells import Cell
from .plots import all_offsets, curve_plots, draw_spread, tail_plots
from .recipe import FILE_NAME, MOST_BASES
from .results import CampaignResult

FEWEST_ROWS, MOST_ROWS = 6, 25  # of the worst, in the first table
ALL_ROWS = 120  # a campaign with no more rows than this is listed in full
MOST_CAUSES = 8  # for each outcome, so that hundreds of unstable cells cannot hide one that failed
LONGEST_CAUSE = 400  # characters; results.csv has the whole message
MOST_KEYS = 2  # that get a column each
WHERE = "Every row, with its seed, is in results.csv beside this report."
SPREAD = "The gaps in standard errors, against the normal law that they follow if all is right. "

Row = tuple[Cell, str]  # a cell, and one of its metrics


def write_report(result: CampaignResult, path: FilePath) -> None:
    """Write one HTML file that needs no network."""
    rows = [(cell, name) for cell in result.cells for name in cell.findings]
    judged = [(cell, name) for cell, name in rows if cell.findings[name].verdict]
    troubled = sum(cell.findings[name].verdict != "agree" for cell, name in judged)
    worst = sorted(judged, key=lambda row: badness(row[0].findings[row[1]]), reverse=True)
    worst = worst[: min(max(troubled, FEWEST_ROWS), MOST_ROWS)]
    caption = (
        f"The worst {len(worst)} of {len(judged):,} rows, by verdict and then by the value's"
        " deviation from the simulation. Intervals hold jointly in a cell."
    )
    gaps = gap_charts(all_offsets(result))
    if result.spread:
        gaps.append(Chart(SPREAD + result.spread.describe(), [draw_spread(result)]))
    listed = len(worst) < len(rows) <= ALL_ROWS
    rule = result.recipe.policy
    Page(
        kind="campaign",
        title=f"A campaign under your rule {rule}" if rule else result.name,
        verdict=result.verdict,
        summary=[_headline(result), *result.conclusions(), *result.origins()],
        facts=_facts(result),
        sections={
            "Worst cells": [_table(result, worst, caption), *_notes(worst)] if worst else [],
            "Cells that were not judged": _unjudged(result),
            "Along the grid": [plot.chart() for plot in curve_plots(result)],
            "Tail distributions": [plot.chart() for plot in tail_plots(result)],
            "Gaps against their bands": gaps,
            "All rows": [_table(result, rows, "In the order of the grid.")] if listed else [],
            "Scenarios": [*_grid(result), *_bases(result)],
            "How to rerun": _rerun(result),
        },
    ).write(path)


def _facts(result: CampaignResult) -> dict[str, str]:
    solvers = Counter(name for c in result.cells if c.solver for name in c.solver.split(" + "))
    ours = ", ".join(f"{name} ({count:,})" for name, count in solvers.most_common())
    facts = {
        "campaign": result.recipe.policy and result.name,
        "cells": f"{len(result.cells):,}",
        **{outcome: f"{count:,}" for outcome, count in result.counts.items()},
        "tolerance": result.tolerance and f"±{100 * result.tolerance:g}%",
        "confidence": result.confidence and f"{100 * result.confidence:g}%",
        "customers": f"{sum(cell.customers or 0 for cell in result.cells):,}",
        "engine": ", ".join(sorted({cell.engine for cell in result.cells if cell.engine})),
        "seed": str(result.seed),
        **({"solver": result.recipe.solver} if result.recipe.solver else {"cells by solver": ours}),
    }
    return {name: text for name, text in facts.items() if text}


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


def _table(result: CampaignResult, rows: list[Row], caption: str) -> Table:
    places: list[tuple[str, list[str]]]
    if len(result.keys) <= MOST_KEYS:
        places = [(key, [str(c.setting[key]) or "-" for c, _ in rows]) for key in result.keys]
    else:
        places = [("cell", [describe(cell.setting) for cell, _ in rows])]
    analytic = "yours" if result.recipe.solver else "exact"
    findings = columns([cell.findings[name] for cell, name in rows], analytic)
    if not result.recipe.solver:
        places.append(("solver", [cell.solver or "-" for cell, _ in rows]))
    header, cells = zip(
        *places, ("metric", [name for _, name in rows]), *findings.items(), strict=True
    )
    return Table(caption, header, list(zip(*cells, strict=True)))


def _notes(rows: list[Row]) -> list[Block]:
    """Why these do not agree, with any hint."""
    return [
        f"{describe(cell.setting) or 'The base scenario'}: {name}: {found.note}."
        for cell, name in rows
        if (found := cell.findings[name]).verdict != "agree" and found.note
    ]


def _grid(result: CampaignResult) -> list[Block]:
    rows = []
    for key in result.keys:
        values = list(filter(None, dict.fromkeys(str(c.setting[key]) for c in result.cells)))
        more = [f"and {len(values) - MOST_ENTRIES:,} more"] if len(values) > MOST_ENTRIES else []
        rows.append([key, "; ".join(values[:MOST_ENTRIES] + more)])
    caption = "The grid. A cell is a base scenario with one value for each key of its grid."
    return [Table(caption, ["key", "values"], rows)] if rows else []


def _bases(result: CampaignResult) -> list[Block]:
    """Where they were not recorded, the first cell of each stands in."""
    if bases := result.recipe.bases:
        return [scenario_table(listing, f"The base {name}.") for name, listing in bases.items()]
    firsts: dict[object, Table] = {}
    for cell in result.cells:
        if (
            cell.scenario
            and len(firsts) < MOST_BASES
            and cell.setting.get("scenario") not in firsts
        ):
            caption = f"The cell with {describe(cell.setting)}." if cell.setting else ""
            firsts[cell.setting.get("scenario")] = scenario_table(
                listing_of(cell.scenario), caption
            )
    return list(firsts.values())


def _rerun(result: CampaignResult) -> list[Block]:
    blocks: list[Block] = [WHERE]
    if result.command:
        lead = "This was run as follows. Given again, it reuses the folder's finished cells."
        blocks += [lead, Code(result.command)]
    else:
        blocks.append("The version that ran this campaign did not store its command.")
    if (recipe := result.recipe).file and recipe.command:
        lead = f"To repeat it anywhere, on any number of cores, save the file below as {FILE_NAME}:"
        blocks += [lead, Code(recipe.command), Code(recipe.file)]
    return blocks


def _unjudged(result: CampaignResult) -> list[Block]:
    """The cells that have a message in place of findings; those with one cause share a row."""
    alike: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for cell in result.cells:
        if cell.message or cell.status != "judged":
            alike[cell.outcome, cell.message or ""].append(cell)
    if not alike:
        return []
    order = ("disagree", "failed", "not run", "impossible", "unstable")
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
