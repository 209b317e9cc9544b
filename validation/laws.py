"""What must hold in any queue, for scenarios that have neither a solver nor a claim."""

import math

from ..model import Scenario
from ..model.features import (
    DYNAMIC_RULES,
    GENERAL_STATION,
    GENERAL_TIMES,
    MORE_TIMES,
    ORDERS,
    PRINTED_CHAIN,
    PRIORITY_RULES,
)
from ..model.metrics import Metric
from .bands import Band

BALANCE_LAWS = GENERAL_STATION  # the features under which each law is known to hold
WORK_LAW = GENERAL_TIMES | PRIORITY_RULES | PRINTED_CHAIN | {"poisson"}
WORK_LAW |= MORE_TIMES | ORDERS | DYNAMIC_RULES


def general_laws(scenario: Scenario, tolerance: float) -> list[Band]:
    """Flow balance and Little's law, as ratios that must be 1, and conservation of work."""
    if not scenario.features <= BALANCE_LAWS:
        return []
    values: dict[Metric, float] = {}
    keeps_work = scenario.interrupted == "resume"
    for rank, customers in enumerate(scenario.classes):
        if not customers.load:
            continue
        name = customers.name
        if customers.arrivals.kind != "finite":  # whose rate depends on the queue
            values[Metric(f"{name}: flow out / flow in", rank, "flow", "mean")] = 1.0
        values[Metric(f"{name}: Little's λW / L", rank, "little", "mean")] = 1.0
        loses = customers.bounded or customers.balking or scenario.capacity
        if keeps_work and not loses and not customers.vacation_service:
            values[Metric(f"{name}: work done / time", rank, "in_service", "mean")] = customers.load
    if (work := _mean_work(scenario)) < math.inf:
        values[Metric("mean work in the system", None, "work_found", "mean")] = work
    return [Band(metric, value, tolerance * value) for metric, value in values.items()]


def _mean_work(scenario: Scenario) -> float:
    """E[V] = Σ λ_k E[S_k²] / (2 (1 - ρ)), by Pollaczek and Khinchine; else infinite.

    No discipline changes it that neither idles nor loses work.
    """
    if not (scenario.features <= WORK_LAW and scenario.discipline.conserves_work):
        return math.inf
    classes = scenario.classes
    squares = sum(c.arrivals.mean_rate * c.service.moment(2) for c in classes if c.load)
    return squares / (2 * (1 - scenario.load))
