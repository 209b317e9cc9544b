"""M/G/1 with priorities, under the orders that look at no size, by delay cycles."""

from typing import NamedTuple, Self

from ...model import Preemptive, Scenario
from ...model.distributions import Distribution
from ...model.features import ORDERS
from ...model.metrics import Metric
from ..mg1.delays import Delays, Service
from ..mg1.times import time_law
from ..mg1.work import Work
from ..toolbox.series import Argument
from .counts import from_generating_function
from .formula import POISSON_QUEUE, Formula, accuracy_at, is_chance_of_waiting, is_mean
from .inexact import ZERO, Inexact
from .sizes import mean_size, size_of

Streams = list[tuple[float, Distribution]]


class Places(NamedTuple):
    """The classes above one class, those in its line, and the lower ones that it must wait out."""

    higher: Streams
    line: Streams
    lower: Streams

    @classmethod
    def of(cls, scenario: Scenario, rank: int) -> Self:
        streams: Streams = [(c.rate, c.service) for c in scenario.classes]
        if scenario.one_line:
            return cls([], streams, [])
        lower = [] if isinstance(scenario.discipline, Preemptive) else streams[rank + 1 :]
        return cls(streams[:rank], [streams[rank]], lower)

    @property
    def in_the_way(self) -> Streams:
        return self.higher + self.line + self.lower

    @property
    def load(self) -> float:
        """Of the line and the classes above it."""
        return Work(self.higher + self.line).load


class Priorities(Formula):
    """A wait is a first delay, lengthened by the busy periods of the jobs that overtake.

    Under FCFS those are the higher classes. Under LCFS they are the job's own line too, which then
    delays it by the job in service alone, or under preemptive LCFS not at all (Conway, Maxwell and
    Miller, Theory of Scheduling, chapter 8). In random order the second moment is that of FCFS over
    1 - ρ/2, where ρ is the line's share of the time that the higher classes leave (Takács;
    Fuhrmann). The number present is that of the arrivals in a sojourn under FCFS, and the queue
    that of the arrivals in a wait (Keilson and Servi).
    """

    features = POISSON_QUEUE | ORDERS - {"weights"}

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return True

    def evaluate(self, metric: Metric) -> Inexact | None:
        scenario, rank = self.scenario, metric.rank
        if rank is None:
            blind = scenario.one_line and scenario.orders[0] in ("fcfs", "lcfs", "random")
            return self._count(metric, range(len(self.rates))) if blind else None
        places = Places.of(scenario, rank)
        match scenario.orders[rank]:
            case "fcfs" | "lcfs" | "random":
                return self._count(metric, range(rank, rank + 1)) or self._blind(metric, rank)
            case "sjf" if is_chance_of_waiting(metric):
                return Inexact.near(Work(places.in_the_way).load)
            case "lcfs-preemptive":
                overtaking = places.higher + places.line
                job = Service(exposed=self.services[rank])
                delays = Delays(job, Work(places.higher), Work([]), Work(overtaking))
                return self._time(delays, metric, rank) or self._stretched(delays, metric, rank)
            case "ps" if not places.higher:
                if metric.quantity in ("wait", "total_wait"):
                    return ZERO
                job = Service(exposed=self.services[rank])
                stacked = Delays(job, Work([]), Work([]), Work(places.line))
                has_the_mean = metric.quantity != "preemptions"  # of preemptive LCFS, at each size
                return self._stretched(stacked, metric, rank) if has_the_mean else None
        return None

    def in_order(self, rank: int) -> Delays:
        higher, line, lower = Places.of(self.scenario, rank)
        service = self.services[rank]
        exposed = higher and isinstance(self.scenario.discipline, Preemptive)
        job = Service(exposed=service) if exposed else Service(final=service)
        return Delays(job, Work(higher + line), Work(lower), Work(higher))

    def _blind(self, metric: Metric, rank: int) -> Inexact | None:
        order, places = self.scenario.orders[rank], Places.of(self.scenario, rank)
        higher, line, lower = places
        fcfs = self.in_order(rank)
        if found := self._stretched(fcfs, metric, rank):
            return found
        same = metric.quantity == "completion" or is_mean(metric, "wait")
        if order == "fcfs" or same or is_chance_of_waiting(metric):
            return self._time(fcfs, metric, rank)
        if order == "lcfs" and (metric.quantity == "wait" or not fcfs.interrupted):
            lcfs = Delays(fcfs.job, Work(higher), Work(line + lower), Work(higher + line))
            return self._time(lcfs, metric, rank)
        if (metric.quantity, metric.statistic, metric.order) == ("wait", "moment", 2):
            share = Work(line).load / (1 - Work(higher).load)
            squared = self._time(fcfs, metric, rank)
            return squared and squared / Inexact.near(1 - share / 2, accuracy_at(places.load))
        return None

    def _time(self, delays: Delays, metric: Metric, rank: int) -> Inexact | None:
        if metric.quantity not in ("wait", "completion", "sojourn"):
            return None
        if metric.statistic == "by_size":
            return None
        if metric.quantity == "wait" and delays.no_wait == 1:
            return ZERO
        accuracy = accuracy_at(Places.of(self.scenario, rank).load)
        return Inexact.of(time_law(self.scenario, delays, metric, accuracy).evaluate(metric))

    def _stretched(self, delays: Delays, metric: Metric, rank: int) -> Inexact | None:
        """Means, from E[sojourn | size x] = E[wait] + x/(1 - the load that interrupts)."""
        service, accuracy = self.services[rank], accuracy_at(Places.of(self.scenario, rank).load)
        interrupting = delays.overtaking if delays.interrupted else Work([])
        stretch = Inexact.near(1 / (1 - interrupting.load), accuracy)

        def wait() -> Inexact:
            waits = delays.ahead.streams or delays.blocking.streams
            return Inexact.near(delays.moment("wait", 1), accuracy) if waits else ZERO

        match metric.quantity, metric.statistic:
            case "preemptions", "mean":
                return Inexact.near(service.moment(1) * sum(r for r, _ in interrupting.streams))
            case "completion", "mean":
                return stretch * service.moment(1)
            case "sojourn", "mean":
                return wait() + stretch * service.moment(1)
            case "sojourn", "by_size" if size := mean_size(service, *metric.arguments):
                return wait() + stretch * size
            case "slowdown", "mean" if not wait().value:
                return stretch
            case "slowdown", "mean" if law := size_of(service):
                return stretch + wait() * law.expect(lambda x: 1 / x)
        return None

    def _count(self, metric: Metric, ranks: range) -> Inexact | None:
        """Of these classes together, which share a line."""
        time = {"number": "sojourn", "number_at_departure": "sojourn", "queue": "wait"}.get(
            metric.quantity
        )
        if not time or (metric.statistic == "mean" and time == "wait"):
            return None
        delays = {rank: self.in_order(rank) for rank in ranks}
        if time == "wait" and delays[ranks[0]].interrupted:
            return None
        rate = sum(self.rates[rank] for rank in ranks)

        def pgf(u: Argument) -> Argument:
            return sum(self.rates[k] / rate * delays[k].transform(time, rate * u) for k in ranks)

        decay = 0.0 if metric.order else min(d.decay_rates[time] for d in delays.values())
        accuracy = accuracy_at(Places.of(self.scenario, ranks[0]).load)
        return from_generating_function(pgf, metric, accuracy, 1 + decay / rate)
