"""The parts of one queue: its classes, its servers and its discipline."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, InstanceOf, PlainSerializer, WrapValidator

from .arrivals import AnyArrivals, Finite, MarkedPhases, TraceArrivals
from .claims import AnyClaim
from .data.timestamps import Timestamps, read_timestamp
from .description import Array, Count, Description, Listed, Positive, Probability
from .disciplines import SHARING_ORDERS, AnyDiscipline, OneLine, Order
from .distributions import AnyDistribution, Trace, parts_of
from .features import features_of
from .logs import Records, nudged, places_in_ties
from .runs import FiniteRun

MAX_CLASSES = 60
MAX_SERVERS = 10_000
MAX_NAME = 200


def _count_or_infinite(count: Any, check: Callable[[Any], int]) -> int | str:
    if count == "infinite":
        return "infinite"
    if count == math.inf or (isinstance(count, str) and not count.isdigit()):
        raise ValueError(f"must be a number or 'infinite', not {count!r:.40}")
    return check(count)


if TYPE_CHECKING:
    ServerCount = int | Literal["infinite"]
else:
    ServerCount = Annotated[
        Count,
        Field(le=MAX_SERVERS),
        WrapValidator(_count_or_infinite),
        PlainSerializer(lambda count: count),
    ]


class Retrial(Description):
    """Customers whose service does not begin at once wait in an orbit, and try again.

    Parameters
    ----------
    rate
        The rate at which each of them tries.
    constant
        Whether the orbit as a whole tries at that rate instead, for its oldest customer.
    """

    rate: Positive
    constant: Annotated[bool, Field(strict=True)] = False


class Breakdown(Description):
    """Failures of a single server. The job in service keeps the server and its work.

    Parameters
    ----------
    rate
        The rate at which the server fails.
    repair
        The distribution of the time for which nothing is served.
    when
        Whether it fails only while "serving", or "always".
    """

    rate: Positive
    repair: AnyDistribution
    when: Literal["serving", "always"] = "serving"

    @property
    def slowing(self) -> float:
        """The factor by which repairs lengthen a time in which the server can fail."""
        return 1 + self.rate * self.repair.moment(1)


class CustomerClass(Description):
    """Customers who arrive, are served and wait alike.

    Parameters
    ----------
    name
        What the names of its metrics begin with.
    arrivals
        The arrival process.
    service
        The distribution of the service time.
    capacity
        The most customers of the class in the system, in service or not. Further ones are lost.
    vacation_service
        The service time during a working vacation. Without it the class waits for the server.
    patience
        How long a customer waits for its first service before it abandons.
    order
        Which of the class's jobs goes next, once the discipline has picked the class.
    batch
        The distribution of the number of customers that each arrival event brings.
    balking
        The chance that an arrival leaves at once, by the number of all customers that it finds. The
        last entry holds beyond the list.
    retrial
        A `Retrial`, if customers wait in an orbit and not in line.
    """

    name: Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
    arrivals: AnyArrivals
    service: AnyDistribution
    capacity: Count | None = None
    vacation_service: AnyDistribution | None = None
    patience: AnyDistribution | None = None
    order: Order = "fcfs"
    batch: AnyDistribution | None = None
    balking: Annotated[Listed[Probability], Field(min_length=1)] | None = None
    retrial: Retrial | None = None
    unsaid_keys = ("order",)

    @property
    def rate(self) -> float:
        """Customers per unit of time, with all that come in one batch."""
        return self.arrivals.mean_rate * (self.batch.moment(1) if self.batch else 1)

    @property
    def load(self) -> float:
        """Work offered per unit of time, before any is lost or repeated."""
        rate = self.rate
        return rate * self.service.moment(1) if rate else 0.0

    @property
    def joining(self) -> float:
        """The share of arrivals that do not balk when the queue is long."""
        return 1 - self.balking[-1] if self.balking else 1.0

    def balks_at(self, number: int) -> float:
        """The chance that an arrival leaves on finding so many customers."""
        return self.balking[min(number, len(self.balking) - 1)] if self.balking else 0.0

    @property
    def bounded(self) -> bool:
        """Whether losses, impatience or a lack of sources may keep its queue from growing."""
        limited = self.capacity or self.patience or isinstance(self.arrivals, Finite)
        return bool(limited) or 1 in (self.balking or ())

    @property
    def trace_length(self) -> int | None:
        """The number of customers, or with trace arrivals of their batches, if a trace fixes it."""
        if isinstance(self.arrivals, TraceArrivals):
            return len(self.arrivals.times.array)
        laws = [self.service, self.patience, getattr(self.arrivals, "interarrival", None)]
        parts = [part for law in laws if law for part in parts_of(law)]
        return min((len(p.values.array) for p in parts if isinstance(p, Trace)), default=None)


class Server(Description):
    """The servers of the station.

    Parameters
    ----------
    count
        The number of identical servers, or "infinite".
    vacation
        The length of the vacations that a single server takes while the system is empty.
    switchover
        The time that a server needs to turn to another class.
    vacation_policy
        "multiple" vacations, until one ends with customers present, or a "single" one.
    n_policy
        The server switches off when the system empties, until so many customers are present.
    setup
        It switches off when the system empties, and needs this time once it is called back.
    breakdown
        A `Breakdown`, if it can fail.
    """

    count: ServerCount = 1
    vacation: AnyDistribution | None = None
    switchover: AnyDistribution | None = None
    vacation_policy: Literal["multiple", "single"] = "multiple"
    n_policy: Count | None = None
    setup: AnyDistribution | None = None
    breakdown: Breakdown | None = None
    unsaid_keys = ("vacation_policy",)

    @property
    def number(self) -> float:
        """`count` as a number, which may be infinite."""
        return math.inf if self.count == "infinite" else self.count

    @property
    def places(self) -> int:
        """How many servers an engine follows one by one. Infinitely many act as one shared."""
        return 1 if self.count == "infinite" else self.count

    @property
    def switches_off(self) -> bool:
        return bool(self.vacation or self.setup or self.n_policy)


class ScenarioFields(Description):
    """The fields of a scenario, which the checks of their meaning look at."""

    name: str | None = None
    source: str | None = None
    time: Literal["continuous", "slotted"] = "continuous"
    classes: Annotated[Listed[CustomerClass], Field(min_length=1, max_length=MAX_CLASSES)]
    server: Server = Field(default_factory=Server)
    discipline: AnyDiscipline
    metrics: Listed[str] = ()
    claims: dict[str, AnyClaim] = Field(default_factory=dict)
    policy: Callable[..., Any] | None = Field(default=None, exclude=True)
    capacity: Count | None = None
    marked: MarkedPhases | None = None
    run: FiniteRun | None = None
    log: InstanceOf[Records] | None = Field(default=None, exclude=True)

    @property
    def load(self) -> float:
        """The nominal load per server."""
        return sum(customers.load for customers in self.classes) / self.server.number

    @property
    def features(self) -> frozenset[str]:
        """The kinds and optional keys in use; see `model.features`."""
        shared = ["shared_capacity"] if self.capacity else []  # a class has a key of that name too
        return frozenset([*features_of(self), *shared])

    @property
    def one_line(self) -> bool:
        """Whether the order of service takes no notice of classes."""
        no_priority = isinstance(self.discipline, OneLine) or self.server.count == "infinite"
        return no_priority and not self.policy

    @property
    def orders(self) -> list[str]:
        """The order in which each class is served. Infinitely many servers are shared by all."""
        if self.server.count == "infinite":
            return ["ps"] * len(self.classes)
        return [self.discipline.kind if self.one_line else c.order for c in self.classes]

    @property
    def shares_servers(self) -> bool:
        return not SHARING_ORDERS.isdisjoint(self.orders)

    @property
    def class_parameters(self) -> Sequence[float]:
        """Each class's weight, priority rate or deadline; 1 where the rule has none."""
        key = (
            None
            if self.policy or self.server.count == "infinite"
            else self.discipline.per_class_key
        )
        return getattr(self.discipline, key or "", None) or [1.0] * len(self.classes)

    def is_bounded(self, rank: int) -> bool:
        """Whether something keeps the queue of this class from growing, at any load."""
        customers = self.classes[rank]
        if self.capacity or self.server.count == "infinite":
            return True
        if customers.capacity or isinstance(customers.arrivals, Finite) or not customers.joining:
            return True
        # A job that has begun never abandons, and under this order each may begin as it comes.
        if customers.patience and self.orders[rank] != "lcfs-preemptive":
            return True
        # Balking that is certain at one number only stops the queue if no class goes past it.
        return any(
            all(c.balks_at(number) == 1 for c in self.classes if c.rate)
            for number, chance in enumerate(customers.balking or ())
            if chance == 1
        )

    @property
    def interrupted(self) -> str:
        """What an interrupted job needs on its return; `resume` if the discipline does not say."""
        return getattr(self.discipline, "interrupted", "resume")

    @property
    def is_replay(self) -> bool:
        """Whether a trace makes this one finite history, with no steady state to estimate."""
        return any(customers.trace_length is not None for customers in self.classes)

    @property
    def is_finite(self) -> bool:
        """Whether it is a replay or a finite run, and not a steady state."""
        return self.run is not None or self.is_replay

    def clock_time(self, time: float) -> str | None:
        """The timestamp of a time, if the traces have timestamps and are not scaled."""
        traces = [c.arrivals for c in self.classes if isinstance(c.arrivals, TraceArrivals)]
        origins = [read_timestamp(each.origin) for each in traces if each.origin]
        if not origins or any(each.scale != 1 for each in traces):
            return None
        first = min(int(origin.nanoseconds[0]) for origin in origins)
        moment = Timestamps(np.array([first + round(time * 1e6) * 1000]), origins[0].form)
        return moment.first().replace("T", " ")

    def trace_times(self, rank: int) -> Array:
        """The clock times at which the class of this rank, which has trace arrivals, comes.

        The earliest timestamp of any class is time 0. Under FCFS, the customers of a log who come
        at one time keep the order of its rows, whatever their classes.
        """
        name, arrivals = self.classes[rank].name, self.classes[rank].arrivals
        assert isinstance(arrivals, TraceArrivals)
        times = arrivals.times.array
        if arrivals.origin is not None:
            origins = filter(None, (getattr(c.arrivals, "origin", None) for c in self.classes))
            starts = {origin: int(read_timestamp(origin).nanoseconds[0]) for origin in origins}
            times = times + (starts[arrivals.origin] - min(starts.values())) / 1e9
        log, is_fcfs = self.log, self.discipline.kind == "fcfs" and self.time == "continuous"
        if log and is_fcfs and name in log.names and len(log.names) > 1:
            places = places_in_ties(log.arrivals, log.classes)[log.classes == log.names.index(name)]
            times = nudged(times, places) if len(places) == len(times) else times
        return times * arrivals.scale
