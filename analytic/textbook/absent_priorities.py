"""Mean times of several classes in M/G/1 with vacations, an N-policy and setups."""

from functools import cached_property

from ...model import Preemptive, Scenario
from ...model.features import SWITCHING_OFF
from ...model.metrics import Metric
from ..mg1.work import Work
from ..toolbox.series import Series
from .absences import Absence, Batch
from .formula import BLIND_ORDERS, POISSON_QUEUE, Formula, accuracy_at
from .inexact import Inexact
from .priorities import Places


class AbsentPriorities(Formula):
    """Cobham's mean wait, with the rest of an absence as one more job in the way.

    W = (Σ λE[S²]/2 + (1 - ρ)·A)/((1 - a)(1 - b)), where a is the load of the higher classes and b
    includes the class's own line (Kella and Yechiali, 1988). The rest A of an absence that an
    arrival meets is, by Little's law, the mean number present in one over the total rate.
    """

    features = POISSON_QUEUE | BLIND_ORDERS | SWITCHING_OFF | {"vacation"}

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return len(scenario.classes) > 1 and scenario.server.switches_off

    @cached_property
    def absence(self) -> Absence:
        return Absence(self.scenario.server, sum(self.rates), Batch(None))

    def evaluate(self, metric: Metric) -> Inexact | None:
        load = self.scenario.load
        accuracy = accuracy_at(load) + 2 * self.absence.accuracy
        if metric.quantity == "work":
            return Inexact.near(self.residual_work / (1 - load) + load * self._rest(), accuracy)
        if metric.rank is None:
            return self.absence.evaluate(metric, load, accuracy)
        places = Places.of(self.scenario, metric.rank)
        above = Work(places.higher).load
        match metric.quantity, metric.statistic:
            case "wait", "mean":
                ahead = sum(rate * law.moment(2) for rate, law in places.in_the_way) / 2
                ahead += (1 - load) * self._rest()
                return Inexact.near(ahead / ((1 - above) * (1 - places.load)), accuracy)
            case "completion", "mean" if isinstance(self.scenario.discipline, Preemptive):
                return Inexact.near(self.services[metric.rank].moment(1) / (1 - above), accuracy)
        return None

    def _rest(self) -> float:
        u, rate = Series.variable(1), sum(self.rates)
        return float(self.absence.pgf(u, rate * u).moment(1)) / rate
