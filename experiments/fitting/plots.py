"""How well a fit follows its log."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.description import Array
from ...model.display.figures import colour, house_style, log_scale, short
from .arrivals import autocorrelations
from .durations import Branches

LAGS, MOST_CLASSES = 50, 12


def draw(data: Mapping[str, Any], rows: Mapping[str, Any]) -> Figure:
    """`data` has each class's `Fitted`, and `rows` are those of the `Fit`."""
    shown = list(data.items())[:MOST_CLASSES]
    with house_style():
        figure = Figure(figsize=(11, 0.5 + 2.3 * len(shown)))
        for (name, fitted), panels in zip(
            shown, figure.subplots(len(shown), 4, squeeze=False), strict=True
        ):
            titles = ("services", "gaps", "correlation of the gaps", "waits")
            for axes, title in zip(panels, titles, strict=True):
                axes.set_title(f"{short(name, 16)}: {title}", loc="left")
            if fitted.branches:
                _draw_tails(panels[0], fitted.services, fitted.branches)
            if fitted.process:
                _draw_tails(panels[1], fitted.gaps, fitted.process.branches)
                lags = np.arange(1, min(LAGS, len(fitted.gaps) - 1) + 1)
                panels[2].plot(lags, autocorrelations(fitted.gaps, len(lags)), ".", color=colour(0))
                panels[2].plot(lags, fitted.process.autocorrelations(len(lags)), color=colour(1))
                panels[2].set_xlabel("lag")
            _draw_waits(panels[3], name, rows)
        figure.legend(*panels[3].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _draw_tails(axes: Axes, values: Array, branches: Branches) -> None:
    tails = np.geomspace(1, min(5 / len(values), 0.5), 60)
    points = np.quantile(values, 1 - tails)
    grid = np.linspace(0, points[-1], 300)
    axes.plot(points, tails, ".", color=colour(0))
    axes.plot(grid, branches.tail(grid).clip(1e-300), color=colour(1))
    log_scale(axes, [tails[-1], 1])
    axes.set(xlabel="x", ylabel="share above x")


def _draw_waits(axes: Axes, name: str, rows: Mapping[str, Any]) -> None:
    own = {
        key.removeprefix(f"{name}.wait."): row
        for key, row in rows.items()
        if key.startswith(f"{name}.wait.")
    }
    places = np.arange(len(own))
    for side, (key, label) in enumerate((("replayed", "the log"), ("fitted", "the fit"))):
        heights = [getattr(row, key) or 0.0 for row in own.values()]
        axes.bar(places + 0.4 * side - 0.2, heights, 0.38, color=colour(side), label=label)
    axes.set_xticks(places, [key.replace("quantile(0.", "p").rstrip(")") for key in own])
