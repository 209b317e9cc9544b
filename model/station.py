"""The parts of one queue: its classes, its servers and its discipline."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field

from .arrivals import AnyArrivals, TraceArrivals
from .data.timestamps import read_timestamp
from .description import Array, Count, Description, Listed, Number
from .disciplines import AnyDiscipline
from .distributions import AnyDistribution, Trace, parts_of
from .features import features_of

MAX_CLASSES = 60
MAX_SERVERS = 10_000
MAX_NAME = 200


class CustomerClass(Description):
    """Customers who arrive, are served and wait alike. They are served in order of arrival.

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
    """

    name: Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
    arrivals: AnyArrivals
    service: AnyDistribution
    capacity: Count | None = None
    vacation_service: AnyDistribution | None = None
    patience: AnyDistribution | None = None

    @property
    def load(self) -> float:
        """Work offered per unit of time, before any is lost or repeated."""
        rate = self.arrivals.mean_rate
        return rate * self.service.moment(1) if rate else 0.0

    @property
    def bounded(self) -> bool:
        """Whether losses or impatience keep the class's queue from growing."""
        return self.capacity is not None or self.patience is not None

    @property
    def trace_length(self) -> int | None:
        """The number of customers, if a trace fixes it."""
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
        The number of identical servers.
    vacation
        The length of the vacations that a single server takes while the system is empty.
    switchover
        The time that a server needs to turn to another class.
    """

    count: Annotated[Count, Field(le=MAX_SERVERS)] = 1
    vacation: AnyDistribution | None = None
    switchover: AnyDistribution | None = None


class ScenarioFields(Description):
    """The fields of a scenario, which the checks of their meaning look at."""

    name: str | None = None
    source: str | None = None
    time: Literal["continuous", "slotted"] = "continuous"
    classes: Annotated[Listed[CustomerClass], Field(min_length=1, max_length=MAX_CLASSES)]
    server: Server = Field(default_factory=Server)
    discipline: AnyDiscipline
    metrics: Listed[str] = ()
    claims: dict[str, Number] = Field(default_factory=dict)
    policy: Callable[..., Any] | None = Field(default=None, exclude=True)

    @property
    def load(self) -> float:
        """The nominal load per server."""
        return sum(customers.load for customers in self.classes) / self.server.count

    @property
    def features(self) -> frozenset[str]:
        """The kinds and optional keys in use; see `model.features`."""
        return frozenset(features_of(self))

    @property
    def interrupted(self) -> str:
        """What an interrupted job needs on its return; `resume` if the discipline does not say."""
        return getattr(self.discipline, "interrupted", "resume")

    @property
    def is_replay(self) -> bool:
        """Whether a trace makes this one finite history, with no steady state to estimate."""
        return any(customers.trace_length is not None for customers in self.classes)

    def trace_times(self, rank: int) -> Array:
        """The clock times at which the class of this rank, which has trace arrivals, comes.

        The earliest timestamp of any class is time 0.
        """
        arrivals = self.classes[rank].arrivals
        assert isinstance(arrivals, TraceArrivals)
        if arrivals.origin is None:
            return arrivals.times.array * arrivals.scale
        origins = filter(None, (getattr(c.arrivals, "origin", None) for c in self.classes))
        starts = {origin: int(read_timestamp(origin).nanoseconds[0]) for origin in origins}
        delay = (starts[arrivals.origin] - min(starts.values())) / 1e9
        return (arrivals.times.array + delay) * arrivals.scale
