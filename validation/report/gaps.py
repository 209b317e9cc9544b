"""How far each value lies from the simulation, measured in that value's band."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from ...model import Scenario
from ...model.display.figures import ALARM, WIDTH, house_style, short
from ...model.display.results import format_cell, format_interval, format_within
from ...model.metrics import parse_metric
from ..bands import SEVERITY, Tolerance, Verdict
from ..results import Finding

MOST_LABELS = 48
MOST_VECTOR_BARS = 300  # as pixels, thousands of bars take a few kilobytes
LOOKS = {"agree": ("#0B7A58", "o"), "inconclusive": ("#C98500", "s"), "disagree": (ALARM, "D")}
SOURCES = {"analytic": "exact", "claim": "claim"}
CAPTION = (
    "The simulated intervals, measured from each value in units of its band. A value agrees if its"
    " interval lies wholly in the shaded band, and disagrees if the interval, widened to 99.9%,"
    " lies wholly outside. A claim that has an exact value beside it is judged against that."
)


@dataclass(frozen=True)
class Offset:
    """(value - simulated) / band, for the estimate and for the ends of its interval."""

    label: str
    estimate: float
    low: float
    high: float
    verdict: Verdict


def offsets(
    name: str, found: Finding, scenario: Scenario, tolerances: tuple[float, float], place: str = ""
) -> Iterator[Offset]:
    """One for the exact value and one for the claim, unless they are the same number."""
    values = {source: v for source in SOURCES if (v := getattr(found, source)) is not None}
    if (found.stated or "").startswith(("≤", "≥")):  # a bound has no band around it
        del values["claim"]
    if found.estimate is None or found.verdict is None:
        return
    alike = len(values) == 2 and math.isclose(*values.values(), rel_tol=1e-7)
    if alike:
        del values["analytic"]
    for source, value in values.items():
        half_width = found.band
        if source == "analytic" and found.claim is not None:
            metric = parse_metric(name, scenario)
            half_width = Tolerance(*tolerances).for_exact(value, metric, scenario).half_width
        if half_width:
            ends = np.array([found.estimate, found.low, found.high], dtype=float)
            estimate, high, low = ((value - ends) / half_width).tolist()
            verdict = found.verdict if source in found.failed else "agree"
            if verdict == "disagree" and found.basis != "exact" and low <= 1 and high >= -1:
                verdict = "inconclusive"  # it is the row's other value that disagrees
            whose = "exact and claim" if alike else SOURCES[source]
            label = f"{place}{name} ({whose})" if "claim" in values else place + name
            yield Offset(label, estimate, low, high, verdict)


def badness(found: Finding) -> tuple[int, float]:
    """Sorts rows by their verdict, and then by their gap in bands."""
    values = [value for value in (found.analytic, found.claim) if value is not None]
    severity = SEVERITY.index(found.verdict) if found.verdict else -1
    if found.estimate is None or not found.band:
        return severity, 0.0
    return severity, max(abs(found.estimate - value) for value in values) / found.band


def columns(findings: Sequence[Finding]) -> dict[str, list[str]]:
    """The findings as a table's columns, by their headings. Empty ones are left out."""
    table = {
        "claim": [format_cell(row.stated or row.claim) for row in findings],
        "exact": [format_cell(row.analytic) for row in findings],
        "simulated": [format_within(row.estimate, row.low, row.high) for row in findings],
        "interval": [format_interval(row.low, row.high, row.trusted) for row in findings],
        "deviation": [_deviation(row) for row in findings],
        "verdict": [format_cell(row.verdict) for row in findings],
    }
    return {heading: cells for heading, cells in table.items() if set(cells) != {"-"}}


def _deviation(row: Finding) -> str:
    values = [v for v in (row.analytic, None if row.stated else row.claim) if v is not None]
    if not (row.estimate and values):
        return "-"
    gap = 100 * max((value / row.estimate - 1 for value in values), key=abs)
    return (f"{gap:+z.2f}%" if abs(gap) < 1e4 else f"{gap:+.1e}%").replace("-", "−")


def draw_gaps(gaps: Sequence[Offset]) -> Figure:
    """A named row for each gap; or, for many, all of them side by side in order of size."""
    named = len(gaps) <= MOST_LABELS
    gaps = gaps if named else sorted(gaps, key=lambda gap: gap.estimate)
    with house_style():
        figure = Figure(figsize=(WIDTH, 0.95 + 0.17 * max(len(gaps), 2) if named else 2.8))
        axes = figure.subplots()
        handles = {}
        for verdict, (shade, marker) in LOOKS.items():
            own = {place: gap for place, gap in enumerate(gaps, 1) if gap.verdict == verdict}
            if own:
                _draw_intervals(axes, own, named)
                handles[verdict] = Line2D([], [], color=shade, marker=marker, ms=4, lw=1)
        _draw_band(axes, gaps, named)
        if named:
            axes.set_yticks(range(1, len(gaps) + 1), [short(gap.label, 64) for gap in gaps])
            axes.set_ylim(len(gaps) + 0.7, 0.3)
            axes.tick_params("y", length=0)
            axes.spines["left"].set_visible(False)
        else:
            axes.set_xlabel(f"the {len(gaps):,} values, in order of their gaps")
            axes.margins(x=0.01)
        if len(handles) > 1:
            figure.legend(list(handles.values()), list(handles), loc="outside upper right", ncols=3)
    return figure


def _draw_intervals(axes: Axes, gaps: dict[int, Offset], named: bool) -> None:
    places = list(gaps)
    estimates, lows, highs = np.array([(g.estimate, g.low, g.high) for g in gaps.values()]).T
    verdict = gaps[places[0]].verdict
    shade, marker = LOOKS[verdict]
    if named:
        axes.hlines(places, lows, highs, color=shade, lw=1.3)
        axes.plot(estimates, places, marker, color=shade, ms=3.8)
        return
    pale = 0.6 + 0.4 * np.array(to_rgb(shade))
    dense = len(places) > MOST_VECTOR_BARS
    axes.vlines(
        places, lows, highs, color=pale, lw=0.8 if dense else 1.6, rasterized=dense, zorder=1.5
    )
    size = 2 if dense else 3.5
    axes.plot(places, estimates, marker, color=shade, ms=size, mew=0, rasterized=dense)


def _draw_band(axes: Axes, gaps: Sequence[Offset], across: bool) -> None:
    """The scale turns logarithmic beyond the band if a gap lies far outside it."""
    ends = np.array([(gap.estimate, gap.low, gap.high) for gap in gaps]).ravel()
    low, high = np.nanmin([*ends, -1.1]), np.nanmax([*ends, 1.1])
    side, axis = ("x", axes.xaxis) if across else ("y", axes.yaxis)
    if far := max(-low, high) > 6:
        getattr(axes, f"set_{side}scale")("symlog", linthresh=1, linscale=1)
    margin = 1.5 if far else 1.1
    axes.set(**{f"{side}lim": (margin * low, margin * high)})
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    axis.set_label_text("(value − simulated) / band")
    (axes.axvspan if across else axes.axhspan)(-1, 1, color="#EAF0F5", lw=0, zorder=0)
    (axes.axvline if across else axes.axhline)(0, color="#8793A0", lw=0.7, zorder=1)
