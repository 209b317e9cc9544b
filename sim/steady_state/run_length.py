"""How long a run must be, by its inputs. Batches cannot warn of what they have never seen."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...model.arrivals import MAP, MMPP, Marked, Renewal
from ...model.distributions import Exponential
from ...model.matrices import stationary
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ...model.stability import (
    effective_service_index,
    interruption_rate,
    is_shielded,
    split_service,
    time_to_finish,
)
from ...model.station import CustomerClass
from ..statistics.intervals import IntervalEstimate
from .long_draws import HUGE, Input, LongDraws

FEWEST_CUSTOMERS = 25_000
VISITS = 200  # how often the slowest thing in a scenario should have happened
RELAXATIONS = 50  # of the queue itself; the batches then tell whether it needs more
# Controls take the skew out of a mean, but not out of a tail or a higher moment. Theirs is about
# 10 / √(relaxation times), and the batches show it only in runs that have met a long queue.
RELAXATIONS_FOR_SHAPE = 1000
NEGLIGIBLE_SHARE = 1e-3  # of the variance of the work that arrives
LEAST_IDLE_SHARE = 0.05  # presumed where losses keep a queue from saturating
MANY_SPARE_SERVERS = 3  # with these, no queue builds up behind one long job
HARMLESS_BIAS = 0.005  # of an estimate; so much only widens an interval, however short that is
BUDGET_MARGIN = 1.15  # for rounding, and since a run stops short of its budget to end its batches


class Need(NamedTuple):
    """A number of `customers`, and the `cause`, which ends the words "needed for …"."""

    customers: float
    cause: str

    @property
    def budget(self) -> float:
        """A round budget that is sure to allow so many customers."""
        return float(f"{min(BUDGET_MARGIN * self.customers, HUGE):.2g}")

    @property
    def shortfall(self) -> str:
        count = f"{self.budget:,.0f}" if self.budget < 1e15 else f"{self.budget:.1e}"
        return f"the run is short of the {count} customers needed for {self.cause}"

    def withhold_trust(self, estimated: IntervalEstimate) -> IntervalEstimate:
        return replace(estimated, failed_diagnostic=self.shortfall, least_length=self.budget)


class Bias(NamedTuple):
    """What draws that a run has not seen may add to an estimate: a share of it, and an amount."""

    relative: float
    absolute: float
    cause: str

    def of(self, estimate: float) -> float:
        return self.relative * abs(estimate) + self.absolute


class RunLength:
    """What the inputs say about runs for the metrics of the class `rank`, or of the system."""

    def __init__(self, scenario: Scenario, rank: int | None) -> None:
        self._scenario = scenario
        last = rank if rank is not None and is_shielded(scenario, rank) else math.inf
        ranks = [k for k, c in enumerate(scenario.classes) if c.load and k <= last]
        self._classes = classes = [scenario.classes[k] for k in ranks]
        self._own = None if rank is None else scenario.classes[rank]
        by_priority = rank is not None and scenario.discipline.by_priority and not scenario.policy
        self._ahead = [scenario.classes[k] for k in ranks if not by_priority or k <= (rank or 0)]
        self._rate = sum(c.rate for c in scenario.classes)
        self._load = sum(c.load for c in classes)
        self._idle_share = max(
            1 - self._load / scenario.server.number,
            LEAST_IDLE_SHARE
            if any(scenario.is_bounded(k) or scenario.classes[k].balking for k in ranks)
            else 0.0,
        )
        work = {k: list(_services(scenario, k)) for k in ranks}
        # Whatever holds the server is pooled, as in the mean residual work. A class's own services
        # also count alone, however rare the class is.
        self._work = [each for inputs in work.values() for each in inputs]
        self._work += self._absences()
        self._work += [each for c in classes for each in _batches(c)]
        self._gaps = [inputs for c in classes if (inputs := self._renewal_gaps(c))]
        self._own_times = [work[rank]] if rank in work else []
        self._own_times += [
            Input.of(f"the patience of class {c.name!r}", c.rate, c.patience)
            for c in classes
            if c.patience and c is self._own
        ]
        self._pools = [pool for pool in (self._work, *self._gaps, *self._own_times) if pool]
        self._draws = cache(lambda place, order: LongDraws(self._pools[place], order))
        self._least = cache(self._least_by_order)

    def least(self, metric: Metric | None = None) -> Need:
        """The shortest run to trust for a metric, or for a probability of the whole system."""
        if metric is None:
            return self._least(0, False)
        return self._least(
            metric.order, metric.order > 1 or bool(metric.arguments and not metric.order)
        )

    def _least_by_order(self, order: int, of_shape: bool) -> Need:
        times = [*self._slow_means(), *self._slow_phases()]
        times += _relaxation(self._scenario, self._classes, RELAXATIONS)
        if of_shape:
            times += _relaxation(self._scenario, self._ahead, RELAXATIONS_FOR_SHAPE)
        for place in range(len(self._pools)):
            time, name = self._draws(place, max(2, order + 1)).time_to_see()
            times.append((time, f"the long draws of {name}"))
        needs = [Need(time * self._rate, cause) for time, cause in times]
        return max([Need(FEWEST_CUSTOMERS, "any interval"), *needs])

    def allow_for_bias(
        self, metric: Metric, customers: float, estimated: IntervalEstimate
    ) -> IntervalEstimate:
        """Widen the interval by what the run may have missed, or distrust it if that is much."""
        if estimated.interval is None or estimated.estimate is None:
            return estimated
        (low, high), estimate = estimated.interval(0.05), estimated.estimate
        bias, length = self._bias(metric, customers), customers
        while length < HUGE and self._bias(metric, length).of(estimate) > max(
            (high - low) / 2 * math.sqrt(customers / length), HARMLESS_BIAS * estimate
        ):
            length *= 2
        # A long job that is missed can only make a moment too low; a long gap works the other way.
        estimated = estimated.widened(
            bias.of(estimate), downwards=bool(self._gaps) or not metric.order
        )
        if length > customers:
            return Need(length, bias.cause).withhold_trust(estimated)
        if estimated.bias > max((high - low) / 4, HARMLESS_BIAS / 10 * estimate):
            return replace(estimated, note=estimated.note or f"widened to allow for {bias.cause}")
        return estimated

    def _bias(self, metric: Metric, customers: float) -> Bias:
        """A rough bound on what a run of this length misses, where it has not met a rare draw.

        A stretch of length x delays about x customers by about x each. So it adds in proportion to
        x^(k+1) to a k-th moment, and to a probability the share of time until it is worked off.
        """
        time, order = customers / self._rate, metric.order
        # Of infinitely many servers, only some standard deviations beyond the load are ever felt.
        servers = self._scenario.server.number
        servers = (
            servers if servers < math.inf else MANY_SPARE_SERVERS * (1 + math.sqrt(self._load))
        )
        spare = servers * self._idle_share
        biases = [Bias(0.0, 0.0, "")]
        for place, pool in enumerate(self._pools):
            is_own = any(pool is each for each in self._own_times)
            piles_up = pool is self._work and spare < MANY_SPARE_SERVERS
            share, name = self._draws(place, order + 1 if piles_up else order or 1).unseen_share(
                time
            )
            relative, absolute = share / max(1 - share, 1 / HUGE), 0.0
            if pool is self._work and not piles_up:
                relative *= spare  # the elasticity of Erlang's loss formula in the load
            elif not order and not is_own:
                relative, absolute = 0.0, share * self._time_share(pool)
            biases.append(Bias(relative, absolute, f"the long draws of {name}"))
        relatives, absolutes, _ = zip(*biases, strict=True)
        worst = max(biases, key=lambda bias: bias.relative + bias.absolute)
        return Bias(max(relatives), max(absolutes), worst.cause)

    def moments_seen(self, customers: float) -> int:
        """How many of the inputs' first two moments a run of this length can use as controls.

        A control whose rare draws are missing is off its mean, and would pull the estimate along.
        """
        time = customers / self._rate
        for order in (1, 2):
            for place in range(len(self._gaps) + bool(self._work)):
                draws = self._draws(place, order)
                if draws.unseen_share(time)[0] > draws.standard_error(time):
                    return order - 1
        return 2

    def _time_share(self, pool: list[Input]) -> float:
        """The share of time that the draws take up, with the busy periods that they start."""
        if pool is not self._work:
            return 1.0
        held = sum(each.rate * each.probabilities @ each.lengths_for(1) for each in pool)
        return float(held / max(self._idle_share, NEGLIGIBLE_SHARE))

    def _absences(self) -> Iterator[Input]:
        """The times for which the server is away, at about the least rates at which they come."""
        server = self._scenario.server
        if server.vacation:
            rate = self._idle_share / server.vacation.moment(1)
            yield from Input.of("the vacation", rate, server.vacation)
            for c in self._classes:
                if c.vacation_service:
                    name = f"the vacation service of class {c.name!r}"
                    rate = c.rate * self._idle_share
                    yield from Input.of(name, rate, c.vacation_service)
        if server.switchover:
            rates = np.array([c.rate for c in self._classes])
            changes = float(rates @ (1 - rates / rates.sum()))
            if self._scenario.discipline.kind == "polling":
                changes = 1 / server.switchover.moment(1)
            yield from Input.of("the switchover", changes * self._idle_share, server.switchover)
        if server.setup:
            cycles = self._rate * self._idle_share / (server.n_policy or 1)
            yield from Input.of("the setup", cycles, server.setup)
        if breakdown := server.breakdown:
            exposed = min(self._load, 1) if breakdown.when == "serving" else 1 / breakdown.slowing
            yield from Input.of("the repair", breakdown.rate * exposed, breakdown.repair)

    def _renewal_gaps(self, customers: CustomerClass) -> list[Input]:
        arrivals = customers.arrivals
        if not isinstance(arrivals, Renewal):
            return []
        burst = customers.service.moment(1) ** 2 * max(1, _gap_variability(customers))
        if not (customers is self._own or self._matters(arrivals.mean_rate * burst)):
            return []
        name = f"the gaps between arrivals of class {customers.name!r}"
        return Input.of(name, arrivals.mean_rate, arrivals.interarrival)

    def _slow_means(self) -> Iterator[tuple[float, str]]:
        """Even with thousands of servers, a run must last many services."""
        server = self._scenario.server
        laws = {"the vacation": server.vacation, "the switchover": server.switchover}
        for c in self._classes:
            if c is self._own or self._matters(c.load * c.service.moment(1)):
                laws[f"the service of class {c.name!r}"] = c.service
        for name, law in laws.items():
            if law and law.moment(1) < math.inf:
                yield VISITS * law.moment(1), f"the length of {name}"
        if server.n_policy:
            yield VISITS * server.n_policy / self._rate, "the cycles of the N-policy"
        for c in self._classes:
            if c.retrial and (c is self._own or self._matters(c.load / c.retrial.rate)):
                yield VISITS / c.retrial.rate, f"the retrials of class {c.name!r}"

    def _slow_phases(self) -> Iterator[tuple[float, str]]:
        """The mean time to reach phase j from a stationary start is D[j, j] / π[j].

        D is the deviation matrix. The largest such time is at least the relaxation time, and it
        also sees a group of phases that is seldom entered and soon left.
        """
        for c in self._classes:
            if isinstance(c.arrivals, MAP | MMPP | Marked) and (
                matrices := c.arrivals.transitions()
            ):
                d0, d1 = matrices[0], matrices[1].sum(axis=0)
                shares = stationary(d0 + d1)
                scale = np.abs(d0).max()
                deviations = (np.linalg.inv(shares - (d0 + d1) / scale).diagonal() - shares) / scale
                loads = np.maximum(d1.sum(axis=1) * c.service.moment(1), 1)
                for share, stay, load in zip(shares, deviations, loads, strict=True):
                    if share and self._matters(share * stay * load**2):
                        yield VISITS * stay / share, f"the slow arrival phases of class {c.name!r}"

    def _matters(self, variance: float) -> bool:
        """Whether a source of this much variance of work per unit of time could show."""
        typical = sum(c.load * c.service.moment(1) for c in self._classes)
        return variance >= NEGLIGIBLE_SHARE * typical


def _relaxation(
    scenario: Scenario, classes: list[CustomerClass], count: int
) -> Iterator[tuple[float, str]]:
    """In heavy traffic their work is a reflected Brownian motion, which forgets in σ²/μ²."""
    classes = [c for c in classes if not scenario.is_bounded(scenario.classes.index(c))]
    servers, load = scenario.server.number, sum(c.load * c.joining for c in classes)
    variance = sum(
        c.rate * c.joining * (c.service.moment(2) + c.service.moment(1) ** 2 * _excess_variance(c))
        for c in classes
    )
    if scenario.server.breakdown:
        load *= scenario.server.breakdown.slowing
    if variance < math.inf and load < servers:
        yield count * variance / (servers - load) ** 2, f"the load of {load / servers:.6g}"


def _excess_variance(customers: CustomerClass) -> float:
    """The variance of the number who join in a long time, over its mean, less Poisson's 1."""
    dispersion = _gap_variability(customers)
    if batch := customers.batch:
        dispersion = batch.moment(2) / batch.moment(1) + batch.moment(1) * (dispersion - 1)
    return (dispersion - 1) * customers.joining


def _gap_variability(customers: CustomerClass) -> float:
    """The squared coefficient of variation of a renewal gap; for other arrivals, Poisson's."""
    arrivals = customers.arrivals
    if isinstance(arrivals, Renewal):
        return arrivals.interarrival.moment(2) * arrivals.mean_rate**2 - 1
    return 1 - arrivals.mean_rate if arrivals.kind == "bernoulli" else 1.0


def _batches(customers: CustomerClass) -> Iterator[Input]:
    """The work that comes at once, with each customer at the mean service time."""
    name, mean = f"the batches of class {customers.name!r}", customers.service.moment(1)
    if customers.batch:
        for sizes in Input.of(name, customers.arrivals.mean_rate, customers.batch):
            yield sizes._replace(lengths=sizes.lengths * mean)
    elif getattr(customers.arrivals, "batches", None) and (
        matrices := customers.arrivals.transitions()
    ):
        d0, batches = matrices
        rates = batches.sum(axis=2) @ stationary(d0 + batches.sum(axis=0))
        yield Input(name, 1.0, mean * np.arange(1.0, len(rates) + 1), rates, math.inf)


def _services(scenario: Scenario, rank: int) -> Iterator[Input]:
    """The times for which a class's jobs hold the server, with the work that they repeat."""
    customers, mode = scenario.classes[rank], scenario.interrupted
    name, rate = f"the service of class {customers.name!r}", customers.rate
    exposed, protected = split_service(scenario, rank)
    interruptions = interruption_rate(scenario, rank) if exposed else 0.0
    if mode == "resume" or scenario.server.number > 1 or interruptions == math.inf:
        exposed, protected = [], exposed + protected
    for segment in protected:
        yield from Input.of(name, rate, segment)
    for segment in exposed:
        for draws in Input.of(name, rate, segment):
            if mode == "repeat-identical" and interruptions:
                exponents = np.minimum(interruptions * draws.lengths, math.log(HUGE))
                index = effective_service_index(scenario, rank)
                yield draws._replace(lengths=np.expm1(exponents) / interruptions, tail_index=index)
            else:
                yield draws
        if mode == "repeat-different" and interruptions:
            # Many failed attempts add up to about an exponential time.
            lost = time_to_finish(segment, interruptions, mode) - segment.moment(1)
            if segment.moment(1) < lost < 1e30:
                yield from Input.of(name, rate, Exponential(mean=lost))
