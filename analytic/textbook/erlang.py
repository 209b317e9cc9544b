"""M/M/c and its relatives: Erlang C and A, finite room, finite sources and balking."""

import math
from functools import cached_property, partial

import numpy as np

from ...model import Scenario
from ...model.description import Array
from ...model.metrics import Metric
from ..mg1.solver import is_exponential
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON, ComplexArray
from ..toolbox.inversion import tail_from_transform
from .birth_death import BirthDeath
from .counts import Counts
from .formula import BLIND_ORDERS, POISSON_QUEUE, Formula, accuracy_at, is_chance_of_waiting
from .inexact import ZERO, Inexact

SPECIAL_FUNCTIONS = 1e-12  # the relative error allowed for an incomplete beta or gamma function
MAX_INVERTED = 2**14  # places in the line


class ErlangQueue(Formula):
    """One class, with exponential service of rate μ and patience of rate θ, on c servers.

    Under FCFS a customer who finds j waiting is served with the chance cμ/r(j), where r(j) = cμ +
    (j + 1)θ, and then waits for exponential times of the rates r(0), …, r(j) (Palm; Baccelli and
    Hébuterne). Their sum has a beta tail, or a gamma tail if θ = 0. In Erlang C the mixture over j
    is exponential, with the rate cμ - λ. Its second moment grows by 1/(1 - ρ) under LCFS, and by
    1/(1 - ρ/2) in random order (Riordan).
    """

    features = POISSON_QUEUE | BLIND_ORDERS | {"count", "capacity", "shared_capacity"}
    features |= {"patience", "balking", "finite"}

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        patience = scenario.classes[0].patience
        self.servers, self.mean_service = scenario.server.places, self.services[0].moment(1)
        self.impatience = 1 / patience.moment(1) if patience else 0.0
        self.full_rate = self.servers / self.mean_service

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        first, *others = scenario.classes
        laws = filter(None, [first.service, first.patience])
        return not others and all(map(is_exponential, laws))

    @cached_property
    def chain(self) -> BirthDeath:
        return BirthDeath(self.scenario, self.mean_service, self.impatience)

    def evaluate(self, metric: Metric) -> Inexact | None:
        chain = self.chain
        queue = chain.number.beyond(self.servers)
        match metric.quantity:
            case "queue":
                return queue.evaluate(metric)
            case "abandonment" if self.impatience:
                return self.impatience * queue.moment(1) / chain.offered
            case "throughput":
                busy = np.arange(len(chain.number.head)).clip(max=self.servers)
                return chain.number.weighted(busy / self.mean_service).moment(0)
            case "work":
                return chain.number.moment(1) * self.mean_service
            case "wait" | "time_in_queue" | "sojourn" if self.scenario.orders[0] == "fcfs":
                return self._in_order(metric)
            case "time_in_queue" if metric.statistic == "mean":
                return queue.moment(1) / chain.entering
            case "wait" if not self.impatience:
                return self._out_of_order(metric, queue)
        return chain.evaluate(metric)

    def _out_of_order(self, metric: Metric, queue: Counts) -> Inexact | None:
        if metric.statistic == "mean":
            return queue.moment(1) / self.chain.entering
        if is_chance_of_waiting(metric):
            return self.chain.admitted.tail(self.servers - 1)
        if (load := queue.ratio) and metric.statistic == "moment" and metric.order == 2:
            overtaking = {"lcfs": load, "random": load / 2}[self.scenario.orders[0]]
            return self._moment("wait", 2) / Inexact.near(1 - overtaking, accuracy_at(load))
        return None

    def _in_order(self, metric: Metric) -> Inexact | None:
        match metric.quantity, metric.statistic:
            case "wait" | "time_in_queue", "mean" | "moment":
                return self._moment(metric.quantity, metric.order)
            case "wait" | "time_in_queue", "tail":
                return self._tail(metric.quantity, metric.argument)
            case "sojourn", "tail":
                return self._sojourn_tail(metric.argument)
        return None

    def _line(self, time: str) -> tuple[Counts, Array, float]:
        """The law of the number of steps in a wait, their rates, and the rates' relative error."""
        found = self.chain.admitted
        if found.ratio:
            shares = [found.weighted(np.arange(len(found.head)) < self.servers).moment(0)]
            shares.append(found.tail(self.servers - 1))
            law = Counts(np.array([p.value for p in shares]), np.array([p.error for p in shares]))
            return law, np.array([self.full_rate * (1 - found.ratio)]), accuracy_at(found.ratio)
        law = found.beyond(self.servers - 1)
        rates = self.full_rate + self.impatience * np.arange(len(law.head))
        if time == "wait":
            law = law.weighted(self.full_rate / rates).normalized()
        return law, rates[1:], accuracy_at(0) + len(rates) * MACHINE_EPSILON

    def _moment(self, time: str, order: int) -> Inexact:
        law, rates, accuracy = self._line(time)
        moments, served = np.ones(len(rates)), time == "wait"
        with np.errstate(over="ignore", invalid="ignore"):  # the solver refuses what is not finite
            for k in range(1, order + 1):
                moments = k * (np.cumsum(moments / rates) if served else np.cumsum(moments) / rates)
            mixed = law.weighted(np.append(0.0, moments)).moment(0)
        return mixed * Inexact.near(1, order * accuracy)

    def _tail(self, time: str, x: float) -> Inexact:
        from scipy.special import betainc, betaincc, gammaincc

        law, rates, accuracy = self._line(time)
        steps, decay = np.arange(1, len(rates) + 1), self.impatience * x
        if not rates.size:
            return ZERO
        if not self.impatience:
            tails = gammaincc(steps, rates[0] * x)
        else:
            # The time in queue is the lesser of the patience and the wait of a patient customer.
            shape = self.full_rate / self.impatience + (time == "wait")
            if decay < 1:
                tails = betaincc(steps, shape, -math.expm1(-decay))
            else:
                tails = betainc(shape, steps, math.exp(-decay))
            tails *= 1.0 if time == "wait" else math.exp(-decay)
        mixed = law.weighted(np.append(0.0, tails)).moment(0)
        rounded = Inexact.probability(mixed.value, accuracy + SPECIAL_FUNCTIONS)
        return rounded + Inexact(0.0, mixed.error)

    def _sojourn_tail(self, x: float) -> Inexact:
        law, rates, accuracy = self._line("wait")
        if len(rates) > MAX_INVERTED:
            raise SolverError(f"the sojourn's tail needs a line of at most {MAX_INVERTED:,} places")
        transform = partial(_sojourn_transform, law.head, rates, self.mean_service)
        value, error = tail_from_transform(transform, x, smooth=False)
        return Inexact.probability(value, accuracy) + Inexact(0.0, error + law.errors.sum())


def _sojourn_transform(shares: Array, rates: Array, mean: float, s: ComplexArray) -> ComplexArray:
    waits = [shares[0] + shares[1:] @ np.cumprod(rates / (rates + point)) for point in s]
    return np.asarray(waits / (1 + mean * s))
