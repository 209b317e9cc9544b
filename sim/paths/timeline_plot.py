"""The picture of a timeline: a row for the servers, and one for each customer."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...model.description import Array
from ...model.disciplines import SHARING_ORDERS
from ...model.display.figures import colour, house_style
from ...model.display.results import printable
from ...model.scenario import Scenario
from ..measurement import log
from ..measurement.spells import BEGIN, END, SERIAL
from .shares import Steps, service_rates
from .visits import Visit

MOST_ROWS = 60
AWAY = {log.ON_VACATION: ("vacation", "#E4E4E4"), log.SWITCHING: ("switchover", "#8C8C8C")}
RARELY_AWAY = {log.IN_SETUP: ("setup", "#B5B5B5"), log.BROKEN: ("repair", "#3C3C3C")}


def draw(
    scenario: Scenario, visits: Sequence[Visit], serials: Array, states: Array, spells: Array
) -> Figure:
    """A thick bar is service, a thin line waiting, and a cross a customer who left unserved.

    Under sharing, the bar is as thick as the rate at which the job is served.
    """
    shown = visits[:MOST_ROWS]
    end = max(visit.departure or visit.arrival for visit in shown)
    states = states[:, states[log.UNTIL] <= end]
    names = [customers.name for customers in scenario.classes]
    shares: dict[int, Steps] = {}
    for rank, order in enumerate(scenario.orders):
        if order in SHARING_ORDERS:
            shares |= service_rates(scenario, shown, states, rank)
    with house_style():
        figure = Figure(figsize=(8, 1.5 + 0.2 * len(shown)))
        top, rows = figure.subplots(2, sharex=True, height_ratios=[2, len(shown) + 1])
        legend = [Patch(color=colour(k), label=printable(name)) for k, name in enumerate(names)]
        legend += _draw_servers(top, scenario, states)
        for row, visit in enumerate(shown):
            own = spells[:, spells[SERIAL] == serials[row]]
            rank = names.index(visit.class_name)
            _draw_customer(rows, row + 1, visit, own, colour(rank))
            if steps := shares.get(row):
                _draw_share(rows, row + 1, visit.arrival, steps, colour(rank))
        rows.set(xlabel="time", ylabel="customer", ylim=(len(shown) + 0.7, 0.3))
        rows.set_yticks(range(1, len(shown) + 1, math.ceil(len(shown) / 20)))
        rows.set_xlim(shown[0].arrival - (end - shown[0].arrival or 1) / 50, None)
        cut = f" (the first {MOST_ROWS} customers)" if len(visits) > MOST_ROWS else ""
        top.set_title(printable(scenario.name or scenario.discipline.kind) + cut, loc="left")
        figure.legend(
            legend, [str(patch.get_label()) for patch in legend], loc="outside right upper"
        )
    return figure


def _draw_servers(axes: Axes, scenario: Scenario, states: Array) -> list[Patch]:
    edges = np.append(0, states[log.UNTIL])
    filled, legend = np.zeros(states.shape[1]), []
    for rank in range(len(scenario.classes)):
        busy = states[log.class_row(log.IN_SERVICE, rank)]
        axes.stairs(filled + busy, edges, baseline=filled, fill=True, color=colour(rank), lw=0)
        filled = filled + busy
    away = {
        log.extra_row(field, len(scenario.classes)): look for field, look in RARELY_AWAY.items()
    }
    for row, (label, shade) in (AWAY | away).items():
        if row < len(states) and states[row].any():
            # A working vacation shows above the service that goes on in it.
            height = states[row] * (1.3 - filled if row == log.ON_VACATION else 1)
            axes.stairs(filled + height, edges, baseline=filled, fill=True, color=shade, lw=0)
            legend.append(Patch(color=shade, label=label))
    servers = scenario.server.number
    middle = (servers if servers < math.inf else filled.max(initial=1)) / 2
    axes.set_yticks([middle], ["servers" if servers > 1 else "server"])
    axes.tick_params(left=False)
    axes.spines["left"].set_visible(False)
    return legend


def _draw_customer(axes: Axes, row: int, visit: Visit, spells: Array, shade: str) -> None:
    gone = visit.departure or visit.arrival
    axes.plot([visit.arrival, gone], [row, row], color=shade, lw=0.9)
    if visit.start is None:
        axes.plot(gone, row, "x", color=shade, ms=5)
        return
    bars = list(zip(spells[BEGIN], spells[END] - spells[BEGIN], strict=True))
    axes.broken_barh(bars, (row - 0.3, 0.6), color=shade, lw=0.3)


def _draw_share(axes: Axes, row: int, arrival: float, steps: Steps, shade: str) -> None:
    ends, rates = np.transpose(steps)
    edges = np.append(arrival, ends)
    axes.stairs(row + 0.3 * rates, edges, baseline=row - 0.3 * rates, fill=True, color=shade, lw=0)
