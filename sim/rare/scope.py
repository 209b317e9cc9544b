"""Which queues and metrics the method covers, and the event that a metric stands for."""

import math
from dataclasses import dataclass

from ...model import distributions as laws
from ...model.arrivals import Poisson, Renewal
from ...model.distributions.stages import size_range
from ...model.errors import InputError
from ...model.features import CLASSICAL_RULES, GENERAL_TIMES, MORE_TIMES, SINGLE_ARRIVALS, in_words
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ...model.station import CustomerClass

TILTED = GENERAL_TIMES | MORE_TIMES | SINGLE_ARRIVALS | CLASSICAL_RULES
TILTED |= {"count", "capacity", "shared_capacity"}
TIMES = {("wait", "tail"), ("sojourn", "tail")}
COUNTS = {(count, kind) for count in ("number", "number_at_arrival") for kind in ("tail", "pmf")}
MOST_SERVERS = 200  # each event looks at every server
NO_LONG_QUEUE = "the event must be one of a long queue, with all servers busy"


class OutOfScopeError(InputError):
    """Importance sampling does not apply."""

    def __init__(self, metric: Metric, reason: str) -> None:
        super().__init__(f"importance sampling does not cover {metric.name}: {reason}")
        self.reason = reason


@dataclass(frozen=True)
class Target:
    """A metric, with the part that each class plays in it. Classes go by their place in `classes`.

    Attributes
    ----------
    classes
        Those that have arrivals and can affect the metric.
    watched
        Those that the metric is about.
    ahead
        How many, from the first, overtake the watched customers.
    feeding
        How many, from the first, build the long queue. One job of another may be in its way.
    rule
        "fcfs", "non-preemptive" or "preemptive".
    capacity
        The room that all classes share.
    """

    metric: Metric
    classes: tuple[CustomerClass, ...]
    watched: range
    ahead: int
    feeding: int
    rule: str
    servers: int
    capacity: float

    @property
    def by_sojourn(self) -> bool:
        """Whether this is a number among other jobs in one line, to be found from the sojourn.

        With Poisson arrivals and departures in order, there are more than n customers as often as
        a sojourn outlasts n + 1 gaps (the distributional form of Little's law; Haji and Newell).
        """
        watched = [self.classes[place] for place in self.watched]
        return (
            (self.metric.quantity, self.metric.statistic) in COUNTS
            and self.rule == "fcfs"
            and self.servers == 1 < len(self.classes)
            and self.capacity == math.inf
            and all(isinstance(customers.arrivals, Poisson) for customers in watched)
        )

    @property
    def event(self) -> str:
        return "sojourn" if self.by_sojourn else self.metric.quantity

    @property
    def is_time(self) -> bool:
        return self.event in ("wait", "sojourn")

    @property
    def watched_rate(self) -> float:
        return sum(self.classes[place].rate for place in self.watched)

    @property
    def room(self) -> float:
        """The most customers that the counted classes can have."""
        return min(self.capacity, self.classes[self.ahead].capacity or math.inf)

    @property
    def level(self) -> float:
        """The time that must be exceeded, or the least number of customers in the event."""
        if self.metric.quantity == "loss":
            return self.room
        is_count = (self.metric.quantity, self.metric.statistic) in COUNTS
        return self.metric.argument + (is_count and self.metric.statistic == "tail")


def estimates(metric: Metric) -> bool:
    """Whether it is a probability of a kind that is covered."""
    return (metric.quantity, metric.statistic) in {("loss", ""), *TIMES, *COUNTS}


def target_of(scenario: Scenario, metric: Metric) -> Target:
    """Raise OutOfScopeError unless the weights are known to be bounded."""
    if unknown := scenario.features - TILTED:
        raise OutOfScopeError(metric, f"it has no change of measure for {in_words(unknown)}")
    if not estimates(metric):
        covered = "loss, the tail and pmf of number and number_at_arrival, and the tail of wait"
        raise OutOfScopeError(metric, f"it estimates {covered} and sojourn")
    if metric.rank is not None and not scenario.classes[metric.rank].rate:
        raise OutOfScopeError(metric, "the class has no arrivals")
    target = _cast(scenario, metric)
    for check in (_station_misfit, _law_misfit, _time_misfit if target.is_time else _count_misfit):
        if reason := check(target):
            raise OutOfScopeError(metric, reason)
    return target


def _cast(scenario: Scenario, metric: Metric) -> Target:
    classes = tuple(customers for customers in scenario.classes if customers.rate)
    rule = scenario.discipline.kind if len(classes) > 1 else "fcfs"
    watched, ahead, feeding = range(len(classes)), 0, len(classes)
    if metric.rank is not None:
        place = sum(bool(customers.rate) for customers in scenario.classes[: metric.rank])
        watched = range(place, place + 1)
        if rule != "fcfs" and not scenario.capacity:
            ahead, feeding = place, place + 1
    if rule == "preemptive":
        classes = classes[:feeding]
    servers, capacity = scenario.server.places, scenario.capacity or math.inf
    return Target(metric, classes, watched, ahead, feeding, rule, servers, capacity)


def _station_misfit(target: Target) -> str | None:
    feeding = target.classes[: target.feeding]
    if not feeding:
        return "there are no arrivals"
    if target.servers > MOST_SERVERS:
        return f"it takes at most {MOST_SERVERS} servers"
    if target.servers > 1 and target.rule != "fcfs":
        return "it takes priorities at one server only"
    if sum(customers.load for customers in feeding) >= target.servers:
        return "at a load of 1 or more a long queue is not rare"
    only_counted = target.feeding - target.ahead == 1 and not target.is_time
    if any(c.capacity for c in feeding[: -1 if only_counted else None]):
        return "a class's capacity is covered only for the numbers and the loss of that class"
    return None


def _law_misfit(target: Target) -> str | None:
    gaps = [c.arrivals.interarrival for c in target.classes if isinstance(c.arrivals, Renewal)]
    services = [customers.service for customers in target.classes]
    if not all(service.decay_rate for service in services):
        return "a service time has a heavy tail, which cannot be tilted exponentially"
    if any(isinstance(gap, laws.Stages) and not gap.phase_type() for gap in gaps):
        return "gaps in stages must be of phase type"
    general = [service for service in services if not service.phase_type()]
    parts = [part for service in general for part in laws.parts_of(service)]
    if any(isinstance(part, laws.Hyperexponential | laws.PH | laws.Phases) for part in parts):
        return "a service mixes general stages with hyperexponential, ph or phases"
    if target.servers > 1 and any(size_range(service)[1] == math.inf for service in general):
        return "with several servers, service must be bounded or of phase type"
    on_a_grid = sum(map(_has_atoms, gaps))
    if on_a_grid and on_a_grid + any(map(_has_atoms, services)) > 1:
        return "events can coincide, since gaps and other times both take fixed values"
    return None


def _has_atoms(law: laws.Distribution) -> bool:
    fixed = laws.Deterministic | laws.Discrete | laws.Empirical
    return all(isinstance(part, fixed) for part in laws.parts_of(law))


def _time_misfit(target: Target) -> str | None:
    if target.by_sojourn and not target.level:
        return NO_LONG_QUEUE
    if target.capacity < math.inf:
        return "a capacity is covered only for numbers and losses"
    if target.rule != "fcfs" and len(target.watched) > 1:
        return "under priorities it takes the times of one class at a time"
    if target.servers > 1 and target.metric.quantity == "sojourn":
        return "it takes the sojourn at one server only"
    return None


def _count_misfit(target: Target) -> str | None:
    counted = target.classes[target.ahead : target.feeding]
    if len(counted) > 1:
        if target.metric.quantity != "loss" and len(target.watched) == 1:
            return (
                "one class's number needs one server, no shared capacity, and either priorities or"
                " Poisson arrivals"
            )
        if target.rule == "preemptive" or any(c.service != counted[0].service for c in counted):
            return "classes that are counted together must have one service law, and no preemption"
    if target.level == math.inf or target.level > target.room:
        return "the event cannot happen"
    at_arrival = target.metric.quantity != "number"
    if target.level < target.servers or (target.level == target.servers > 1 and at_arrival):
        return NO_LONG_QUEUE
    return None
