"""Means of the M/G/1 retrial queue."""

import math

import numpy as np

from ...model import Scenario
from ...model.description import Array
from ...model.metrics import Metric
from ...model.stability import overload
from ..toolbox.series import Series
from .formula import POISSON_QUEUE, Formula, accuracy_at, is_chance_of_waiting, is_mean
from .inexact import Inexact
from .repairs import Completion
from .sizes import integral

SHORTEST = 1e-12  # relative to the arrival rate


class Retrials(Formula):
    """With the retrial rate θ, and C a service with its repairs, ρ = λE[C].

    The mean wait is (λE[C²]/2 + ρ/θ)/(1 - ρ) (Falin and Templeton, Retrial Queues, 1.2). If the
    orbit as a whole tries, it is (λE[C²]/2 + ρ/(λ + θ))/(θ/(λ + θ) - ρ) (Gómez-Corral, 1999).
    """

    features = POISSON_QUEUE | {"retrial", "constant", "breakdown"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        customers, rate = scenario.classes[0], self.rates[0]
        assert customers.retrial
        self.retrial = customers.retrial
        self.completion = Completion(customers.service, scenario.server.breakdown)
        self.load = Inexact.near(rate * self.completion.mean)
        # A constant retrial rate leaves the server idle between jobs, however long the orbit.
        self.retrying = customers.retrial.rate + (rate if customers.retrial.constant else 0.0)
        self.spare = Inexact.near(customers.retrial.rate / self.retrying) - self.load
        if self.spare.value <= 0:
            raise overload(customers, f"the load with its retrials is {1 - self.spare.value:.4g}")

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return len(scenario.classes) == 1 and bool(scenario.classes[0].retrial)

    def evaluate(self, metric: Metric) -> Inexact | None:
        if is_chance_of_waiting(metric):
            return self.load
        if metric.quantity == "work":
            return self._wait() * self.scenario.load + self.completion.slowing * self.residual_work
        if metric.quantity == "empty":
            return self._empty()
        if is_mean(metric, "busy_period"):
            empty = self._empty()
            return (1 - empty) / (empty * self.rates[0])
        if is_mean(metric, "wait"):
            return self._wait()
        return self.completion.evaluate(metric, self.scenario.load)

    def _empty(self) -> Inexact:
        """(1 - ρ)·exp(-∫ r/(1 - r) ds/θ) over 0 < s < λ, with r = λ(1 - C(s))/s.

        If the orbit as a whole tries, it is 1 - ρ(λ + θ)/θ.
        """
        rate, retrial = self.rates[0], self.retrial
        if retrial.constant:
            return self.spare * Inexact.near(self.retrying / retrial.rate)

        def odds(s: Array) -> Array:
            busy = rate * self.completion.tail_transform(s.ravel()).real.reshape(s.shape)
            return np.asarray(busy / (1 - busy))

        # The integrand falls from ρ/(1 - ρ), and in a heavy tail 1 - C(s) is noise below `least`.
        least, most = SHORTEST * rate, self.load / self.spare
        start = Inexact.near(least * (most.value + odds(np.array([least]))[0]) / 2, 1.0)
        area = start + integral(odds, rate * np.logspace(-12, 0, 7), least, rate)
        exponent = area * Inexact.near(1 / retrial.rate, accuracy_at(self.load.value))
        return self.spare * Inexact.near(math.exp(-exponent.value), math.expm1(exponent.error))

    def _wait(self) -> Inexact:
        squared = Inexact.near(self.completion.transform(Series.variable(2)).moment(2))
        return (self.rates[0] * squared / 2 + self.load / self.retrying) / self.spare
