"""One class in M/G/1 with batches, vacations, an N-policy, setups and breakdowns."""

from functools import cache, cached_property, partial

import numpy as np

from ...model import Scenario
from ...model.features import BREAKDOWNS, SWITCHING_OFF
from ...model.metrics import Metric
from ..laws import TimeLaw
from ..mg1.atoms import atoms_of, atoms_of_sum, mixture
from ..roughness import Roughness
from ..solver import SolverError
from ..toolbox.floats import ACCEPTED_ERROR, MACHINE_EPSILON
from ..toolbox.inversion import Atoms, tail_from_transform
from ..toolbox.series import Argument, Series
from .absences import Absence, Batch
from .counts import from_generating_function
from .formula import (
    BLIND_ORDERS,
    POISSON_QUEUE,
    Formula,
    accuracy_at,
    is_chance_of_waiting,
    is_mean,
)
from .inexact import Inexact
from .repairs import Completion


class Vacations(Formula):
    """The queue is that of M[X]/G/1, plus the number present in an absence (Fuhrmann and Cooper).

    With batches B at the rate λ, η = λ(1 - B(z)), a service with its repairs C, and the `Absence`
    G, the queue has the pgf Q(z) = (1 - ρ)(1 - z)/(C(η) - z)·G(z)/G(1), and the number Q(z)·C(η).
    Under FCFS without an N-policy, a batch waits like one customer whose service is their sum, and
    a customer also for those before it in its batch (Burke, 1975).
    """

    features = POISSON_QUEUE | BLIND_ORDERS | SWITCHING_OFF | BREAKDOWNS
    features |= {"vacation", "batch", "geometric"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        customers = scenario.classes[0]
        self.rate = customers.arrivals.mean_rate
        self.completion = Completion(customers.service, scenario.server.breakdown)
        self.load = customers.rate * self.completion.mean

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        plain = scenario.features <= POISSON_QUEUE | BLIND_ORDERS
        return len(scenario.classes) == 1 and not plain

    @cached_property
    def absence(self) -> Absence:
        return Absence(self.scenario.server, self.rate, Batch(self.scenario.classes[0].batch))

    @property
    def accuracy(self) -> float:
        return accuracy_at(self.load) + 2 * self.absence.accuracy

    def evaluate(self, metric: Metric) -> Inexact | None:
        if metric.quantity in ("queue", "number"):
            pgf = self._queue if metric.quantity == "queue" else self._number
            found = from_generating_function(pgf, metric, self.accuracy)
            return found if metric.order else found + Inexact(0.0, self.absence.accuracy)
        if is_mean(metric, "wait"):
            return self._mean_queue() / self.rates[0]
        if metric.quantity == "work":
            in_service = Inexact.near(self.completion.slowing * self.residual_work)
            return self._mean_queue() * self.services[0].moment(1) + in_service
        if metric.quantity in ("wait", "sojourn"):
            return self._time(metric)
        share = self.absence.evaluate(metric, self.load, self.accuracy)
        return share or self.completion.evaluate(metric, self.scenario.load)

    def _mean_queue(self) -> Inexact:
        return Inexact.near(self._queue(Series.variable(1)).moment(1), self.accuracy)

    def _queue(self, u: Argument) -> Argument:
        brought = self.rate * self.absence.batch.tail_pgf(u)
        backlog = (1 - self.load) / (1 - brought * self.completion.tail_transform(brought * u))
        return backlog * self.absence.pgf(u, brought * u)

    def _number(self, u: Argument) -> Argument:
        eta = self.rate * self.absence.batch.tail_pgf(u) * u
        return self._queue(u) * self.completion.transform(eta)

    def _transform(self, time: str, s: Argument) -> Argument:
        batch, tail = self.absence.batch, self.completion.tail_transform(s)
        mates = batch.tail_pgf(s * tail)
        first = (1 - self.load) / (1 - self.rate * mates * tail) * self.absence.pgf(0 * s, s)
        wait = first * mates / batch.mean
        return wait if time == "wait" else wait * self.completion.transform(s)

    def _time(self, metric: Metric) -> Inexact | None:
        server, time = self.scenario.server, metric.quantity
        if self.absence.needed > 1 or metric.statistic in ("mean", "by_size"):
            return None
        # So many arrivals find the server waiting, and are the first of their batch.
        calling = (1 - self.load) * self.absence.dormant[0] / self.absence.mean
        calling /= self.absence.batch.mean
        if is_chance_of_waiting(metric):
            return 1 - Inexact(0.0 if server.setup else calling, self.accuracy * (1 - self.load))
        if self.scenario.orders[0] != "fcfs":
            return None
        atoms = mixture([(calling, atoms_of(server.setup) if server.setup else Atoms.at(0.0))])
        service = atoms_of(self.services[0])
        repeated = self.scenario.classes[0].batch or (time == "sojourn" and server.breakdown)
        if not metric.order and repeated and atoms.masses.size and service.masses.size:
            return None  # its atoms are not listed
        if time == "sojourn":
            atoms = atoms_of_sum(atoms, service)
        law = TimeLaw(
            partial(self._moment, time),
            cache(partial(self._tail, time, atoms)),
            atoms,
            self.accuracy,
            self.completion.mean + self.absence.mean,
        )
        return Inexact.of(law.evaluate(metric))

    def _moment(self, time: str, order: int) -> float:
        with np.errstate(over="ignore", invalid="ignore"):  # the law refuses what is not finite
            return float(self._transform(time, Series.variable(order)).moment(order))

    def _tail(self, time: str, atoms: Atoms, x: float) -> tuple[float, float]:
        server = self.scenario.server
        repair = server.breakdown.repair if server.breakdown else None
        roughness = Roughness(filter(None, [*self.services, server.vacation, server.setup, repair]))
        # 1 - LST cancels at s near 1/x, too smoothly for the inversion to tell.
        events = self.rates[0] + (server.breakdown.rate if server.breakdown else 0.0)
        events += (1 + self.absence.vacations[0]) / self.absence.mean
        bias = MACHINE_EPSILON * x * events / (1 - self.load) + self.absence.accuracy
        if bias > ACCEPTED_ERROR:
            raise SolverError(f"{x:.3g} is too far out in the tail: rounding would swamp it")
        value, error = tail_from_transform(
            partial(self._transform, time),
            x,
            atoms,
            smooth=False,
            kinks=roughness.kinks,
            periods=roughness.periods,
        )
        return value, error + bias
