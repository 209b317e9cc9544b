"""The report of one validation."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from matplotlib.figure import Figure

from ...model import QueuecheckError
from ...model.data.text import FilePath
from ...model.display.results import MetricTable
from ...model.files.writing import as_toml
from ...model.user_code.functions import name_of
from ..results import Validation, is_starred
from ..values import with_claims
from .commands import fits_a_page, repeating
from .gaps import Offset, badness, columns, draw_gaps, gap_charts, offsets, without_hint
from .listing import listing_of, scenario_table
from .page import Block, Code, Page, Table
from .tails import tail_plot

JUDGES = {"exact": "the exact value", "simulation": "the simulation", "replay": "the replay"}
FILE_NAME = "scenario.toml"
NO_BEARING = ("workers", "report", "progress")  # on the result


def write_report(result: Validation, path: FilePath, arguments: Mapping[str, Any] = {}) -> None:
    """Write one HTML file. `arguments` are those that `validate` was given, by name."""
    scenario = result.scenario
    steady = not scenario.is_finite  # a finite run has no tails, and bands of several kinds
    Page(
        kind="validation",
        title=_title(result),
        verdict=result.verdict,
        summary=_summary(result),
        facts={
            "tolerance": f"±{100 * result.tolerance:g}%",
            "joint confidence": f"{100 * result.confidence:g}%",
            **({"runs": f"{result.runs:,}"} if result.runs else {}),
            "customers": f"{result.customers:,}",
            "engine": result.engine,
            "your solver" if result.users_solver else "solver": result.solver or "none",
            "seed": str(result.seed),
        },
        sections={
            "Findings": [*_findings(result), " ".join(result.remarks)],
            "Scenario": [scenario_table(listing_of(scenario))],
            "Gaps against their bands": gap_charts(_offsets(result)) if steady else [],
            "Tail distributions": [_tails(result)] if steady else [],
            "How to rerun": _rerun(result, arguments),
        },
    ).write(path)


def plot_gaps(result: Validation) -> Figure:
    """Draw each simulated interval as (value - simulated) / band, the worst first.

    Parameters
    ----------
    result
        What `validate` gave.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_gaps(_offsets(result))


def _offsets(result: Validation) -> list[Offset]:
    tolerances = (result.tolerance, result.absolute_tolerance)
    rows = result.metrics | result.checks
    return [
        gap
        for row in sorted(rows.items(), key=lambda item: badness(item[1]), reverse=True)
        for gap in offsets(*row, result.scenario, tolerances, users_solver=result.users_solver)
    ]


def _title(result: Validation) -> str:
    scenario = result.scenario
    if not scenario.policy:
        return scenario.name or f"A queue under {scenario.discipline.kind}"
    # The scenario's name may speak of the discipline that the rule has replaced.
    name = scenario.name if scenario.discipline.kind == "custom" else None
    return f"{name or 'A queue'} under your rule {name_of(scenario.policy)}"


def _summary(result: Validation) -> list[str]:
    counts = Counter(row.verdict for row in (result.metrics | result.checks).values())
    total = counts.total() - counts[None]
    what = ("general law" if result.checks else "metric") + ("" if total == 1 else "s")
    bases = {row.basis for row in result.values() if row.verdict == result.verdict}
    judges = [name for basis, name in JUDGES.items() if basis in bases]
    judge = " or ".join(judges) or JUDGES["simulation"]
    if result.same_path is False:
        headline = "The two simulation engines differ, so no estimate can be trusted."
    elif not total:
        headline = "There is no value to judge."
    elif result.verdict == "agree" and (result.runs or 1) > 1:
        headline = f"Every value fits the simulated runs ({total} {what} judged)."
    elif result.verdict == "agree":
        headline = f"Every value lies within its band of {judge} ({total} {what} judged)."
    elif result.verdict == "disagree":
        headline = (
            f"{judge.capitalize()} contradicts {counts['disagree']} of {total} {what} judged."
        )
    else:
        headline = f"The run could not settle {counts['inconclusive']} of {total} {what}."
        if result.customers_needed:
            headline += f" That would take about {result.customers_needed:,} customers."
    hints = [f"Hint for {name}: {row.hint}." for name, row in result.items() if row.hint]
    if result.checks:
        return [headline, "With no value to judge, that does not show that the model is right."]
    return [headline, *hints]


def _findings(result: Validation) -> list[Block]:
    blocks: list[Block] = []
    level = f"The intervals hold jointly, at {100 * result.confidence:g}%."
    whose = "yours" if result.users_solver else "exact"
    for heading, rows, analytic, caption in (
        ("law", result.checks, "expected", "What must hold in any queue."),
        ("metric", result.metrics, whose, "The metrics, worst first."),
    ):
        names = sorted(rows, key=lambda name: badness(rows[name]), reverse=True)
        table = {heading: names} | columns([rows[name] for name in names], analytic)
        if rows:
            cells = list(zip(*table.values(), strict=True))
            blocks += [Table(f"{caption} {level}", list(table), cells)]
            bare = {name: replace(row, note=without_hint(row)) for name, row in rows.items()}
            blocks += MetricTable(metrics=bare).notes()
    if near := [name for name, row in result.items() if is_starred(row)]:
        blocks.append(f"Outside the interval, but not clearly outside the band: {', '.join(near)}.")
    return blocks


def _tails(result: Validation) -> Block:
    try:
        return tail_plot(result).chart()
    except QueuecheckError as error:  # The verdict must not be lost for the sake of a picture.
        return f"The run for the tails gave up: {error}."


def _rerun(result: Validation, arguments: Mapping[str, Any]) -> list[Block]:
    """Every argument becomes a flag, but for those that the printed file holds."""
    scenario = result.scenario.replace(metrics=list(result))
    options = {key: getattr(result, key) for key in ("seed", "tolerance", "confidence", "engine")}
    options |= {k: v for k, v in arguments.items() if k not in (*options, *NO_BEARING)}
    source, claims = options.pop("scenario", None), options.pop("claims", None)
    options["policy"] = options.get("policy") or scenario.policy
    printed = fits_a_page(scenario)
    # The metrics of the user's solver would join the file's.
    options["metrics"] = list(result) if result.users_solver or not printed else None
    if printed:
        lead = f"Save the file below as {FILE_NAME}. This repeats the run, on any number of cores:"
        return [
            lead,
            Code(repeating("validate", FILE_NAME, options)),
            Code(as_toml(scenario).strip()),
        ]
    if claims is not None and not isinstance(claims, str | PathLike):
        claims = with_claims(scenario, claims).claims  # as given, before any `decimals`
    options["claims"] = claims
    file = str(source) if isinstance(source, str | PathLike) else None
    lead = "The scenario holds too much data to print. With your own files, this repeats the run:"
    return [lead, Code(repeating("validate", file, options))]
