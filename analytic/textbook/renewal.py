"""G/M/1 and G/M/c: renewal arrivals and exponential service."""

from functools import cached_property

import numpy as np

from ...model import Renewal, Scenario
from ...model.description import Array
from ...model.distributions import Distribution
from ...model.matrices import stationary
from ...model.metrics import Metric
from ..laws import ROUNDING_ERROR
from ..mg1.solver import is_exponential
from ..mg1.work import Duration
from ..solver import SolverError
from ..toolbox.floats import ACCEPTED_ERROR
from ..toolbox.inversion import tail_from_transform
from ..toolbox.transforms import matrix_transform
from .counts import Counts
from .formula import BLIND_ORDERS, POISSON_QUEUE, Formula, is_chance_of_waiting
from .inexact import Inexact

MAX_SERVERS = 100
MATRIX_ERROR = 1e-13  # of an entry of `matrix_transform`


class RenewalArrivals(Formula):
    """From c - 1 on, the number found by an arrival is geometric (Kendall; Takács).

    Its ratio σ is the root in (0, 1) of σ = A(cμ(1 - σ)), for the LST A of a gap, and a positive
    wait under FCFS is exponential with the rate cμ(1 - σ). So the states from c on act as one that
    is left at that rate, and the chain at arrivals has c + 1 states. Over time, crossings give
    p_n·min(n, c)·μ = λ·π_(n-1).
    """

    features = POISSON_QUEUE | BLIND_ORDERS | {"renewal", "count"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        arrivals = scenario.classes[0].arrivals
        assert isinstance(arrivals, Renewal)
        self.gap: Distribution = arrivals.interarrival
        self.servers, self.mean_service = scenario.server.places, self.services[0].moment(1)
        self.full_rate = self.servers / self.mean_service

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        first, *others = scenario.classes
        return not others and isinstance(first.arrivals, Renewal) and is_exponential(first.service)

    def evaluate(self, metric: Metric) -> Inexact | None:
        match metric.quantity:
            case "number_at_arrival" | "number_at_departure":
                return self._found.evaluate(metric)
            case "number":
                return self._number().evaluate(metric)
            case "queue":
                return self._number().beyond(self.servers).evaluate(metric)
            case "empty":
                return self._number().pmf(0)
            case "work":
                return self._number().moment(1) * self.mean_service
            case "busy_period" if metric.statistic == "mean":
                return self._number().tail(0) / (self._found.pmf(0) * self.rates[0])
            case "wait" | "sojourn":
                return self._time(metric)
        return None

    def _time(self, metric: Metric) -> Inexact | None:
        waiting, rate = self._found.tail(self.servers - 1), self._spare * self.full_rate
        if is_chance_of_waiting(metric):
            return waiting
        if self.scenario.orders[0] != "fcfs" and metric.statistic != "mean":
            return None
        accuracy = 2 * rate.error / rate.value
        match metric.quantity, metric.statistic:
            case "wait", "mean" | "moment":
                for k in range(1, metric.order + 1):
                    waiting = waiting * k / rate
                return waiting
            case "wait", "tail":
                return waiting * Inexact.probability(
                    np.exp(-rate.value * metric.argument), accuracy
                )
            case "sojourn", "tail":
                value, error = tail_from_transform(
                    lambda s: (
                        (1 - waiting.value * s / (rate.value + s)) / (1 + self.mean_service * s)
                    ),
                    metric.argument,
                )
                return Inexact.probability(value, accuracy) + Inexact(0.0, error + waiting.error)
        return None

    @cached_property
    def _spare(self) -> Inexact:
        """1 - σ, the root y of cμ·(1 - A(cμy))/(cμy) = 1, enclosed by signs beyond rounding."""
        from scipy.optimize import brentq

        gap = Duration(self.gap)

        def excess(y: float) -> float:
            tail = gap.tail_transform(np.array([self.full_rate * y]))
            return float(self.full_rate * tail[0].real - 1)

        least = ACCEPTED_ERROR / 10
        if not excess(least) > 0:
            raise SolverError("the load is too close to 1")
        root = float(brentq(excess, least, 1 + least, xtol=1e-300, rtol=1e-15))
        noise, width = ROUNDING_ERROR / (4 * root), ROUNDING_ERROR
        while not excess(root - width) > noise > -noise > excess(root + width):
            width *= 2
            if width > root / 1000:
                raise SolverError("the load is too close to 1")
        return Inexact(min(root, 1.0), width)

    @cached_property
    def _found(self) -> Counts:
        servers, spare = self.servers, self._spare
        if servers > MAX_SERVERS:
            raise SolverError(f"with renewal arrivals there may be at most {MAX_SERVERS} servers")
        ratio, shares, error = 1 - spare.value, np.ones(1), 0.0
        if servers > 1:
            shares = self._lumped(spare.value)
            moved = np.abs(self._lumped(spare.value + spare.error) - shares)
            # The geometric form is not built in, so what it misses by is a check.
            missed = abs(shares[-1] * spare.value - shares[-2] * ratio)
            error = 2 * moved.max() + 10 * missed + MATRIX_ERROR * servers**2 / spare.value
            shares = np.append(shares[:-2], shares[-2:].sum())
        head = np.append(shares[:-1], shares[-1] * spare.value * ratio ** np.arange(2))
        errors = np.full(servers + 1, error)
        errors[-2:] = error * spare.value + 2 * spare.error * shares[-1]
        return Counts(head, errors, ratio, spare.error)

    def _lumped(self, spare: float) -> Array:
        """The chances that an arrival finds 0, …, c - 1, or more."""
        deaths = np.arange(self.servers + 1) / self.mean_service
        deaths[-1] *= spare
        moves = matrix_transform(self.gap, np.diag(deaths[1:], -1) - np.diag(deaths)).clip(0)
        moves = np.vstack([moves[1:], moves[-1]])
        return stationary(moves - np.diag(moves.sum(axis=1)))

    def _number(self) -> Counts:
        found = self._found
        busy = np.arange(1, len(found.head) + 1).clip(max=self.servers)
        above = found.weighted(self.rates[0] * self.mean_service / busy)
        empty = 1 - above.moment(0)
        head = np.append(max(0.0, empty.value), above.head)
        return Counts(head, np.append(empty.error, above.errors), found.ratio, found.ratio_error)
