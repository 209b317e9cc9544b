"""Which metrics are finite, and which can be estimated with a finite variance."""

import math
from dataclasses import dataclass

from .arrivals import Renewal
from .metrics import TIMES, Metric
from .scenario import Scenario
from .stability import can_be_preempted, effective_service_index, is_shielded, split_service


@dataclass(frozen=True)
class Limitation:
    """Why a metric gets no interval. If it is `infinite`, it gets no estimate either."""

    infinite: bool
    note: str


def limitation(scenario: Scenario, metric: Metric) -> Limitation | None:
    """What heavy tails do to `metric`, if anything."""
    index = estimator_index(scenario, metric)
    if index > 2:
        return None
    if _delay_index(scenario, metric) > 2:
        tail = f"a power tail of index {index:.3g} in the gaps between arrivals"
        return Limitation(False, f"no interval: {tail} gives a time average an infinite variance")
    rank = _rank(scenario, metric)
    cause = min(_completion_index(scenario, rank), _blocking_index(scenario, rank))
    tail = f"a power tail of index {cause:.3g} in the time that a job takes"
    if index <= 1 and metric.order and scenario.policy is None:
        return Limitation(True, f"infinite, because of {tail}")
    return Limitation(False, f"no interval: {tail} gives the estimator an infinite variance")


def estimator_index(scenario: Scenario, metric: Metric) -> float:
    """The tail index of what one busy period adds to the metric.

    The metric is infinite up to 1, and the variance of its estimator up to 2. A time average also
    has the tails of the gaps between arrivals.
    """
    indices = [_delay_index(scenario, metric)]
    if metric.is_time_average:
        last = _rank(scenario, metric)
        classes = scenario.classes[: last + 1] if is_shielded(scenario, last) else scenario.classes
        indices += [
            c.arrivals.interarrival.tail_index for c in classes if isinstance(c.arrivals, Renewal)
        ]
    return min(indices)


def _delay_index(scenario: Scenario, metric: Metric) -> float:
    """A stretch of length x that a class sits through delays about x customers by about x each.

    If it has tail index a, the k-th moment of a delay so has a / (k + 1), and a probability has a.
    """
    rank = _rank(scenario, metric)
    customers, order, blocking = (
        scenario.classes[rank],
        metric.order,
        _blocking_index(scenario, rank),
    )
    # A long job holds up one server only; the queue builds up once all spare servers are held.
    spare = max(1, math.ceil(scenario.server.count * (1 - min(scenario.load, 1))))
    pile_up = spare * (blocking - 1) + 1
    if not order or metric.quantity == "preemptions":
        return pile_up
    if metric.quantity not in TIMES:
        return pile_up if customers.bounded else pile_up / (order + 1)
    wait = pile_up / (order + 1)
    if customers.bounded:
        wait = max(blocking, customers.patience.tail_index if customers.patience else 0) / order
    completion = _completion_index(scenario, rank) / order
    return {"wait": wait, "completion": completion}.get(metric.quantity, min(wait, completion))


def _rank(scenario: Scenario, metric: Metric) -> int:
    """A metric of the whole system has the tails of the lowest class."""
    return len(scenario.classes) - 1 if metric.rank is None else metric.rank


def _completion_index(scenario: Scenario, rank: int) -> float:
    interrupters = range(rank) if can_be_preempted(scenario, rank) else ()
    return min(_indices(scenario, [*interrupters, rank]), default=math.inf)


def _blocking_index(scenario: Scenario, rank: int) -> float:
    """The least tail index among the times that a customer of this class may have to wait for."""
    discipline, server = scenario.discipline, scenario.server
    count = len(scenario.classes)
    ahead = rank + 1 if discipline.by_priority and not scenario.policy else count
    indices = _indices(scenario, list(range(ahead)))
    for lower in range(ahead, count):
        if scenario.classes[lower].arrivals.mean_rate:
            indices += [segment.tail_index for segment in split_service(scenario, lower)[1]]
    if server.switchover and count > 1:
        indices.append(server.switchover.tail_index)
    if server.vacation and scenario.classes[rank].vacation_service is None:
        indices.append(server.vacation.tail_index)
    return min(indices, default=math.inf)


def _indices(scenario: Scenario, ranks: list[int]) -> list[float]:
    return [
        effective_service_index(scenario, k)
        for k in ranks
        if scenario.classes[k].arrivals.mean_rate
    ]
