"""Tail distributions for a validation: exact curves over the points of one more short run."""

import math
import time

import numpy as np
from matplotlib.figure import Figure

from ...analytic import NoSolverError, SolverError
from ...analytic.solution import solve_briefly
from ...model import InputError, Scenario
from ...model.metrics import parse_metric
from ...sim import Simulation, simulate
from ..results import Validation
from .curves import Curve, Panel, Plot, draw_panels

CUSTOMERS = {"compiled": 2_000_000, "simpy": 40_000}
DEEPEST = {"compiled": 0.999, "simpy": 0.99}  # the quantile at which the curves end
MOST_CLASSES = 4
PILOT_SHARE = 0.125
POINTS = 16
SOLVER_SECONDS = 3.0  # after which the exact curves get no further points
SYMBOLS = {"sojourn": "t", "number": "n"}

Points = dict[tuple[str, str], dict[float, str]]  # by class and quantity: the metric at each x


def plot_tails(result: Validation) -> Figure:
    """Draw the tails of the sojourn time and the number in the system, for up to four classes.

    It simulates a short while, with the result's seed.

    Parameters
    ----------
    result
        What `validate` gave.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    QueuecheckError
        If that run fails, or the scenario is a replay or a finite run.
    """
    return draw_panels(tail_plot(result).panels, columns=2)


def tail_plot(result: Validation) -> Plot:
    if result.scenario.is_finite:
        raise InputError("the tails are those of a steady state, but the scenario is finite")
    points = _points(result)
    run = _simulate(result, [name for each in points.values() for name in each.values()])
    exact = _exact(result.scenario, points)
    panels = []
    for (customers, quantity), names in points.items():
        known = {x: exact[name] for x, name in names.items() if name in exact}
        seen = {x: run[name] for x, name in names.items() if run[name].estimate}
        symbol = SYMBOLS[quantity]
        title = f"{customers}: P({quantity} > {symbol})"
        panels.append(Panel(title, symbol, [Curve("", {**known}, {**seen})], log=True))
    printed = getattr(result.scenario.discipline, "chain", "rule") != "rule"
    lines = (
        f"Lines are exact{' for the printed chain' if printed else ''}, where a solver has them."
    )
    caption = (
        f"The points, with 95% intervals, are from a separate run of {run.customers:,} customers"
        f" with seed {run.seed}, and are no part of the verdict."
    )
    if any(row.low is not None and not row.trusted for row in run.values()):
        caption += " It is too short for some of them to be trusted."
    caption += f" {lines}" if exact else " No solver gives these tails."
    return Plot(caption, panels)


def _simulate(result: Validation, metrics: list[str], share: float = 1.0) -> Simulation:
    return simulate(
        result.scenario,
        metrics,
        customers=int(share * CUSTOMERS[result.engine]),
        engine="simpy" if result.engine == "simpy" else "compiled",
        seed=result.seed,
        workers=1,
    )


def _points(result: Validation) -> Points:
    """Even steps as far as a pilot run finds it worth going. Judged classes go first."""
    scenario = result.scenario
    judged = {parse_metric(name, scenario).rank for name in result}
    active = [rank for rank, customers in enumerate(scenario.classes) if customers.load]
    ranks = sorted(sorted(active, key=lambda rank: rank not in judged)[:MOST_CLASSES]) or [0]
    classes = [scenario.classes[rank] for rank in ranks]
    ends = [f"{c.name}.sojourn.quantile({DEEPEST[result.engine]})" for c in classes]
    pilot = _simulate(result, ends, share=PILOT_SHARE)
    points: Points = {}
    for customers, end in zip(classes, ends, strict=True):
        longest = pilot[end].estimate or customers.service.moment(1)
        arrivals = customers.rate * longest
        # Two standard deviations above the mean of a Poisson count.
        most = min(arrivals + 2 * math.sqrt(arrivals) + 1, (customers.capacity or math.inf) - 1)
        for quantity, last in (("sojourn", longest), ("number", most)):
            step = float(f"{last / (POINTS - 1):.2g}")
            if quantity == "number" or scenario.time == "slotted":
                step = max(1, round(step))
            places = [float(f"{x:.6g}") for x in np.arange(0, last + step / 2, step)]
            points[customers.name, quantity] = {
                x: f"{customers.name}.{quantity}.tail({x})" for x in places
            }
    return points


def _exact(scenario: Scenario, points: Points) -> dict[str, float]:
    """Coarse points first, so that a slow solver can be stopped with whole curves."""
    values: dict[str, float] = {}
    deadline = time.process_time() + SOLVER_SECONDS
    for part in (slice(0, None, 4), slice(2, None, 4), slice(1, None, 2)):
        names = [name for each in points.values() for name in list(each.values())[part]]
        if not names or time.process_time() > deadline:
            break
        try:
            solution = solve_briefly(scenario, names)
        except (NoSolverError, SolverError):
            break
        # Below its error a tail is noise, which a logarithmic axis would blow up.
        values |= {n: v.value for n, v in solution.items() if v.value and v.value > (v.error or 0)}
    return values
