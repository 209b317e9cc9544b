"""What is known about a run before it starts."""

import math

import numpy as np

from ..model.arrivals import MAP, MMPP
from ..model.disciplines import Preemptive
from ..model.matrices import stationary
from ..model.metrics import Metric
from ..model.scenario import Scenario
from ..model.stability import can_be_preempted

FEWEST_CUSTOMERS = 25_000
VISITS = 200  # how often the slowest thing in a scenario should have happened


def natural_size(scenario: Scenario, metric: Metric) -> float:
    """The metric's unit: 1 for a pure number, else a power of the class's mean service time."""
    mean = scenario.classes[metric.rank or 0].service.moment(1)
    return float(mean**metric.time_power) if mean < math.inf else 1.0


def ruled_out(scenario: Scenario, metric: Metric) -> bool:
    """Whether the rules alone make the metric 0."""
    if metric.rank is None:
        return metric.statistic == "vacation" and scenario.server.vacation is None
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


def fewest_customers(scenario: Scenario, metric: Metric | None = None) -> float:
    """The shortest run to trust. Batches cannot warn of what they have never seen.

    It must have had time for rare arrival phases and long durations and, for the moments of a
    delay, for the rare long services that make up much of them.
    """
    rates = [customers.arrivals.mean_rate for customers in scenario.classes]
    ranks = [rank for rank, rate in enumerate(rates) if rate]
    shielded = isinstance(scenario.discipline, Preemptive) and not scenario.policy
    if metric and metric.rank is not None and shielded:
        ranks = [rank for rank in ranks if rank <= metric.rank]
    laws = [scenario.server.vacation, scenario.server.switchover]
    laws += [scenario.classes[rank].service for rank in ranks]
    times = [VISITS * mean for law in laws if law and (mean := law.moment(1)) < math.inf]
    for rank in ranks:
        arrivals, service = scenario.classes[rank].arrivals, scenario.classes[rank].service
        if isinstance(arrivals, MAP | MMPP):
            generator = np.add(*arrivals.markovian())
            shares = stationary(generator)
            visits = shares * -np.diag(generator)
            times.append(VISITS / visits[(shares > 1e-9) & (visits > 0)].min(initial=math.inf))
        if metric and metric.order and service.tail_index > 4:
            times.append(10 * service.moment(4) / service.moment(2) ** 2 / rates[rank])
    return max(FEWEST_CUSTOMERS, sum(rates) * max(times, default=0))
