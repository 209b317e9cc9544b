"""What must hold in any queue, for scenarios that have neither a solver nor a claim."""

import math

from ..model.arrivals import Poisson
from ..model.metrics import Metric
from ..model.scenario import Scenario
from .bands import Band


def general_laws(scenario: Scenario, tolerance: float) -> list[Band]:
    """Flow balance and Little's law, as ratios that must be 1, and conservation of work."""
    values: dict[Metric, float] = {}
    keeps_work = scenario.interrupted == "resume"
    for rank, customers in enumerate(scenario.classes):
        if not customers.load:
            continue
        name = customers.name
        values[Metric(f"{name}: flow out / flow in", rank, "flow", "mean")] = 1.0
        values[Metric(f"{name}: Little's λW / L", rank, "little", "mean")] = 1.0
        if keeps_work and not customers.bounded and not customers.vacation_service:
            busy = Metric(f"{name}: work done / time", rank, "utilization", "")
            values[busy] = customers.load / scenario.server.count
    if keeps_work and (work := _mean_work(scenario)) < math.inf:
        values[Metric("mean work in the system", None, "work", "mean")] = work
    return [Band(metric, value, tolerance * value) for metric, value in values.items()]


def _mean_work(scenario: Scenario) -> float:
    """Pollaczek and Khinchine's mean, which no discipline changes that neither idles nor loses.

    Infinite where that does not apply. The user's own rule may idle, so it is not held to it.
    """
    server, classes = scenario.server, scenario.classes
    if server.count > 1 or server.vacation or server.switchover or scenario.policy:
        return math.inf
    if any(
        customers.bounded or not isinstance(customers.arrivals, Poisson) for customers in classes
    ):
        return math.inf
    squares = sum(c.arrivals.mean_rate * c.service.moment(2) for c in classes if c.load)
    return squares / (2 * (1 - scenario.load))
