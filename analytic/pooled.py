"""The solver `pooled`: Poisson classes in one line are one class, with a mixed service."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model import PH, CustomerClass, Poisson, Scenario
from ..model.distributions import Distribution
from ..model.matrices import MAX_PHASES, as_rows
from ..model.metrics import Metric
from .solution import best_values, is_covered
from .solver import NoSolverError, Solver, SolverError, Value
from .textbook.inexact import Inexact

# What an arrival meets before its service does not depend on its class.
SAME_FOR_ALL = {"wait", "time_in_queue", "positive_wait", "total_wait", "service_level"}
SAME_FOR_ALL |= {"loss", "balking", "abandonment", "preemptions"}


class Pooled(Solver):
    """No rule here reads a class, so a customer's can be drawn when its service begins."""

    name = "pooled"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._one_class = _as_one_class(scenario)
        self._solvers: dict[str, Solver] = {}

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        classes = scenario.classes
        if len(classes) == 1 or not all(c.rate for c in classes):
            return "needs several classes, each with arrivals"
        if len({(c.patience, c.balking) for c in classes}) > 1:
            return "needs the same patience and balking in all classes"
        if any(c.capacity for c in classes):
            return "needs a capacity that the classes share"
        if not _mixture(classes):
            return "needs equal services, or services of phase type"
        return None if is_covered(_as_one_class(scenario)) else "finds no solver for one such class"

    def evaluate(self, metric: Metric) -> Value | None:
        if metric.rank is None or metric.quantity in SAME_FOR_ALL:
            is_pooled = metric.quantity not in ("joint", "phases")
            return self._solve(metric) if is_pooled else None
        if metric.statistic not in ("", "mean"):
            return None
        customers = self.scenario.classes[metric.rank]
        share = Inexact.near(customers.rate / self._one_class.classes[0].rate)
        service = Inexact.near(customers.service.moment(1))
        match metric.quantity:
            case "throughput" | "queue":
                found = share * self._mean(metric.quantity)
            case "utilization":
                found = share * self._mean("throughput") * service / self.scenario.server.number
            case "number":
                found = share * (self._mean("queue") + self._mean("throughput") * service)
            case "sojourn":
                found = self._mean("wait") + service
            case "completion":
                found = service
            case _:
                return None
        return Value(found.value, found.error)

    def _solve(self, metric: Metric) -> Value:
        metric = metric if metric.rank is None else replace(metric, rank=0)
        try:
            found = best_values(self._one_class, [metric], None, self.brief, self._solvers)
        except NoSolverError as refusal:
            raise SolverError(f"as one class, {refusal.reason}") from None
        if (value := found[metric.name]).value is None:
            raise SolverError(f"as one class, {value.note}")
        return value

    def _mean(self, quantity: str) -> Inexact:
        statistic = "" if quantity == "throughput" else "mean"
        return Inexact.of(self._solve(Metric(quantity, 0, quantity, statistic)))


def _as_one_class(scenario: Scenario) -> Scenario:
    classes = scenario.classes
    arrivals = Poisson(rate=sum(c.rate for c in classes))
    everyone = classes[0].replace(arrivals=arrivals, service=_mixture(classes))
    return scenario.replace(classes=[everyone], metrics=(), claims={})


def _mixture(classes: Sequence[CustomerClass]) -> Distribution | None:
    from scipy.linalg import block_diag

    rates: dict[Distribution, float] = defaultdict(float)
    for customers in classes:
        rates[customers.service] += customers.rate
    if len(rates) == 1:
        return classes[0].service
    forms = [form for service in rates if (form := service.phase_type())]
    if len(forms) < len(rates) or sum(len(alpha) for alpha, _ in forms) > MAX_PHASES:
        return None
    alpha = np.concatenate([r * entry for r, (entry, _) in zip(rates.values(), forms, strict=True)])
    matrix = block_diag(*(matrix for _, matrix in forms))
    return PH(alpha=tuple((alpha / alpha.sum()).tolist()), matrix=as_rows(matrix))
