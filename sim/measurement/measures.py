"""Each metric as a function of sums over the logs."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ...model.disciplines import PREEMPTIVE_ORDERS, SHARING_ORDERS, Threshold
from ...model.distributions import size_range
from ...model.errors import InputError
from ...model.metrics import COUNTS, QUANTITIES, Metric, lacks_cause
from ...model.scenario import Scenario
from ...model.stability import can_be_preempted
from . import log
from .log import EXITS, STATES, class_row
from .tally import LATER, SOONER, Factor, Sum, Tally, within

# For a quantity of each customer: its field for a class, and for the whole system.
EXIT_ROWS = {
    "sojourn": (log.SOJOURN, log.SOJOURN),
    "wait": (log.WAIT, log.WAIT),
    "time_in_queue": (log.WAIT, log.WAIT),
    "positive_wait": (log.WAIT, log.WAIT),
    "total_wait": (log.TOTAL_WAIT, log.TOTAL_WAIT),
    "completion": (log.COMPLETION, log.COMPLETION),
    "slowdown": (log.SLOWDOWN, log.SLOWDOWN),
    "preemptions": (log.PREEMPTIONS, log.PREEMPTIONS),
    "number_at_arrival": (log.FOUND, log.FOUND_IN_ALL),
    "number_at_departure": (log.LEFT_BEHIND, log.PRESENT),
    "busy_period": (log.BUSY_PERIOD, log.BUSY_PERIOD),
}
# The customers that it is taken over, if not just the served.
COUNTED = {
    "time_in_queue": (log.SERVED, log.ABANDONED),
    "number_at_arrival": log.OUTCOMES,
    "busy_period": log.OUTCOMES,
}
SHARES = {"loss": log.LOST, "abandonment": log.ABANDONED, "balking": log.BALKED}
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


class Sample(NamedTuple):
    """One field of the exits with these `outcomes`, of one class or all; perhaps if `positive`."""

    rank: int | None
    row: int
    outcomes: tuple[int, ...] = (log.SERVED,)
    positive: bool = False

    @classmethod
    def of(cls, metric: Metric) -> "Sample":
        row = EXIT_ROWS[metric.quantity][metric.rank is None]
        outcomes = COUNTED.get(metric.quantity, (log.SERVED,))
        return cls(metric.rank, row, outcomes, metric.quantity in ("positive_wait", "busy_period"))

    @property
    def weights(self) -> list[Sum]:
        conditions = [Factor(self.row, LATER, 0.0)] if self.positive else []
        return [_exits(self.rank, outcome).times(*conditions) for outcome in self.outcomes]

    def members(self, chunk: log.Chunk) -> NDArray[np.bool_]:
        exits = chunk.exits[:, : chunk.boundaries[-1, EXITS]]
        chosen = np.zeros(exits.shape[1], bool)
        for outcome in self.outcomes:
            _, _, low, high = _exits(self.rank, outcome).factors[0]
            chosen |= (low <= exits[log.WHO]) & (exits[log.WHO] <= high)
        return chosen & (exits[self.row] >= chunk.rounding) if self.positive else chosen


def measure(metric: Metric, scenario: Scenario) -> Measure:
    """How to measure `metric`. For a quantile, that is the count of the customers behind it."""
    rank, count = metric.rank, len(scenario.classes)
    ranks = range(count) if rank is None else [rank]
    served, _, abandoned, _ = everyone = [_exits(rank, outcome) for outcome in log.OUTCOMES]
    numbers = [class_row(log.NUMBER, k) for k in range(count)]
    extra = partial(log.extra_row, classes=count)

    def total(field: int, scale: float = 1.0) -> Measure:
        return Measure(
            [TIME.times(Factor(class_row(field, k))) for k in ranks], [TIME], scale=scale
        )

    match metric.quantity, scenario.discipline:
        case quantity, _ if quantity in EXIT_ROWS:
            sample = Sample.of(metric)
            return _statistic(metric, sample.weights, sample.row)
        case quantity, _ if quantity in SHARES:
            return Measure([_exits(rank, SHARES[quantity])], everyone)
        case "number", _ if rank is None and metric.statistic == "mean":
            return total(log.NUMBER)
        case "number", _:
            return _statistic(
                metric, [TIME], extra(log.TOTAL_NUMBER) if rank is None else numbers[rank]
            )
        case "queue", _:
            return _statistic(
                metric, [TIME], extra(log.TOTAL_QUEUE if rank is None else log.QUEUE + rank)
            )
        case "phases", _:
            return total(log.SEGMENTS)
        case "throughput", _:
            return Measure([served], [TIME])
        case "service_level", _:
            return Measure([served.times(Factor(log.WAIT, SOONER, 0.0, metric.argument))], everyone)
        case "utilization", _:
            return total(log.IN_SERVICE, 1 / scenario.server.number)
        case "in_service", _:
            return total(log.IN_SERVICE)
        case "empty" | "joint", _:
            return _time_average(*map(within, numbers, metric.arguments or [0] * count))
        case "vacation", _:
            return _time_average(Factor(log.ON_VACATION))
        case "switching", _:
            return _time_average(Factor(log.SWITCHING))._replace(scale=1 / scenario.server.number)
        case "setup", _:
            return _time_average(Factor(extra(log.IN_SETUP)))
        case "broken", _:
            return _time_average(Factor(extra(log.BROKEN)))
        case "work", _:
            return _time_average(Factor(extra(log.WORK)))
        case "p1", Threshold(upper=upper):
            return _time_average(within(numbers[0], upper))
        case "p2", Threshold(lower=lower):
            return _time_average(within(numbers[0], lower), within(numbers[1], 1, np.inf))
        case "flow", _:
            return Measure(everyone, [TIME], scale=1 / sum(scenario.classes[k].rate for k in ranks))
        case "little", _:
            stays = [exits.times(Factor(log.SOJOURN)) for exits in (served, abandoned)]
            return Measure(stays, total(log.NUMBER).top)
        case "work_found", _:
            arrivals = Sum(log.ARRIVALS, (within(log.RANK, 0, np.inf),))
            return Measure([arrivals.times(Factor(log.ALL_WORK))], [arrivals])
    raise InputError(f"the simulation cannot measure {metric.name}")


def _exits(rank: int | None, outcome: int) -> Sum:
    low, high = (0, log.LOST - 1) if rank is None else (rank, rank)
    return Sum(EXITS, (within(log.WHO, outcome + low, outcome + high),))


def _time_average(*factors: Factor) -> Measure:
    return Measure([TIME.times(*factors)], [TIME])


def _statistic(metric: Metric, weights: list[Sum], row: int) -> Measure:
    match metric.statistic:
        case "pmf":
            factors = [within(row, metric.argument)]
        case "tail" if metric.quantity in COUNTS:
            factors = [within(row, metric.argument + 1, np.inf)]
        case "tail":
            factors = [Factor(row, LATER, metric.argument)]
        case "by_size":
            # A size that is a sum of stages may be off by rounding.
            low, high = (end * (1 + log.TOLERANCE) for end in metric.arguments)
            sized = within(log.SIZE, math.nextafter(low, math.inf), high)
            weights, factors = [weight.times(sized) for weight in weights], [Factor(row)]
        case "mean" | "variance" | "moment" | "quantile":
            factors = [Factor(row)] * metric.order
        case _:
            raise InputError(f"the simulation cannot measure {metric.name}")
    centre = [w.times(Factor(row)) for w in weights] if metric.statistic == "variance" else []
    return Measure([weight.times(*factors) for weight in weights], weights, centre)


def ruled_out(scenario: Scenario, metric: Metric) -> bool:
    """Whether the rules alone make the metric 0."""
    server = scenario.server
    if QUANTITIES[metric.quantity].scope != "class":
        return lacks_cause(scenario, metric)
    ranks = range(len(scenario.classes)) if metric.rank is None else [metric.rank]
    classes = [scenario.classes[rank] for rank in ranks if scenario.classes[rank].load]
    rooms = [min(c.capacity or math.inf, getattr(c.arrivals, "sources", math.inf)) for c in classes]
    most = min(sum(rooms), scenario.capacity or math.inf)
    match metric.quantity, metric.statistic:
        case "loss", _:
            return not (scenario.capacity or any(c.capacity for c in classes))
        case "abandonment", _:
            return server.count == "infinite" or not any(c.patience for c in classes)
        case "balking", _:
            return not any(c.balking for c in classes)
        case "preemptions", _:
            by_order = not PREEMPTIVE_ORDERS.isdisjoint(scenario.orders[rank] for rank in ranks)
            by_class = any(can_be_preempted(scenario, rank) for rank in ranks)
            return not (scenario.policy or by_order or by_class)
        case "queue", "pmf" if _never_waits(scenario, ranks):
            return metric.argument > 0
        case (("wait" | "time_in_queue" | "total_wait" | "queue"), _) if _never_waits(
            scenario, ranks
        ):
            return True
        case quantity, "pmf" if quantity in COUNTS:
            return metric.argument > most
        case quantity, "tail" if quantity in COUNTS:
            return metric.argument >= most
    return most == 0


def _never_waits(scenario: Scenario, ranks: Sequence[int]) -> bool:
    server = scenario.server
    if server.switches_off or server.breakdown:
        return False
    first = scenario.one_line or list(ranks) == [0]
    return first and scenario.orders[ranks[0]] in SHARING_ORDERS


def is_undefined(scenario: Scenario, metric: Metric) -> bool:
    """Whether the rules leave a conditional metric no customer to be taken over."""
    ranks = range(len(scenario.classes)) if metric.rank is None else [metric.rank]
    if metric.statistic == "by_size":
        low, high = metric.arguments
        ranges = (size_range(scenario.classes[rank].service) for rank in ranks)
        return not any(least <= high and most > low for least, most in ranges)
    return metric.quantity == "positive_wait" and _never_waits(scenario, ranks)
