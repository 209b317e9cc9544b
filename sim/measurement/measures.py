"""Each metric as a function of sums over the logs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.description import Array
from ...model.disciplines import Threshold
from ...model.errors import InputError
from ...model.metrics import TIMES, Metric
from ...model.scenario import Scenario
from ...model.stability import can_be_preempted
from . import log
from .log import EXITS, STATES, class_row
from .tally import LATER, Factor, Sum, Tally, within

EXIT_ROWS = {
    "sojourn": log.SOJOURN,
    "wait": log.WAIT,
    "completion": log.COMPLETION,
    "preemptions": log.PREEMPTIONS,
    "number_at_departure": log.LEFT_BEHIND,
}
TIME = Sum(STATES, (Factor(log.DURATION),))
ALL_EXITS = Sum(EXITS, (within(log.WHO, 0, np.inf),))


class Measure(NamedTuple):
    """`scale` times the ratio of the sums in `top` to those in `bottom`.

    The square of the ratio of `centre` to `bottom` is taken off, which makes a variance.
    """

    top: Sequence[Sum]
    bottom: Sequence[Sum]
    centre: Sequence[Sum] = ()
    scale: float = 1.0

    @property
    def sums(self) -> list[Sum]:
        return [*self.top, *self.bottom, *self.centre]

    def gather(self, tally: Tally, totals: Array) -> Array:
        """Top, bottom and centre along the last axis, from `totals` with the tally's columns."""
        top, bottom, centre = (
            totals[..., [tally.columns[term] for term in part]].sum(axis=-1)
            for part in (self.top, self.bottom, self.centre)
        )
        return np.stack([self.scale * top, bottom, centre], axis=-1)


def measure(metric: Metric, scenario: Scenario) -> Measure:
    """How to measure `metric`. For a quantile, that is the count of the customers behind it."""
    rank = metric.rank or 0
    served, lost, abandoned = everyone = [
        Sum(EXITS, (within(log.WHO, rank + outcome),))
        for outcome in (log.SERVED, log.LOST, log.ABANDONED)
    ]
    numbers = [class_row(log.NUMBER, k) for k in range(len(scenario.classes))]
    match metric.quantity, scenario.discipline:
        case quantity, _ if quantity in EXIT_ROWS:
            return _statistic(metric, served, EXIT_ROWS[quantity])
        case "number", _:
            return _statistic(metric, TIME, numbers[rank])
        case "phases", _:
            return _statistic(metric, TIME, class_row(log.SEGMENTS, rank))
        case "throughput", _:
            return Measure([served], [TIME])
        case "loss", _:
            return Measure([lost], everyone)
        case "abandonment", _:
            return Measure([abandoned], everyone)
        case "utilization", _:
            busy = TIME.times(Factor(class_row(log.IN_SERVICE, rank)))
            return Measure([busy], [TIME], scale=1 / scenario.server.count)
        case "empty" | "joint", _:
            return _share_of_time(*map(within, numbers, metric.arguments or [0] * len(numbers)))
        case "vacation", _:
            return _share_of_time(Factor(log.ON_VACATION))
        case "p1", Threshold(upper=upper):
            return _share_of_time(within(numbers[0], upper))
        case "p2", Threshold(lower=lower):
            return _share_of_time(within(numbers[0], lower), within(numbers[1], 1, np.inf))
        case "flow", _:
            return Measure(everyone, [TIME], scale=1 / scenario.classes[rank].arrivals.mean_rate)
        case "little", _:
            stays = [exits.times(Factor(log.SOJOURN)) for exits in (served, abandoned)]
            return Measure(stays, [TIME.times(Factor(numbers[rank]))])
        case "work_found", _:
            arrivals = Sum(log.ARRIVALS, (within(log.RANK, 0, np.inf),))
            return Measure([arrivals.times(Factor(log.ALL_WORK))], [arrivals])
    raise InputError(f"the simulation cannot measure {metric.name}")


def _share_of_time(*conditions: Factor) -> Measure:
    return Measure([TIME.times(*conditions)], [TIME])


def _statistic(metric: Metric, weight: Sum, row: int) -> Measure:
    match metric.statistic:
        case "pmf":
            factors = [within(row, metric.argument)]
        case "tail" if metric.quantity in TIMES:
            factors = [Factor(row, LATER, metric.argument)]
        case "tail":
            factors = [within(row, metric.argument + 1, np.inf)]
        case "mean" | "variance" | "moment" | "quantile":
            factors = [Factor(row)] * metric.order
        case _:
            raise InputError(f"the simulation cannot measure {metric.name}")
    centre = [weight.times(Factor(row))] if metric.statistic == "variance" else []
    return Measure([weight.times(*factors)], [weight], centre)


def ruled_out(scenario: Scenario, metric: Metric) -> bool:
    """Whether the rules alone make the metric 0."""
    if metric.rank is None:
        return metric.quantity == "vacation" and scenario.server.vacation is None
    customers = scenario.classes[metric.rank]
    most = (customers.capacity or math.inf) if customers.load else 0
    match metric.quantity, metric.statistic:
        case "loss", _:
            return customers.capacity is None
        case "abandonment", _:
            return customers.patience is None
        case "preemptions", _:
            return scenario.policy is None and not can_be_preempted(scenario, metric.rank)
        case "number", "pmf":
            return metric.argument > most
        case "number", "tail":
            return metric.argument >= most
    return most == 0
