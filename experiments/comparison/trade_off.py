"""The picture of what one class gains and another pays."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ...model.display.figures import COLOURS, colour, house_style
from ...model.metrics import Metric
from ...sim.results import Estimate

MARKERS = "osD^vP*X"


def draw(metrics: list[Metric], estimates: Mapping[str, Mapping[str, Estimate]]) -> Figure:
    """`estimates` are by metric and contender. With one metric, the contenders stand abreast."""
    across, up = _axes(metrics)
    with house_style():
        figure = Figure(figsize=(7.5, 4))
        axes = figure.subplots()
        handles = {}
        for place, (name, y) in enumerate(estimates[up.name].items()):
            x = estimates[across.name][name] if across else Estimate(place, None, None)
            if x.estimate is not None and y.estimate is not None:
                marker = MARKERS[(place + place // len(COLOURS)) % len(MARKERS)]
                handles[name] = axes.errorbar(
                    x.estimate, y.estimate, _bar(y), _bar(x), marker, color=colour(place), capsize=2
                ).lines[0]
        axes.set(xlabel=across.name if across else "", ylabel=up.name)
        if not across:
            axes.set_xticks([])
        elif 0 < 10 * axes.dataLim.xmin < axes.dataLim.xmax:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.25)
        figure.legend(list(handles.values()), list(handles), loc="outside right upper")
    return figure


def _axes(metrics: list[Metric]) -> tuple[Metric | None, Metric]:
    """The first metric of the highest class, and its like, or else the first, of the lowest."""
    ranked = [metric for metric in metrics if metric.rank is not None] or metrics
    across = min(ranked, key=lambda metric: metric.rank or 0)
    others = [metric for metric in metrics if metric is not across]
    if not others:
        return None, across

    def fitness(metric: Metric) -> tuple[int, bool]:
        alike = (metric.quantity, metric.statistic) == (across.quantity, across.statistic)
        return -1 if metric.rank is None else metric.rank, alike

    return across, max(others, key=fitness)


def _bar(row: Estimate) -> list[list[float]] | None:
    if row.estimate is None or row.low is None or row.high is None:
        return None
    return [[max(row.estimate - row.low, 0)], [max(row.high - row.estimate, 0)]]
