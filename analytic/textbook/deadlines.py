"""Two classes under earliest deadline first."""

from functools import cached_property

from ...model import EDF, Scenario
from ...model.metrics import Metric
from ..mg1.delays import Delays, Service
from ..mg1.times import time_law
from ..mg1.work import Work
from ..roughness import Roughness
from ..toolbox.floats import MACHINE_EPSILON
from ..toolbox.inversion import tail_from_transform
from .formula import POISSON_QUEUE, Formula, accuracy_at, is_mean
from .inexact import ZERO, Inexact


class Deadlines(Formula):
    """The class with the later deadline is overtaken for the first d of its wait (Goldberg, 1977).

    Here d is the gap between the deadlines. Up to d its wait has the law of P, the low wait under
    non-preemptive priority. With V the mean work, its mean is V + ρ_tight·E[min(P, d)], and by
    conservation the other's is V - ρ_loose·E[min(P, d)].
    """

    features = POISSON_QUEUE | {"edf"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        first, second = scenario.class_parameters
        self.gap, self.loose = abs(second - first), int(second >= first)
        tight = Work([self.streams[1 - self.loose]])
        job = Service(final=self.services[self.loose])
        self.delays = Delays(job, Work(self.streams), Work([]), tight)
        self.accuracy = accuracy_at(scenario.load)

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return isinstance(scenario.discipline, EDF) and len(scenario.classes) == 2

    def evaluate(self, metric: Metric) -> Inexact | None:
        scenario, rank = self.scenario, metric.rank
        if rank is not None and is_mean(metric, "wait"):
            work = Inexact.near(self.residual_work / (1 - scenario.load), self.accuracy)
            shift = self._overtaken * Inexact.near(scenario.classes[1 - rank].load)
            return work + shift if rank == self.loose else work - shift
        is_tail = (metric.quantity, metric.statistic, rank) == ("wait", "tail", self.loose)
        if is_tail and metric.argument <= self.gap:
            return Inexact.of(
                time_law(scenario, self.delays, metric, self.accuracy).evaluate(metric)
            )
        return None

    @cached_property
    def _overtaken(self) -> Inexact:
        """E[min(P, d)]: E[P] times the equilibrium distribution of P at d."""
        if not self.gap:
            return ZERO
        mean, roughness = self.delays.moment("wait", 1), Roughness(self.services)
        value, error = tail_from_transform(
            lambda s: (1 - self.delays.transform("wait", s)) / (s * mean),
            self.gap,
            smooth=False,
            kinks=roughness.kinks,
            periods=roughness.periods,
        )
        # 1 - LST cancels at s near 1/d, too smoothly for the inversion to tell.
        bias = self.gap / mean * (self.accuracy + self.gap * sum(self.rates) * MACHINE_EPSILON)
        return Inexact.near(mean, self.accuracy) * (1 - Inexact(value, error + bias))
