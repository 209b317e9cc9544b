"""Phase-level priority, so that the identities can build on what its own solver gives."""

from ...model import PhaseLevel, Scenario
from ...model.metrics import Metric
from ..jaiswal_jain import JaiswalJain
from .formula import POISSON_QUEUE, Formula
from .inexact import Inexact


class PhasePriority(Formula):
    """The times of each class, by the delay cycles of `JaiswalJain`."""

    features = POISSON_QUEUE | {"phase-level"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._solver = JaiswalJain(scenario)

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return isinstance(scenario.discipline, PhaseLevel)

    def evaluate(self, metric: Metric) -> Inexact | None:
        if metric.rank is None or metric.statistic == "by_size":
            return None
        if metric.quantity not in ("wait", "completion", "sojourn", "preemptions"):
            return None
        found = self._solver.evaluate(metric)
        return Inexact.of(found) if found else None
