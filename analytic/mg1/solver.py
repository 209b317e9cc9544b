"""Metrics of the M/G/1 queue from the transforms of each class's delays."""

from dataclasses import replace
from functools import cache

from ...model import FCFS, NonPreemptive, Preemptive, Scenario
from ...model.distributions import Distribution, Phases
from ...model.metrics import TIMES, Metric
from ...model.stability import can_be_preempted, require_steady_state
from ..laws import ALWAYS_ZERO, ROUNDING_ERROR, CountLaw, with_error
from ..solver import Solver, Value
from .delays import Delays, Service
from .times import time_law
from .work import Work


def poisson_misfit(scenario: Scenario) -> str | None:
    forms = [customers.arrivals.markovian() for customers in scenario.classes]
    return None if all(form and len(form[0]) == 1 for form in forms) else "needs Poisson arrivals"


def is_exponential(law: Distribution) -> bool:
    form = law.phase_type()
    return form is not None and len(form[0]) == 1


class MG1(Solver):
    """Poisson classes with any service: Pollaczek and Khinchine, Cobham, Miller, Jaiswal."""

    name = "mg1"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        require_steady_state(scenario)
        self.rates = [customers.arrivals.mean_rate for customers in scenario.classes]
        self._delays = cache(self._find_delays)

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        if reason := poisson_misfit(scenario):
            return reason
        rule_matters = len(scenario.classes) > 1 or not scenario.discipline.keeps_order
        if rule_matters and not isinstance(scenario.discipline, FCFS | NonPreemptive | Preemptive):
            return "needs the discipline 'fcfs', 'non-preemptive' or 'preemptive'"
        for rank, customers in enumerate(scenario.classes):
            if can_be_preempted(scenario, rank) and scenario.interrupted != "resume":
                if scenario.interrupted == "repeat-identical":
                    return "does not cover 'repeat-identical'"
                if not is_exponential(customers.service):
                    return "covers 'repeat-different' for exponential service only"
        return None

    def job(self, rank: int) -> Service:
        """What the discipline makes of the service of this class."""
        service = self.scenario.classes[rank].service
        if isinstance(self.scenario.discipline, Preemptive):
            return Service(exposed=service)
        return Service(final=service, segments=((1.0, service),))

    def preemptions(self, rank: int) -> float:
        """Their mean number per job."""
        if not can_be_preempted(self.scenario, rank):
            return 0.0
        return sum(self.rates[:rank]) * self.scenario.classes[rank].service.moment(1)

    def evaluate(self, metric: Metric) -> Value | None:
        if metric.quantity == "joint":
            only = replace(metric, rank=0, quantity="number")
            return self.evaluate(only) if len(self.rates) == 1 else None
        if metric.quantity == "empty":
            return Value(1 - self.scenario.load, ROUNDING_ERROR)
        if metric.quantity in ("vacation", "loss", "abandonment"):
            return Value(0.0, 0.0)
        rank = metric.rank or 0
        match metric.quantity:
            case "utilization":
                return with_error(self.scenario.classes[rank].load)
            case "throughput":
                return with_error(self.rates[rank])
            case "preemptions":
                return with_error(self.preemptions(rank))
        delays = self._delays(rank)
        felt = delays.overtaking if metric.quantity == "completion" else delays.ahead
        accuracy = ROUNDING_ERROR / (1 - felt.load)
        if metric.quantity in TIMES:
            return time_law(self.scenario, delays, metric, accuracy).evaluate(metric)
        if metric.quantity == "phases":
            return with_error(self._mean_phases(delays, rank), accuracy)
        if metric.quantity in ("number", "number_at_departure"):
            return _number(delays, self.rates[rank], metric, accuracy).evaluate(metric)
        return None

    def _find_delays(self, rank: int) -> Delays:
        streams = list(zip(self.rates, (c.service for c in self.scenario.classes), strict=True))
        if isinstance(self.scenario.discipline, FCFS):
            return Delays(self.job(rank), Work(streams), Work([]), Work([]))
        blocking = Work(
            (self.rates[lower] * count, segment)
            for lower in range(rank + 1, len(streams))
            for count, segment in self.job(lower).segments
        )
        return Delays(self.job(rank), Work(streams[: rank + 1]), blocking, Work(streams[:rank]))

    def _mean_phases(self, delays: Delays, rank: int) -> float:
        """By Little's law for phases: the k-th of a job waits, then sits through k - 1 others."""
        service = self.scenario.classes[rank].service
        assert isinstance(service, Phases)
        if not self.rates[rank]:
            return 0.0
        extended = 1 / (service.rate * (1 - delays.overtaking.load))
        own = extended if isinstance(self.scenario.discipline, Preemptive) else 1 / service.rate
        earlier = extended if delays.job.exposed.moment(1) else own
        wait = delays.moment("wait", 1)
        return self.rates[rank] * sum(
            p * (k * (wait + own) + k * (k - 1) / 2 * earlier)
            for k, p in enumerate(service.probs, 1)
        )


def _number(delays: Delays, rate: float, metric: Metric, accuracy: float) -> CountLaw:
    """The class's arrivals in one sojourn: its number at departures, and so over time too.

    E[z^N] = T(λ(1 - z)) for the sojourn's LST T, by the distributional form of Little's law (Haji
    and Newell; Keilson and Servi).
    """
    if not rate:
        return ALWAYS_ZERO

    def moment(order: int) -> float:
        return sum(rate**k * delays.moment("sojourn", k) for k in range(1, order + 1))

    radius = 1.0 if metric.order else 1 + delays.decay_rates["sojourn"] / rate
    return CountLaw.from_pgf(
        moment, lambda z: delays.transform("sojourn", rate * (1 - z)), accuracy, radius
    )
