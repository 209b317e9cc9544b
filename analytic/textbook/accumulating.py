"""Mean waits under accumulating priority."""

from ...model import Accumulating, Scenario
from ...model.metrics import Metric
from .formula import POISSON_QUEUE, Formula, accuracy_at, is_mean
from .inexact import ZERO, Inexact


class AccumulatingPriority(Formula):
    """Kleinrock's delay-dependent priority (Queueing Systems II, 3.7).

    With the rates b, and V the mean work, W_p = (V - Σ ρ_i W_i (1 - b_i/b_p)) / (1 - Σ ρ_j (1 -
    b_p/b_j)), where i runs over the slower classes and j over the faster ones.
    """

    features = POISSON_QUEUE | {"accumulating"}

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        """Two classes that gain no priority would always tie, which the formula does not know."""
        discipline = scenario.discipline
        return isinstance(discipline, Accumulating) and discipline.rates.count(0) < 2

    def evaluate(self, metric: Metric) -> Inexact | None:
        if metric.rank is None or not is_mean(metric, "wait"):
            return None
        gains, load = self.scenario.class_parameters, self.scenario.load
        loads = [Inexact.near(customers.load) for customers in self.scenario.classes]
        work = Inexact.near(self.residual_work / (1 - load), accuracy_at(load))
        ranks = sorted(range(len(gains)), key=gains.__getitem__)
        waits: dict[int, Inexact] = {}
        for p in ranks:
            passed = overtaking = ZERO
            for k in ranks:
                if gains[k] < gains[p]:
                    passed += loads[k] * waits[k] * ((gains[p] - gains[k]) / gains[p])
                elif gains[k] > gains[p]:
                    overtaking += loads[k] * ((gains[k] - gains[p]) / gains[k])
            waits[p] = (work - passed) / (1 - overtaking)
        return waits[metric.rank]
