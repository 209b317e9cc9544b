"""A campaign's figures: values along the grid, tails, and the gaps."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from ...model.display.figures import NARROW, WIDTH, colour, house_style
from ...model.errors import InputError, suggest
from ...validation.report.curves import Curve, Panel, Plot
from ...validation.report.gaps import MOST_LABELS, Offset, draw_gaps, offsets
from ...validation.results import Finding
from ..grid import describe
from .cells import Cell
from .results import CampaignResult

__all__ = ["plot_curves", "plot_gaps", "plot_spread", "plot_tails"]

MOST_CHARTS, MOST_PANELS, MOST_CURVES, MOST_POINTS, MOST_NAMES = 3, 6, 6, 30, 12
KEY = "Markers and bars are the simulation's estimates and intervals."
_Item = TypeVar("_Item")


def plot_curves(result: CampaignResult, key: str | None = None) -> Figure:
    """Draw exact and simulated values along one key of the grid.

    Parameters
    ----------
    result
        The `summary` of what `campaign` gave.
    key
        By default the numeric key with the most values.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If that key, or every key, has only one value among the cells that were simulated.
    """
    keys = _varying_keys(result)
    if not keys:
        raise InputError("no key of the grid takes two values in cells that were simulated")
    if key is not None and key not in keys:
        raise InputError(f"no curve runs along {key!r}; {suggest(key, keys)}")
    return _along(result, key or keys[0]).draw()


def plot_tails(result: CampaignResult) -> Figure:
    """Draw the campaign's tail metrics as curves.

    Parameters
    ----------
    result
        The `summary` of what `campaign` gave.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If no cell has two points of one tail.
    """
    if plots := tail_plots(result):
        return plots[0].draw()
    raise InputError("no cell has two metrics of one tail, such as low.sojourn.tail(5) and (10)")


def plot_gaps(result: CampaignResult) -> Figure:
    """Draw every simulated interval as (value - simulated) / band.

    Parameters
    ----------
    result
        The `summary` of what `campaign` gave.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_gaps(all_offsets(result))


def all_offsets(result: CampaignResult) -> list[Offset]:
    tolerances = (result.tolerance or 0.0, result.absolute_tolerance)
    yours = bool(result.recipe.solver)
    return [
        gap
        for cell in result.cells
        for row in cell.findings.items()
        for gap in offsets(*row, cell.scenario, tolerances, _prefix(cell), users_solver=yours)
    ]


def plot_spread(result: CampaignResult) -> Figure:
    """Draw a histogram of (value - simulated) / standard error, under the normal density.

    Parameters
    ----------
    result
        The `summary` of what `campaign` gave.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_spread(result, WIDTH)


def draw_spread(result: CampaignResult, width: float = NARROW) -> Figure:
    edges = np.linspace(-5, 5, 41 if len(result.gaps) > 4 * MOST_LABELS else 21)
    sizes = np.clip([gap.size for gap in result.gaps], edges[0], edges[-1])
    x = np.linspace(edges[0], edges[-1], 101)
    normal = len(sizes) * (edges[1] - edges[0]) * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    with house_style():
        figure = Figure(figsize=(width, 2.1))
        axes = figure.subplots()
        axes.hist(sizes, edges.tolist(), color=colour(0), alpha=0.45, rwidth=0.92, label="found")
        axes.plot(x, normal, color="#333333", lw=1.2, label="expected")
        axes.set_xticks([-5, -2, 0, 2, 5], ["≤ −5", "−2", "0", "2", "≥ 5"])
        axes.set(xlabel="(value − simulated) / standard error", ylabel="values")
        axes.legend()
    return figure


def curve_plots(result: CampaignResult) -> list[Plot]:
    """A plot for each key with numbers; if there is none, for each key with names."""
    keys = _varying_keys(result)
    numeric = [key for key in keys if _is_numeric(result, key)]
    return [_along(result, key) for key in (numeric or keys)[:MOST_CHARTS]]


def tail_plots(result: CampaignResult) -> list[Plot]:
    """One plot, or none if no cell has two points of a tail."""
    tails: dict[str, dict[int, dict[float, Finding]]] = defaultdict(lambda: defaultdict(dict))
    for index, cell in enumerate(result.cells):
        for name, found in cell.findings.items():
            if tail := re.fullmatch(r"(?s)(.*)\.tail\s*\(([^()]*)\)", name.strip()):
                tails[tail[1]][index][float(tail[2])] = found
    having = sorted({i for each in tails.values() for i in each if len(each[i]) > 1})
    chosen = _pick(having, MOST_CURVES, lambda index: _troubled([result.cells[index]]))
    labels, common = _labels([result.cells[index].setting for index in chosen])
    panels = []
    for quantity, each in tails.items():
        shown = {label: each[i] for i, label in zip(chosen, labels, strict=True) if i in each}
        if curves := [_curve(label, points) for label, points in shown.items() if len(points) > 1]:
            panels.append(Panel(f"P({quantity} > x)", "x", curves, log=True))
    if not panels:
        return []
    caption = f"The tails{common}. Lines join {_whose(result)} values. {KEY}"
    caption += _choice(len(chosen), len(having), "cells")
    return [Plot(caption, panels[:MOST_PANELS])]


def _along(result: CampaignResult, key: str) -> Plot:
    """A curve joins the cells that differ in `key` alone. A random design is one cloud."""
    cells = [cell for cell in result.cells if cell.findings]
    lines: dict[str, list[Cell]] = defaultdict(list)
    for cell in cells:
        lines[repr(_without(key, cell))].append(cell)
    whole = [line for line in lines.values() if len(line) > 1]
    chosen = _pick(whole, MOST_CURVES, _troubled) or [cells]
    labels, common = _labels([_without(key, line[0]) if whole else {} for line in chosen])
    numeric = _is_numeric(result, key)
    most = MOST_POINTS * (1 if whole else 3) if numeric else MOST_NAMES
    given = list(dict.fromkeys(cell.setting[key] for line in chosen for cell in line))
    suspects = {cell.setting[key] for line in chosen for cell in line if _troubled([cell])}
    values = _pick(sorted(given) if numeric else given, most, suspects.__contains__)
    places = {value: value if numeric else place for place, value in enumerate(values)}
    names = [] if numeric else list(map(str, values))
    panels = []
    for metric in _metrics([cell for line in chosen for cell in line]):
        curves = []
        for label, line in zip(labels, chosen, strict=True):
            kept = [c for c in line if c.setting[key] in places and metric in c.findings]
            curves.append(_curve(label, {places[c.setting[key]]: c.findings[metric] for c in kept}))
        panels.append(Panel(metric, key, curves, names=names, joined=bool(whole)))
    caption = (
        f"Along {key}{common}{'' if whole else ', while the other keys vary too'}."
        f" {'Lines join' if whole and numeric else 'Dashes are'} {_whose(result)} values. {KEY}"
        f"{_choice(len(chosen), len(whole), 'curves')}{_choice(len(values), len(given), 'values')}"
    )
    return Plot(caption, panels)


def _whose(result: CampaignResult) -> str:
    return "your solver's" if result.recipe.solver else "the exact"


def _curve(label: str, points: dict[float, Finding]) -> Curve:
    exact = {x: found.analytic for x, found in points.items()}
    return Curve(label, exact, {**points}, {x: found.claim for x, found in points.items()})


def _varying_keys(result: CampaignResult) -> list[str]:
    """Keys with numbers first, and of those the ones with the most values."""
    cells = [cell for cell in result.cells if cell.findings]
    counts = {key: len({cell.setting[key] for cell in cells}) for key in result.keys}
    if len({cell.metrics for cell in cells}) > 1:
        counts.pop("scenario", None)  # with metrics of their own, they cannot stand side by side
    keys = [key for key in counts if counts[key] > 1]
    return sorted(keys, key=lambda key: (not _is_numeric(result, key), -counts[key]))


def _is_numeric(result: CampaignResult, key: str) -> bool:
    return all(type(cell.setting[key]) in (int, float) for cell in result.cells if cell.findings)


def _metrics(cells: Sequence[Cell]) -> list[str]:
    """Those that disagree somewhere, then the commonest; tails last, since they have a chart."""
    counts = Counter(name for cell in cells for name in cell.findings)
    rejected = {n for c in cells for n, row in c.findings.items() if row.verdict == "disagree"}
    ranked = sorted(counts, key=lambda n: (n not in rejected, ".tail" in n, -counts[n]))
    return [name for name in counts if name in ranked[:MOST_PANELS]]


def _pick(items: Sequence[_Item], most: int, urgent: Callable[[_Item], bool]) -> list[_Item]:
    """At most so many, in their order: the urgent ones, and then others, evenly spread."""
    first = [place for place, item in enumerate(items) if urgent(item)]
    rest = sorted(set(range(len(items))).difference(first))
    places = _evenly(first, most)
    return [items[place] for place in sorted(places + _evenly(rest, most - len(places)))]


def _evenly(places: list[int], most: int) -> list[int]:
    steps = np.linspace(0, len(places) - 1, min(most, len(places)))
    return [places[round(step)] for step in steps]


def _troubled(cells: Iterable[Cell]) -> bool:
    return any(cell.verdict == "disagree" for cell in cells)


def _labels(settings: list[dict[str, Any]]) -> tuple[list[str], str]:
    """What sets each setting apart, and a clause for what they have in common."""
    first = settings[0] if settings else {}
    common = {k: value for k, value in first.items() if all(s[k] == value for s in settings)}
    own = [{k: value for k, value in each.items() if k not in common} for each in settings]
    values = [value for each in own for value in each.values()]
    names_suffice = len(values) == len(own) and all(isinstance(v, str) and v for v in values)
    labels = values if names_suffice else list(map(describe, own))
    return labels, f", with {describe(common)}" if common else ""


def _choice(shown: int, total: int, things: str) -> str:
    return (
        f" {shown} of {total:,} {things} are drawn, any that disagree first."
        if shown < total
        else ""
    )


def _without(key: str, cell: Cell) -> dict[str, Any]:
    return {other: value for other, value in cell.setting.items() if other != key}


def _prefix(cell: Cell) -> str:
    return "".join(f"{value} · " for value in cell.setting.values() if value != "")
