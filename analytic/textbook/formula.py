"""What every formula provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ...model import Scenario
from ...model.features import CLASSICAL_RULES, GENERAL_TIMES, MORE_TIMES
from ...model.metrics import Metric
from ..laws import ROUNDING_ERROR
from .inexact import Inexact

POISSON_QUEUE = GENERAL_TIMES | MORE_TIMES | CLASSICAL_RULES | {"poisson"}
# These look at no size and interrupt nobody, so the numbers present are as under FCFS.
BLIND_ORDERS = frozenset({"order", "lcfs", "random"})


class Formula(ABC):
    """One classical result, for a scenario in which every class has arrivals and no time is 0.

    It gives what is its own. `identities.py` derives the rest, such as totals and Little's law.
    """

    features: ClassVar[frozenset[str]]

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rates = [customers.rate for customers in scenario.classes]
        self.services = [customers.service for customers in scenario.classes]
        self.streams = list(zip(self.rates, self.services, strict=True))

    @classmethod
    @abstractmethod
    def fits(cls, scenario: Scenario) -> bool:
        """Whether it holds for `scenario`, which has none but its `features`."""

    @abstractmethod
    def evaluate(self, metric: Metric) -> Inexact | None:
        """The value, or None. With one class, a total comes as a metric of that class."""

    @property
    def residual_work(self) -> float:
        """Σ λ E[S²]/2, the mean that is left of the job in service."""
        return sum(rate * service.moment(2) for rate, service in self.streams) / 2


def accuracy_at(load: float) -> float:
    """The relative error of a formula that divides by 1 - load a few times."""
    return 4 * ROUNDING_ERROR / (1 - load)


def room(scenario: Scenario) -> float:
    """The most customers that a scenario with one class admits."""
    return min(scenario.capacity or float("inf"), scenario.classes[0].capacity or float("inf"))


def is_chance_of_waiting(metric: Metric) -> bool:
    return (metric.quantity, metric.statistic, metric.arguments) == ("wait", "tail", (0,))


def is_mean(metric: Metric, quantity: str) -> bool:
    return (metric.quantity, metric.statistic) == (quantity, "mean")
