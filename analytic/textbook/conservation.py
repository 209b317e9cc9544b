"""What every rule has in common that keeps one server at work, and wastes none of it."""

from dataclasses import replace

from ...model import Scenario
from ...model.features import DYNAMIC_RULES, ORDERS
from ...model.metrics import Metric
from ..mg1.delays import Delays, Service
from ..mg1.times import time_law
from ..mg1.work import Work
from .formula import POISSON_QUEUE, Formula, accuracy_at, is_chance_of_waiting
from .inexact import ZERO, Inexact


class Conservation(Formula):
    """The work in M/G/1 has the mean Σ λ E[S²]/(2(1 - ρ)) (Pollaczek and Khinchine).

    A busy period has the LST B(s) = S(s + λ - λB(s)) (Takács).
    """

    features = POISSON_QUEUE | DYNAMIC_RULES | {"phase-level"} | ORDERS - {"weights"}

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return True

    def evaluate(self, metric: Metric) -> Inexact | None:
        load = self.scenario.load
        if metric.quantity == "empty":
            return 1 - Inexact.near(load)
        if metric.quantity == "work":
            return Inexact.near(self.residual_work / (1 - load), accuracy_at(load))
        if metric.quantity == "busy_period" and metric.statistic in ("mean", "moment", "tail"):
            return sum((self._busy_period(metric, k) for k in range(len(self.rates))), ZERO)
        uninterrupted = self.scenario.discipline.kind in DYNAMIC_RULES
        plain = uninterrupted and set(self.scenario.orders) == {"fcfs"}
        return Inexact.near(load) if plain and is_chance_of_waiting(metric) else None

    def _busy_period(self, metric: Metric, rank: int) -> Inexact:
        """The part of those that a job of this class begins."""
        delays = Delays(
            Service(exposed=self.services[rank]), Work([]), Work([]), Work(self.streams)
        )
        metric = replace(metric, rank=rank, quantity="completion")
        law = time_law(self.scenario, delays, metric, 2 * accuracy_at(self.scenario.load))
        return Inexact.of(law.evaluate(metric)) * Inexact.near(self.rates[rank] / sum(self.rates))
