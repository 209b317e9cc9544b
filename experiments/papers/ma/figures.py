"""Figures 1 to 4: the queue and the benefit functions, against the arrival rate λ."""

from collections.abc import Callable
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....model import NoSteadyStateError
from ....model.disciplines import Chain
from ....sim import Estimate
from ....validation import Validation
from ....validation.report.curves import Curve, Panel, Plot
from ..results import DataTable, Row
from ..study import PaperStudy, exact, simulated_columns
from .queue import HIGH_SHARE, LOW_SERVICE, Setting

RATES = [round(0.03 * step, 2) for step in range(2, 17)]
SIMULATED_RATES = (0.27,)
METRICS = ("low.number.mean", "high.number.mean", "threshold.p1")
CHAINS: dict[Chain, str] = {"rule": "the rule", "as-printed": "the printed chain"}
REWARD, COST = 15, 1.2  # R₁ and C₁; R₂, C₂ and C_p are not given, and taken to be the same

# Each is a function of the setting, λ and the three metrics, and is monotone in the metrics.
Quantity = Callable[[Setting, float, float, float, float], float]


def individual_benefit(_: Setting, rate: float, low: float, *__: float) -> float:
    return (LOW_SERVICE * REWARD - COST * low) / (rate * (1 - HIGH_SHARE))


def social_benefit(setting: Setting, _: float, low: float, high: float, p1: float) -> float:
    waiting = (low / (1 - HIGH_SHARE) + high / HIGH_SHARE) / 2
    return (LOW_SERVICE + setting.high_service) / 2 * REWARD - COST * (waiting + p1)


class Original(NamedTuple):
    """A figure of the paper: what it shows, and for each curve the λ of its reported maximum."""

    name: str
    quantity: Quantity
    curves: dict[Setting, str | None]


FIGURES = {
    1: Original(
        "mean number of low jobs",
        lambda _, rate, low, high, p1: low,
        {Setting(upper, 3): None for upper in (5, 6, 7)},
    ),
    2: Original(
        "P₁", lambda _, rate, low, high, p1: p1, {Setting(6, lower): None for lower in (2, 3, 4)}
    ),
    3: Original(
        "individual benefit of a low job",
        individual_benefit,
        {Setting(6, 2): "0.36", Setting(6, 4, 0.5): "0.35", Setting(6, 4): "0.34"},
    ),
    4: Original(
        "social benefit",
        social_benefit,
        {Setting(8, 2): "0.44", Setting(8, 4, 0.5): "0.39", Setting(8, 4): "0.42"},
    ),
}


def figures(study: PaperStudy) -> tuple[list[str], dict[str, DataTable], dict[str, Plot]]:
    """The findings, tables and plots."""

    @cache
    def simulated(setting: Setting, rate: float) -> Validation:
        return study.check(setting.queue(rate), METRICS, millions=50)

    points: list[Row] = []
    optima: list[Row] = []
    plots = {}
    for number, (name, quantity, settings) in FIGURES.items():
        curves: dict[Chain, list[Curve]] = {chain: [] for chain in CHAINS}
        for setting, optimum in settings.items():
            rule, printed = (
                {x: quantity(setting, x, *values) for x, values in _solved(setting, chain).items()}
                for chain in CHAINS
            )
            runs = {
                x: _estimate(quantity, setting, x, simulated(setting, x)) for x in SIMULATED_RATES
            }
            curves["rule"].append(Curve(str(setting), {**rule}, {**runs}))
            curves["as-printed"].append(Curve(str(setting), {**printed}))
            place = {"figure": number, **setting.columns()}
            for rate, run in runs.items():
                values = {"lambda": rate, "printed_chain": printed[rate], "exact": rule[rate]}
                points.append(place | values | simulated_columns(run))
            if optimum:
                shapes = {"printed_chain": _shape(printed), "rule": _shape(rule)}
                optima.append(place | {"published": Decimal(optimum)} | shapes)
        panels = [Panel(f"{name}: {CHAINS[c]}", "λ", curves[c], number <= 2) for c in CHAINS]
        plots[f"figure_{number}"] = Plot(
            f"The paper's Figure {number}, up to the limit of stability. Some curves coincide.",
            panels,
        )
    tables = {
        "figures": DataTable(
            "Points of the paper's Figures 1 (mean number of low jobs), 2 (P₁), 3 (individual"
            " benefit) and 4 (social benefit). Exact and simulated values are those of the rule."
            f" Rewards are {REWARD} and costs {COST}; the paper gives only the low class's.",
            points,
        ),
        "optima": DataTable(
            "The λ of the greatest benefit, as published, and the curves' shapes from"
            f" λ = {RATES[0]} on, in steps of 0.03.",
            optima,
        ),
    }
    return _findings(optima), tables, plots


@cache
def _solved(setting: Setting, chain: Chain) -> dict[float, list[float]]:
    """The metrics at each rate that leaves a steady state."""
    values = {}
    for rate in RATES:
        try:
            values[rate] = exact(setting.queue(rate, chain), METRICS)
        except NoSteadyStateError:
            break
    return values


def _estimate(quantity: Quantity, setting: Setting, rate: float, run: Validation) -> Estimate:
    """The metrics' intervals hold jointly, so their ends bound the quantity."""
    ends = np.array([(row.estimate, row.low, row.high) for row in run.values()], dtype=float).T
    estimate, *bounds = (quantity(setting, rate, *end) for end in ends.tolist())
    if np.isnan(bounds).any():
        return Estimate(None if np.isnan(estimate) else estimate, None, None)
    trusted = all(row.trusted for row in run.values())
    return Estimate(estimate, min(bounds), max(bounds), trusted=trusted)


def _shape(curve: dict[float, float]) -> str:
    if all(before > after for before, after in pairwise(curve.values())):
        return "falls throughout"
    return f"peaks at {max(curve, key=curve.__getitem__)}"


def _findings(optima: list[Row]) -> list[str]:
    rate = SIMULATED_RATES[-1]
    trends = []
    for number, metric in ((1, 0), (2, 2)):
        for chain, label in CHAINS.items():
            values = [_solved(setting, chain)[rate][metric] for setting in FIGURES[number].curves]
            trends.append(f"{', '.join(f'{value:.5g}' for value in values)} in {label}")
    falling = sum(row["rule"] == row["printed_chain"] == "falls throughout" for row in optima)
    return [
        f"The paper's Figure 1 has fewer low jobs as N rises. At λ = {rate} and N = 5, 6, 7"
        f" there are {trends[0]}, and {trends[1]}.",
        f"Its Figure 2 has P₁ rise with n. At λ = {rate} and n = 2, 3, 4 it is {trends[2]}, and"
        f" {trends[3]}.",
        f"Figures 3 and 4: {falling} of the {len(optima)} reported optima do not reproduce. With"
        " the paper's own benefit functions those curves fall throughout, under the rule and in"
        " the printed chain, and have no interior maximum.",
    ]
