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
from ...model.display.figures import ALARM, NARROW, WIDTH, house_style, short
from ...model.display.results import format_cell, format_interval, format_within
from ...model.metrics import parse_metric
from ...sim.results import columns_of_runs
from ..bands import SEVERITY, Tolerance, Verdict
from ..results import Finding
from .page import Chart

MOST_LABELS = 48
ROWS_PER_FIGURE = 12  # on a page
MOST_VECTOR_BARS = 300  # as pixels, thousands of bars take a few kilobytes
LOOKS = {"agree": ("#0B7A58", "o"), "inconclusive": ("#C98500", "s"), "disagree": (ALARM, "D")}
SOURCES = ("analytic", "claim")
JUDGES = {"exact": "exact value"}  # any other basis goes by its own name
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
    name: str,
    found: Finding,
    scenario: Scenario | None,
    tolerances: tuple[float, float],
    place: str = "",
    *,
    users_solver: bool = False,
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
            half_width = tolerances[0] * abs(value)
            if scenario:
                metric = parse_metric(name, scenario)
                half_width = Tolerance(*tolerances).for_exact(value, metric, scenario).half_width
        if half_width:
            ends = np.array([found.estimate, found.low, found.high], dtype=float)
            estimate, high, low = ((value - ends) / half_width).tolist()
            verdict = found.verdict if source in found.failed else "agree"
            if verdict == "disagree" and found.basis != "exact" and low <= 1 and high >= -1:
                verdict = "inconclusive"  # it is the row's other value that disagrees
            analytic = "yours" if users_solver else "exact"
            whose = f"{analytic} and claim" if alike else source.replace("analytic", analytic)
            label = f"{place}{name} ({whose})" if "claim" in values else place + name
            yield Offset(label, estimate, low, high, verdict)


def badness(found: Finding) -> tuple[int, float]:
    """Sorts rows by their verdict, and then by their gap in bands."""
    values = [value for value in (found.analytic, found.claim) if value is not None]
    severity = SEVERITY.index(found.verdict) if found.verdict else -1
    if found.estimate is None or not found.band:
        return severity, 0.0
    return severity, max(abs(found.estimate - value) for value in values) / found.band


def columns(findings: Sequence[Finding], analytic: str = "exact") -> dict[str, list[str]]:
    """The findings as a table's columns, by their headings. Empty ones are left out.

    `analytic` is the heading of the analytic values, which need not be our solver's.
    """
    values = {analytic: [format_cell(row.analytic) for row in findings]}
    values.setdefault("exact", [format_cell(row.exact) for row in findings])
    table = {
        "claim": [format_cell(row.stated or row.claim) for row in findings],
        **values,
        "simulated": [_simulated(row) for row in findings],
        "interval": [format_interval(row.low, row.high, row.trusted) for row in findings],
        "deviation": [_deviation(row) for row in findings],
        **columns_of_runs(findings),
        "judged by": [JUDGES.get(row.basis or "", row.basis) or "-" for row in findings],
        "verdict": [format_cell(row.verdict) for row in findings],
    }
    return {heading: cells for heading, cells in table.items() if set(cells) != {"-"}}


def without_hint(found: Finding) -> str | None:
    """Its note, for a page that shows the hint apart."""
    return (found.note or "").removesuffix(f"hint: {found.hint}").removesuffix("; ") or None


def _simulated(row: Finding) -> str:
    if row.basis == "replay":  # which has no error, so every digit counts
        return format_cell(row.estimate)
    return format_within(row.estimate, row.low, row.high)


def _deviation(row: Finding) -> str:
    values = [v for v in (row.analytic, None if row.stated else row.claim) if v is not None]
    if not (row.estimate and values):
        return "-"
    gap = 100 * max((value / row.estimate - 1 for value in values), key=abs)
    return (f"{gap:+z.2f}%" if abs(gap) < 1e4 else f"{gap:+.1e}%").replace("-", "−")


def draw_gaps(gaps: Sequence[Offset]) -> Figure:
    """A named row for each gap; or, for many, all of them side by side in order of size."""
    if len(gaps) > MOST_LABELS:
        return _draw_side_by_side(gaps, WIDTH)
    with house_style():
        figure = Figure(figsize=(WIDTH, 0.95 + 0.17 * max(len(gaps), 2)))
        axes = _draw_rows(figure, gaps, gaps)
        axes.set_yticks(range(1, len(gaps) + 1), [short(gap.label, 64) for gap in gaps])
    return figure


def gap_charts(gaps: Sequence[Offset]) -> list[Chart]:
    """The same for a page, if there are any: on one scale in narrow figures, names over rows."""
    if len(gaps) > MOST_LABELS:
        return [Chart(CAPTION, [_draw_side_by_side(gaps, NARROW)])]
    if not gaps:
        return []
    size = math.ceil(len(gaps) / math.ceil(len(gaps) / ROWS_PER_FIGURE))
    figures = []
    with house_style():
        for start in range(0, len(gaps), size):
            part = gaps[start : start + size]
            figures.append(Figure(figsize=(NARROW, 0.85 + 0.32 * len(part))))
            axes = _draw_rows(figures[-1], part, gaps)
            axes.set(yticks=[], ylim=(len(part) + 0.4, 0.2))
            for place, gap in enumerate(part, 1):
                at_left = axes.get_yaxis_transform()
                axes.text(0.01, place - 0.25, short(gap.label, 54), transform=at_left, size=8)
    return [Chart(CAPTION, figures)]


def _draw_rows(figure: Figure, gaps: Sequence[Offset], scale: Sequence[Offset]) -> Axes:
    axes = _draw_by_verdict(figure, gaps, named=True)
    _draw_band(axes, scale, across=True)
    axes.set_ylim(len(gaps) + 0.7, 0.3)
    axes.tick_params("y", length=0)
    axes.spines["left"].set_visible(False)
    return axes


def _draw_side_by_side(gaps: Sequence[Offset], width: float) -> Figure:
    with house_style():
        figure = Figure(figsize=(width, 2.8))
        axes = _draw_by_verdict(figure, sorted(gaps, key=lambda gap: gap.estimate), named=False)
        _draw_band(axes, gaps, across=False)
        axes.set_xlabel(f"the {len(gaps):,} values, in order of their gaps")
        axes.margins(x=0.01)
    return figure


def _draw_by_verdict(figure: Figure, gaps: Sequence[Offset], *, named: bool) -> Axes:
    axes, handles = figure.add_subplot(), {}
    for verdict, (shade, marker) in LOOKS.items():
        if own := {place: gap for place, gap in enumerate(gaps, 1) if gap.verdict == verdict}:
            _draw_intervals(axes, own, named)
            handles[verdict] = Line2D([], [], color=shade, marker=marker, ms=4, lw=1)
    if len(handles) > 1:
        figure.legend(list(handles.values()), list(handles), loc="outside upper right", ncols=3)
    return axes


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
