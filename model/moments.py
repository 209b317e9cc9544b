"""Which metrics are finite, and which can be estimated with a finite variance."""

import math
from dataclasses import dataclass

from .disciplines import FCFS, Preemptive, Threshold
from .metrics import TIMES, Metric
from .scenario import Scenario
from .stability import can_be_preempted, effort_index, split_service


@dataclass(frozen=True)
class Limitation:
    """Why a metric gets no interval. If it is `infinite`, it gets no estimate either."""

    infinite: bool
    note: str


def limitation(scenario: Scenario, metric: Metric) -> Limitation | None:
    """What heavy tails do to `metric`, if anything.

    If the longest stretch that a class must sit through has tail index a, its wait has index a - 1.
    The estimator of the wait's k-th moment has a finite variance only if a > 2k + 2, since one long
    stretch delays many customers; that of a probability needs a > 2.
    """
    rank = len(scenario.classes) - 1 if metric.rank is None else metric.rank
    customers, order = scenario.classes[rank], metric.order
    own, stretch = _completion_index(scenario, rank), _stretch_index(scenario, rank)
    # A long job holds up one server only; the queue builds up once all spare servers are held.
    spare = max(1, math.ceil(scenario.server.count * (1 - min(scenario.load, 1))))
    delay = spare * (stretch - 1)
    if metric.quantity == "completion" and order:
        index, needed = own, 2 * order
    elif metric.quantity == "preemptions" or not order:
        index, needed, order = delay, 1, 0
    elif metric.quantity in TIMES and customers.bounded:
        patience = customers.patience.tail_index if customers.patience else 0
        index, needed = max(stretch, patience), 2 * order
    elif customers.bounded:
        index, needed, order = delay, 1, 0
    else:
        index, needed = delay, 2 * order + 1
    if metric.quantity == "sojourn" and order and own <= min(index, 2 * order):
        index, needed = own, max(needed * (own == index), 2 * order)
    tail = f"a power tail of index {min(own, stretch):.3g} in the time that a job takes"
    if index <= order and scenario.policy is None:
        return Limitation(True, f"infinite, because of {tail}")
    if index <= needed:
        return Limitation(False, f"no interval: {tail} gives the estimator an infinite variance")
    return None


def _completion_index(scenario: Scenario, rank: int) -> float:
    interrupters = range(rank) if can_be_preempted(scenario, rank) else ()
    return min(_indices(scenario, [*interrupters, rank]), default=math.inf)


def _stretch_index(scenario: Scenario, rank: int) -> float:
    """The least tail index among the times that a customer of this class may have to wait for."""
    discipline, server = scenario.discipline, scenario.server
    count = len(scenario.classes)
    ahead = count if isinstance(discipline, FCFS) or scenario.policy else rank + 1
    indices = _indices(scenario, list(range(ahead)))
    if not isinstance(discipline, Preemptive | Threshold):
        for lower in range(ahead, count):
            if scenario.classes[lower].arrivals.mean_rate:
                indices += [piece.tail_index for piece in split_service(scenario, lower)[1]]
    if server.switchover and count > 1:
        indices.append(server.switchover.tail_index)
    if server.vacation and scenario.classes[rank].vacation_service is None:
        indices.append(server.vacation.tail_index)
    return min(indices, default=math.inf)


def _indices(scenario: Scenario, ranks: list[int]) -> list[float]:
    return [effort_index(scenario, k) for k in ranks if scenario.classes[k].arrivals.mean_rate]
