"""The report of one validation."""

import shlex
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure

from ...model import QueuecheckError
from ...model.data.text import FilePath
from ...model.display.results import MetricTable
from ...model.files.writing import as_toml
from ...model.user_code.functions import name_of
from ..results import Validation, is_starred
from .gaps import CAPTION, badness, columns, draw_gaps, offsets
from .listing import scenario_table
from .page import Block, Chart, Code, Page, Table
from .tails import tail_chart

LONGEST_LIST = 2000  # numbers; observed data beyond this stays in the user's own file
JUDGES = {"exact": "the exact value", "simulation": "the simulation"}


def write_report(
    result: Validation, path: FilePath, flags: Mapping[str, Any] = {}, *, plain: bool = False
) -> None:
    """Write one HTML file. `flags` are the options of `validate` that the result does not keep."""
    scenario = result.scenario
    Page(
        kind="validation",
        title=scenario.name or f"A {scenario.discipline.kind} queue",
        verdict=result.verdict,
        summary=_summary(result),
        facts={
            "tolerance": f"±{100 * result.tolerance:g}%",
            "joint confidence": f"{100 * result.confidence:g}%",
            "customers": f"{result.customers:,}",
            "engine": result.engine,
            "solver": result.solver or "none",
            "seed": str(result.seed),
        },
        sections={
            "Findings": _findings(result),
            "Gaps against their bands": [Chart(CAPTION, plot_gaps(result))],
            "Tail distributions": [_tails(result)],
            "Scenario": [*filter(None, [scenario.source]), scenario_table(scenario)],
            "How to rerun": _rerun(result, {**flags, "policy": scenario.policy}, plain),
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
    tolerances = (result.tolerance, result.absolute_tolerance)
    rows = result.metrics | result.checks
    worst = sorted(rows.items(), key=lambda item: badness(item[1]), reverse=True)
    return draw_gaps([gap for row in worst for gap in offsets(*row, result.scenario, tolerances)])


def _summary(result: Validation) -> list[str]:
    counts = Counter(row.verdict for row in (result.metrics | result.checks).values())
    total = counts.total() - counts[None]
    what = ("general law" if result.checks else "metric") + ("" if total == 1 else "s")
    bases = {row.basis for row in result.values() if row.verdict == result.verdict}
    judges = [name for basis, name in JUDGES.items() if basis in bases]
    judge = " or ".join(judges) or JUDGES["simulation"]
    if result.same_path is False:
        headline = "The two simulation engines differ, so no estimate can be trusted."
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
    return [headline, " ".join(result.remarks)]


def _findings(result: Validation) -> list[Block]:
    blocks: list[Block] = []
    level = f"The intervals hold jointly, at {100 * result.confidence:g}%."
    for heading, rows, caption in (
        ("law", result.checks, "What must hold in any queue."),
        ("metric", result.metrics, "The metrics, worst first."),
    ):
        names = sorted(rows, key=lambda name: badness(rows[name]), reverse=True)
        table = {heading: names} | columns([rows[name] for name in names])
        gap = " The deviation is the value's, from the simulation." if "deviation" in table else ""
        if rows:
            cells = list(zip(*table.values(), strict=True))
            blocks += [Table(f"{caption} {level}{gap}", list(table), cells)]
            blocks += MetricTable(metrics=rows).notes()
    if near := [name for name, row in result.items() if is_starred(row)]:
        blocks.append(f"Outside the interval, but not clearly outside the band: {', '.join(near)}.")
    return blocks


def _tails(result: Validation) -> Block:
    try:
        return tail_chart(result)
    except QueuecheckError as error:  # The verdict must not be lost for the sake of a picture.
        return f"The run for the tails gave up: {error}."


def _rerun(result: Validation, options: dict[str, Any], plain: bool) -> list[Block]:
    options = {
        "seed": result.seed,
        "tolerance": result.tolerance,
        "confidence": result.confidence,
        "engine": result.engine,
        **{flag: _spelt(value) for flag, value in options.items() if value is not None},
    }
    words = [word for flag, value in options.items() for word in (f"--{flag}", str(value))]
    if plain:
        words.append("--plain")
    scenario = result.scenario.replace(metrics=list(result))
    # Counted in JSON, since long data would be slow to write as TOML.
    too_long = scenario.model_dump_json(exclude_none=True).count(",") > LONGEST_LIST
    if too_long or options.keys() & {
        "solver",
        "solver-command",
    }:  # a function's own metrics would join the file's
        words += [f"--metric={name}" for name in result]
    if too_long:
        lead = "The scenario holds too much data to print. With your own file as scenario.toml, run"
    else:
        lead = "Save the file below as scenario.toml. This repeats the run, on any number of cores:"
    command = shlex.join(["queuecheck", "validate", "scenario.toml", *words])
    return [lead, Code(command), *([] if too_long else [Code(as_toml(scenario).rstrip())])]


def _spelt(value: Callable[..., Any] | str | int) -> str | int:
    return f"{value.__module__}:{name_of(value)}" if callable(value) else value
