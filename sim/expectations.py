"""What is known about a run before it starts."""

import math

from ..model.metrics import Metric
from ..model.scenario import Scenario
from ..model.stability import can_be_preempted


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
