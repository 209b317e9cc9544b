"""The number in a station that customers enter and leave one at a time, without memory."""

import math

import numpy as np

from ...model import Finite, Scenario
from ...model.description import Array
from ...model.metrics import Metric
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON, Numbers
from .counts import Counts
from .formula import room
from .inexact import UNDERFLOW, ZERO, Inexact

MAX_STATES = 2**21
NEGLIGIBLE = -750  # the logarithm of a probability that rounds to 0


class BirthDeath:
    """p(n + 1) = p(n)·λ(n)/(min(n + 1, c)·μ + max(n + 1 - c, 0)·θ), over all classes together.

    λ(n) is the rate of those who come and stay, and θ that of abandonment (Kleinrock, Queueing
    Systems I, chapter 3). The products are summed as logarithms, outwards from the likeliest state,
    so that nothing overflows with many servers.

    Attributes
    ----------
    number, found, admitted
        The number present: over time, at all arrivals, and at those who stay.
    offered, entering
        The rates of all arrivals, and of those who stay.
    """

    def __init__(self, scenario: Scenario, mean_service: float, impatience: float = 0.0) -> None:
        self._scenario, self._mean_service, self._impatience = scenario, mean_service, impatience
        first, servers = scenario.classes[0], scenario.server.number
        self._balking = np.array(first.balking or [0.0])
        self._sources = first.arrivals.sources if isinstance(first.arrivals, Finite) else math.inf
        self._room = room(scenario)
        self.number = self._stationary(servers)
        states = np.arange(len(self.number.head))
        arriving = self.number.weighted(self._arrival_rates(states))
        staying = arriving.weighted(self._staying(states))
        self.offered, self.entering = arriving.moment(0), staying.moment(0)
        self.found, self.admitted = arriving.normalized(), staying.normalized()

    def evaluate(self, metric: Metric) -> Inexact | None:
        """The metrics of all classes together that follow from the number alone."""
        states = np.arange(len(self.number.head))
        match metric.quantity:
            case "number":
                return self.number.evaluate(metric)
            case "number_at_arrival":
                return self.found.evaluate(metric)
            case "number_at_departure" if not self._impatience:
                return self.admitted.evaluate(metric)
            case "empty":
                return self.number.pmf(0)
            case "loss":
                reached = self._room < self._sources
                return self.found.pmf(int(self._room)) if reached else ZERO
            case "balking":
                return self.found.weighted(self._balks(states) * (states < self._room)).moment(0)
            case "busy_period" if metric.statistic == "mean":
                starts = float((self._arrival_rates(states) * self._staying(states))[0])
                return self.number.tail(0) / (self.number.pmf(0) * starts)
        return None

    def _arrival_rates(self, states: Numbers) -> Array:
        rate = sum(customers.rate for customers in self._scenario.classes)
        if self._sources == math.inf:
            return np.full(len(states), rate)
        return np.asarray(rate * (self._sources - states).clip(0) / self._sources)

    def _balks(self, states: Numbers) -> Array:
        return np.asarray(self._balking[states.clip(max=len(self._balking) - 1)])

    def _staying(self, states: Numbers) -> Array:
        return np.asarray((1 - self._balks(states)) * (states < self._room))

    def _ratios(self, count: int, servers: float) -> Array:
        """p(n + 1)/p(n) for n below `count`."""
        states = np.arange(count)
        busy = np.minimum(states + 1, servers)
        deaths = busy / self._mean_service + (states + 1 - busy) * self._impatience
        return np.asarray(self._arrival_rates(states) * self._staying(states) / deaths)

    def _stationary(self, servers: float) -> Counts:
        unlimited = min(self._room, self._sources) == math.inf and not self._impatience
        if unlimited and len(self._balking) <= servers + 1 < math.inf and self._balking.max() < 1:
            ratios = self._ratios(int(servers) + 1, servers)
            return _from_ratios(ratios, float(ratios[-1]))
        count = len(self._balking) + 64  # past the list, the ratios can only fall
        while count <= MAX_STATES:
            ratios = self._ratios(count, servers)
            if not ratios.all():
                return _from_ratios(ratios[: ratios.argmin()], 0.0)
            logs = np.cumsum(np.log(ratios))
            if ratios[-1] < 1 and logs[-1] - max(0.0, logs.max()) < NEGLIGIBLE:
                return _from_ratios(ratios, 0.0)
            count *= 2
        raise SolverError(f"the number of customers spreads over more than {MAX_STATES:,} states")


def _from_ratios(ratios: Array, tail_ratio: float) -> Counts:
    steps = np.log(ratios)
    mode = int(np.append(0.0, np.cumsum(steps)).argmax())

    def outwards(terms: Array, sign: int) -> Array:
        below = sign * np.cumsum(terms[:mode][::-1])[::-1]
        return np.concatenate([below, [0.0], np.cumsum(terms[mode:])])

    logs = outwards(steps, -1)
    # Each step rounds its ratio, its logarithm and the running sum.
    drift = outwards(8 + np.abs(steps) + np.abs(logs[1:]) + np.abs(logs[:-1]), 1)
    weights = np.exp(logs)
    errors = weights * (drift + 2) * MACHINE_EPSILON + UNDERFLOW * (weights < UNDERFLOW)
    return Counts(weights, errors, tail_ratio, 8 * MACHINE_EPSILON * tail_ratio).normalized()
