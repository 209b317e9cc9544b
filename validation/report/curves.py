"""Exact curves over simulated intervals, in panels that share a legend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from textwrap import fill

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...model.display.figures import ALARM, NARROW, WIDTH, colour, house_style, log_scale, short
from ...sim import Estimate
from ..results import Finding
from .page import Chart

MARKERS = "osD^vP"
INK = "#444444"
WIDE_RANGE = 50  # a ratio of values beyond which the y axis is logarithmic
TITLE_ROOM, LEGEND_ROOM, HANDLE_ROOM = 105, 120, 7  # characters: across the figure, and for a key
NARROW_ROOM = 44

Simulated = Estimate | Finding


@dataclass(frozen=True)
class Curve:
    """Values by their place on the x axis. Curves with one `label` have one colour."""

    label: str
    exact: dict[float, float | None]
    simulated: dict[float, Simulated] = field(default_factory=dict)
    claimed: dict[float, float | None] = field(default_factory=dict)
    dashed: bool = False


@dataclass(frozen=True)
class Panel:
    """`log` asks for a logarithmic y axis; None decides by the range of the values.

    With `names`, the x values 0, 1, … stand for those. Unless `joined`, no line links the values.
    """

    title: str
    xlabel: str
    curves: Sequence[Curve]
    log: bool | None = None
    names: Sequence[str] = ()
    joined: bool = True


@dataclass(frozen=True)
class Plot:
    caption: str
    panels: Sequence[Panel]

    def draw(self) -> Figure:
        return draw_panels(self.panels)

    def chart(self) -> Chart:
        """For a page: each panel by itself, and the legend."""
        curves, labels = _curves_and_labels(self.panels)
        figures = []
        with house_style():
            for panel in self.panels:
                figures.append(Figure(figsize=(NARROW, 3.0 if panel.names else 2.5)))
                _draw_panel(figures[-1].add_subplot(), panel, labels, NARROW_ROOM)
            return Chart(self.caption, figures, _draw_legend(_legend(curves, labels)))


def _curves_and_labels(panels: Sequence[Panel]) -> tuple[list[Curve], list[str]]:
    curves = [curve for panel in panels for curve in panel.curves]
    return curves, list(dict.fromkeys(curve.label for curve in curves))


def _draw_legend(legend: list[tuple[str, Artist]]) -> Figure | None:
    if not legend:
        return None
    texts = [fill(text, NARROW_ROOM) for text, _ in legend]
    across = max(1, min(len(texts), (NARROW_ROOM + 12) // (max(map(len, texts)) + HANDLE_ROOM)))
    rows, breaks = math.ceil(len(texts) / across), "".join(texts).count("\n")
    figure = Figure(figsize=(NARROW, 0.1 + 0.19 * rows + 0.15 * breaks))
    figure.set_layout_engine("none")
    figure.legend([handle for _, handle in legend], texts, loc="center", ncols=across)
    return figure


def draw_panels(panels: Sequence[Panel], columns: int | None = None) -> Figure:
    """A line is exact, a marker with a bar simulated, and a cross claimed."""
    columns = columns or (2 if len(panels) in (2, 4) else min(len(panels), 3))
    rows = math.ceil(len(panels) / columns)
    curves, labels = _curves_and_labels(panels)
    with house_style():
        legend = _legend(curves, labels)
        widest = max((len(text) for text, _ in legend), default=1)
        across = max(1, min(len(legend), LEGEND_ROOM // (widest + HANDLE_ROOM)))
        panel_height = 2.7 if columns < 3 else 2.3  # inches
        if any(panel.names for panel in panels):
            panel_height += 0.5  # names may have to be tilted
        legend_height = 0.2 * math.ceil(len(legend) / across)
        figure = Figure(figsize=(WIDTH, rows * panel_height + legend_height))
        for place, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw_panel(axes, panel, labels, TITLE_ROOM // columns)
        if legend:
            texts, handles = zip(*legend, strict=True)
            figure.legend(handles, texts, loc="outside lower center", ncols=across)
    return figure


def _draw_panel(axes: Axes, panel: Panel, labels: list[str], room: int) -> None:
    values = [y for c in panel.curves for y in c.exact.values() if y is not None]
    values += [p.estimate for c in panel.curves for p in c.simulated.values() if p.estimate]
    wide = min(values, default=0) > 0 and max(values) > WIDE_RANGE * min(values)
    log = max(values, default=0) > 0 and (wide if panel.log is None else panel.log)
    for place, curve in enumerate(panel.curves):
        shift = 0.6 * ((place + 0.5) / len(panel.curves) - 0.5) if panel.names else 0.0
        joined = panel.joined and not panel.names and len(curve.exact) > 1
        _draw_curve(axes, curve, labels.index(curve.label), shift, joined)
    axes.set_title(short(panel.title, room), loc="left")
    axes.set_xlabel(short(panel.xlabel, room))
    if log:
        log_scale(axes, [value for value in values if value > 0])
    if panel.names:
        names = [short(name, 24) for name in panel.names]
        tilted = len(names) * (max(map(len, names)) + 1) > room
        axes.set_xticks(range(len(names)), names)
        axes.tick_params("x", labelrotation=30 if tilted else 0)
        for name in axes.get_xticklabels() if tilted else ():
            name.set(horizontalalignment="right", rotation_mode="anchor")
    else:
        places = (x for c in panel.curves for x in (*c.exact, *c.simulated))
        whole = all(float(x).is_integer() for x in places)
        axes.xaxis.set_major_locator(MaxNLocator(room // 7, steps=[1, 2, 5, 10], integer=whole))
    axes.grid(color="#E8EBEE", lw=0.6)
    axes.set_axisbelow(True)


def _draw_curve(axes: Axes, curve: Curve, index: int, shift: float, joined: bool) -> None:
    def plot(values: dict[float, float | None], style: str, **look: object) -> None:
        x, y = np.array(sorted(values.items()), dtype=float).reshape(-1, 2).T
        axes.plot(x + shift, y, style, **{"color": colour(index), **look})  # type: ignore[arg-type]

    plot(curve.exact, ("--" if curve.dashed else "-") if joined else "_", lw=1.2, ms=11)
    points = curve.simulated
    estimates = {x: point.estimate for x, point in points.items()}
    plot(estimates, MARKERS[index % len(MARKERS)], ms=3.6, mfc="white", mew=0.9)
    plot(curve.claimed, "x", ms=6, mew=0.9)
    rejected = {x: y for x, y in estimates.items() if _disagrees(points[x])}
    plot(rejected, "o", ms=11, mfc="none", color=ALARM)
    # One broken line for all the bars keeps an SVG small.
    ends = np.array([(point.low, point.high, None) for point in points.values()], dtype=float)
    axes.plot(np.repeat([*points], 3) + shift, ends.ravel(), color=colour(index), lw=1, zorder=1.9)


def _disagrees(point: Simulated) -> bool:
    return getattr(point, "verdict", None) == "disagree"


def _legend(curves: list[Curve], labels: list[str]) -> list[tuple[str, Artist]]:
    def sample(style: str, marker: str, shade: str = INK, **look: object) -> Artist:
        look = {"ms": 3.6, "mfc": "white", "mew": 0.9, "lw": 1.2} | look
        return Line2D([], [], ls=style, marker=marker, color=shade, **look)  # type: ignore[arg-type]

    legend = []
    for index, label in enumerate(labels):
        own = [curve for curve in curves if curve.label == label]
        marker = MARKERS[index % len(MARKERS)] if any(curve.simulated for curve in own) else ""
        if label:
            style = "--" if own[0].dashed else "-"
            legend.append((short(label, 110), sample(style, marker, colour(index))))
    if labels == [""]:
        if any(y is not None for curve in curves for y in curve.exact.values()):
            legend.append(("exact", sample("-", "", colour(0))))
        legend.append(("simulated", sample("", MARKERS[0], colour(0))))
    if any(y is not None for curve in curves for y in curve.claimed.values()):
        legend.append(("claim", sample("", "x", ms=6)))
    if any(_disagrees(point) for curve in curves for point in curve.simulated.values()):
        legend.append(("disagrees", sample("", "o", ALARM, ms=9)))
    return legend
