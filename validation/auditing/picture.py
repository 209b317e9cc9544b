"""The moment at which a log and the rules part."""

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...model.display.figures import ALARM, WIDTH, colour, house_style, short
from .difference import FirstDifference


def draw(first: FirstDifference | None) -> Figure:
    """A thin line is waiting, and a bar runs from the first start to the end."""
    stays = first.timeline if first else []
    with house_style():
        figure = Figure(figsize=(WIDTH, 1.3 + 0.4 * len(stays)))
        axes = figure.subplots()
        for row, stay in enumerate(stays):
            for side, span in enumerate(stay.spans()):
                height, (start, end) = row + 0.34 * side - 0.17, span or (stay.arrival,) * 2
                axes.plot([stay.arrival, start], [height] * 2, color=colour(side), lw=0.9)
                axes.barh(height, end - start, 0.28, start, color=colour(side))
        labels = [f"line {stay.line}, {short(stay.class_name, 20)}" for stay in stays]
        axes.set_yticks(range(len(stays)), labels)
        axes.set(xlabel="time", ylim=(len(stays) - 0.4, -0.6))
        axes.set_title(
            f"The first difference, on line {first.line}" if first else "No difference", loc="left"
        )
        if first:
            axes.set_xlim(*first.window())
            axes.axvline(first.moment, color=ALARM, lw=0.9, ls="--")
        legend = [Patch(color=colour(0)), Patch(color=colour(1))]
        figure.legend(legend, ["in the log", "by the rules"], loc="outside upper right", ncols=2)
    return figure
