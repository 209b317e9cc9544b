"""M/G/1/K: one server, general service and room for K."""

from functools import cached_property

import numpy as np

from ...model import Scenario
from ...model.description import Array
from ...model.metrics import Metric
from ..laws import ROUNDING_ERROR
from ..mg1.work import Duration
from ..solver import SolverError
from ..toolbox.floats import ACCEPTED_ERROR
from ..toolbox.inversion import coefficients_from_pgf
from .counts import Counts
from .formula import BLIND_ORDERS, POISSON_QUEUE, Formula, is_chance_of_waiting, is_mean, room
from .inexact import Inexact

MAX_ROOM = 5000


class FiniteRoom(Formula):
    """The chain at departures, by level crossings (Tijms, A First Course in Stochastic Models).

    With A the arrivals in a service and x_0 = 1, x_j·P(A = 0) = P(A ≥ j) + Σ x_i·P(A > j - i) over
    0 < i < j, in which nothing cancels. Over time, p_j = x_j/(1 + ρΣx) for j < K. Every x_j grows
    with the tails of A, so their errors bound its own.
    """

    features = POISSON_QUEUE | BLIND_ORDERS | {"capacity", "shared_capacity"}

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return len(scenario.classes) == 1 and room(scenario) < float("inf")

    def evaluate(self, metric: Metric) -> Inexact | None:
        left, number = self._laws
        match metric.quantity:
            case "number":
                return number.evaluate(metric)
            case "queue":
                return number.beyond(1).evaluate(metric)
            case "number_at_departure":
                return left.evaluate(metric)
            case "empty":
                return number.pmf(0)
            case "loss":
                return number.pmf(len(left.head))
            case "throughput":
                return self._throughput()
            case "busy_period" if metric.statistic == "mean":
                return Inexact.near(self.services[0].moment(1)) / left.pmf(0)
        if is_mean(metric, "wait"):
            return number.beyond(1).moment(1) / self._throughput()
        return left.tail(0) if is_chance_of_waiting(metric) else None

    def _throughput(self) -> Inexact:
        left, _ = self._laws
        return Inexact(self.rates[0]) / (left.pmf(0) + Inexact.near(self.scenario.load))

    @cached_property
    def _laws(self) -> tuple[Counts, Counts]:
        """Of the number that a departure leaves, and of the number over time."""
        size, rate, load = int(room(self.scenario)), self.rates[0], self.scenario.load
        if size > MAX_ROOM:
            raise SolverError(f"with general service the capacity may be at most {MAX_ROOM:,}")
        service = Duration(self.services[0])
        shares, error = coefficients_from_pgf(
            lambda z: rate * service.tail_transform(rate * (1 - z)) / load, size
        )
        tails, error = shares * load, error * max(load, 1.0)
        none = float(service.transform(np.array([rate]))[0].real)
        with np.errstate(all="ignore"):
            visits = _visits(tails, none)
            errors = _visits(tails + error, max(0.0, none - ROUNDING_ERROR)) - visits
            if not errors.sum() / visits.sum() < ACCEPTED_ERROR:
                raise SolverError("the queue is so overloaded that its law is lost in rounding")
        left = Counts(visits, errors + ROUNDING_ERROR * visits).normalized()
        admitted = Inexact(1.0) / (left.pmf(0) + Inexact.near(load))
        full = 1 - admitted
        head = np.append(left.head * admitted.value, max(0.0, full.value))
        errors = np.append(left.errors * admitted.value + left.head * admitted.error, full.error)
        return left, Counts(head, errors)


def _visits(tails: Array, none: float) -> Array:
    visits = np.ones(len(tails))
    for j in range(1, len(tails)):
        visits[j] = (tails[j - 1] + visits[1:j] @ tails[1:j][::-1]) / np.float64(none)
    return visits
