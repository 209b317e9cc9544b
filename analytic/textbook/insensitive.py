"""Stations whose numbers depend on the mean service alone: Erlang B, Engset, M/G/∞ and sharing."""

import math
from dataclasses import replace
from functools import cached_property

from ...model import Finite, Scenario
from ...model.metrics import Metric
from .birth_death import BirthDeath
from .formula import BLIND_ORDERS, POISSON_QUEUE, Formula, room
from .inexact import ONE, ZERO, Inexact, from_moments
from .sizes import mean_size, service_time


class Insensitive(Formula):
    """Symmetric queues (Kelly, Reversibility and Stochastic Networks, 3.3).

    The total number is that of M/M/c. Each customer present is of class k with the chance ρ_k/ρ,
    and has the equilibrium law of its service left. A job of size x stays x·E[N]/(λ·E[S]) on
    average, where λ counts those admitted. That covers processor sharing, preemptive LCFS on one
    server, and every station in which each customer has a server.
    """

    features = POISSON_QUEUE | BLIND_ORDERS | {"count", "infinite", "capacity", "shared_capacity"}
    features |= {"finite", "ps", "lcfs-preemptive"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.loads = [customers.load for customers in scenario.classes]
        self.mean_service = sum(self.loads) / sum(self.rates)

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        alone = len(scenario.classes) == 1
        if not alone and not scenario.features.isdisjoint({"capacity", "finite"}):
            return False
        order = scenario.orders[0] if alone or scenario.one_line else None
        stacked = order == "lcfs-preemptive" and scenario.server.count == 1
        return order == "ps" or stacked or _has_a_server_each(scenario)

    @cached_property
    def chain(self) -> BirthDeath:
        return BirthDeath(self.scenario, self.mean_service)

    def evaluate(self, metric: Metric) -> Inexact | None:
        rank, chain = metric.rank, self.chain
        stacked = self.scenario.orders[0] == "lcfs-preemptive"
        unhindered = _has_a_server_each(self.scenario)
        match metric.quantity:
            case "wait":
                return ZERO
            case "queue" if stacked and not unhindered:
                total = rank is None or len(self.rates) == 1
                return chain.number.beyond(1).evaluate(metric) if total else None
            case "queue":
                return ONE if (metric.statistic, metric.arguments) == ("pmf", (0,)) else ZERO
            case "total_wait" if unhindered or not stacked:
                return ZERO
            case "preemptions" if unhindered:
                return ZERO
            case "work":
                return chain.number.moment(1) * Inexact.near(self.residual_work / sum(self.loads))
            case "loss":
                return chain.evaluate(metric)
        if rank is None:
            return chain.evaluate(metric)
        if metric.quantity == "throughput":
            return chain.entering * Inexact.near(self.rates[rank] / sum(self.rates))
        if metric.quantity in ("sojourn", "completion", "slowdown"):
            return self._time(metric, rank, unhindered)
        if len(self.rates) == 1:
            return chain.evaluate(metric)
        return self._class_number(metric, rank) if metric.quantity == "number" else None

    def _time(self, metric: Metric, rank: int, unhindered: bool) -> Inexact | None:
        service, chain = self.services[rank], self.chain
        stretch = chain.number.moment(1) / (chain.entering * Inexact.near(self.mean_service))
        if metric.statistic == "by_size":
            size = mean_size(service, *metric.arguments)
            return size and size * stretch
        if metric.quantity == "slowdown":
            return stretch if metric.statistic == "mean" else None
        if unhindered:
            return service_time(service, metric)
        return stretch * Inexact.near(service.moment(1)) if metric.statistic == "mean" else None

    def _class_number(self, metric: Metric, rank: int) -> Inexact | None:
        """A binomial share of the total. Of a Poisson total, that is a Poisson number."""
        scenario = self.scenario
        if scenario.server.count == "infinite" and not scenario.capacity:
            alone = scenario.replace(classes=[scenario.classes[rank]], metrics=(), claims={})
            return Insensitive(alone).evaluate(replace(metric, rank=0))
        share, total = Inexact.near(self.loads[rank] / sum(self.loads)), self.chain.number
        moments = [share * total.moment(1)]
        moments.append(share * share * total.moment(2) + (1 - share) * moments[0])
        if metric.order not in (1, 2):
            return None
        return from_moments(metric.statistic, metric.order, lambda k: moments[k - 1])


def _has_a_server_each(scenario: Scenario) -> bool:
    arrivals = scenario.classes[0].arrivals
    sources = arrivals.sources if isinstance(arrivals, Finite) else math.inf
    return min(room(scenario), sources) <= scenario.server.number
