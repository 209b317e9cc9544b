"""Metrics that follow from others: by their definitions, by Little's law, and as totals."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model import Scenario
from ...model.disciplines import PREEMPTIVE_ORDERS, SHARING_ORDERS
from ...model.metrics import CAUSES, TIMES, Metric, lacks_cause
from ...model.stability import can_be_preempted
from ..toolbox.quantiles import quantile_from_tail
from .inexact import ZERO, Inexact, from_moments
from .sizes import mean_size, service_time, size_of

TURNED_AWAY = ("loss", "abandonment", "balking")


class UnknownError(Exception):
    """No formula gives a metric, or one that it follows from."""


class Identities:
    """For scenarios that lose no work. `find` gives another metric or raises UnknownError."""

    def __init__(self, scenario: Scenario, find: Callable[[Metric], Inexact]) -> None:
        self.scenario, self.features, self._find = scenario, scenario.features, find

    def derive(self, metric: Metric) -> Inexact:
        found = self._by_definition(metric)
        if metric.rank is None:
            found = found or self._statistic(metric) or self._total(metric)
        else:
            found = found or self._of_class(metric, metric.rank) or self._statistic(metric)
        if not found:
            raise UnknownError
        return found

    def _ask(self, rank: int | None, quantity: str, statistic: str = "", *args: float) -> Inexact:
        return self._find(Metric("", rank, quantity, statistic, args))

    def _by_definition(self, metric: Metric) -> Inexact | None:
        rank, features = metric.rank, self.features
        match metric.quantity:
            case _ if lacks_cause(self.scenario, metric):
                return ZERO
            case "time_in_queue" if "patience" not in features:
                return self._find(replace(metric, quantity="wait"))
            case "positive_wait" if metric.statistic in ("mean", "moment", "tail"):
                waiting = self._ask(rank, "wait", "tail", 0)
                return self._find(replace(metric, quantity="wait")) / waiting
            case "service_level":
                served = 1 - sum((self._ask(rank, share) for share in TURNED_AWAY), ZERO)
                return served * (1 - self._ask(rank, "wait", "tail", metric.argument))
            case "number_at_arrival" if features.isdisjoint({"renewal", "finite", "batch"}):
                return self._find(replace(metric, quantity="number"))  # PASTA
            case "number_at_departure" if features.isdisjoint(
                {"renewal", "finite", "batch", "patience", "balking", "fb", *CAUSES["loss"]}
            ):
                # Under fb, and only then, jobs of one size can leave together.
                return self._find(replace(metric, quantity="number"))
        return None

    def _statistic(self, metric: Metric) -> Inexact | None:
        rank, quantity = metric.rank, metric.quantity
        if metric.statistic == "variance":
            return from_moments("variance", 2, lambda k: self._ask(rank, quantity, "moment", k))
        if metric.statistic != "quantile":
            return None

        def tail(x: float) -> tuple[float, float]:
            found = self._ask(rank, quantity, "tail", x)
            return found.value, found.error

        scale = self.scenario.classes[rank or 0].service.moment(1)
        return Inexact(*quantile_from_tail(tail, metric.argument, scale))

    def _total(self, metric: Metric) -> Inexact | None:
        """Over several Poisson classes, of which the same share is lost."""
        quantity, statistic, classes = metric.quantity, metric.statistic, self.scenario.classes
        weights = [Inexact.near(customers.rate) for customers in classes]
        adds_up = quantity in ("number", "queue", "in_service") and statistic == "mean"
        if adds_up or quantity in ("utilization", "throughput"):
            return sum((self._find(replace(metric, rank=k)) for k in range(len(classes))), ZERO)
        if quantity not in {*TIMES, "slowdown", "preemptions"} - {"work", "busy_period"}:
            return None
        if statistic == "by_size":
            for rank, customers in enumerate(classes):
                if not (size := size_of(customers.service)):
                    return None
                weights[rank] *= size.expect(np.ones_like, *metric.arguments)
        parts = (w * self._find(replace(metric, rank=k)) for k, w in enumerate(weights) if w.value)
        return sum(parts, ZERO) / sum(weights, ZERO)

    def _of_class(self, metric: Metric, rank: int) -> Inexact | None:
        scenario, features = self.scenario, self.features
        service, order = scenario.classes[rank].service, scenario.orders[rank]
        all_served = features.isdisjoint({"finite", "patience", "balking", *CAUSES["loss"]})
        time = {"number": "sojourn", "queue": "total_wait"}.get(metric.quantity)
        match metric.quantity, metric.statistic:
            case "throughput", _ if all_served:
                return Inexact.near(scenario.classes[rank].rate)
            case "utilization" | "in_service", _:
                busy = self._ask(rank, "throughput") * Inexact.near(service.moment(1))
                return busy / scenario.server.places
            case _, "mean" if time and "patience" not in features:
                return self._ask(rank, "throughput") * self._ask(rank, time, "mean")
            case "sojourn", "mean":
                return self._ask(rank, "wait", "mean") + self._ask(rank, "completion", "mean")
            case "sojourn", "moment" if order in ("fcfs", "lcfs", "random"):
                return self._sum_of_independent_times(rank, metric.order)
        if order in SHARING_ORDERS:
            return None
        if order not in PREEMPTIVE_ORDERS and not can_be_preempted(scenario, rank):
            return self._uninterrupted(metric, rank)
        if (metric.quantity, metric.statistic) == ("total_wait", "mean"):
            return self._ask(rank, "sojourn", "mean") - Inexact.near(service.moment(1))
        return None

    def _sum_of_independent_times(self, rank: int, order: int) -> Inexact:
        def moment(time: str, k: int) -> Inexact:
            return self._ask(rank, time, "moment", k) if k else Inexact(1.0)

        terms = (
            math.comb(order, k) * moment("wait", k) * moment("completion", order - k)
            for k in range(order + 1)
        )
        return sum(terms, ZERO)

    def _uninterrupted(self, metric: Metric, rank: int) -> Inexact | None:
        """Of jobs that keep their server from the start to the end."""
        service = self.scenario.classes[rank].service
        breakdown, blind = self.scenario.server.breakdown, self.scenario.orders[rank] != "sjf"
        slowing = Inexact.near(breakdown.slowing if breakdown else 1.0)
        match metric.quantity, metric.statistic:
            case "total_wait", _:
                return self._find(replace(metric, quantity="wait"))
            case "preemptions", _:
                return ZERO
            case "completion", _ if not breakdown:
                return service_time(service, metric)
            case "sojourn", "by_size" if blind and (size := mean_size(service, *metric.arguments)):
                return self._ask(rank, "wait", "mean") + slowing * size
            case "slowdown", "mean" if blind and (law := size_of(service)):
                return self._ask(rank, "wait", "mean") * law.expect(np.reciprocal) + slowing
        return None
