"""Which metrics are finite, and which can be estimated with a finite variance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from .arrivals import Renewal
from .combinations import most_present
from .disciplines import PREEMPTIVE_ORDERS, SHARING_ORDERS
from .distributions import Distribution
from .metrics import COUNTS, Metric
from .scenario import Scenario
from .stability import can_be_preempted, effective_service_index, is_shielded, split_service

WAITS = ("wait", "time_in_queue", "positive_wait")
SPANNING_WAITS = (*WAITS, "total_wait", "sojourn", "slowdown", "busy_period")


@dataclass(frozen=True)
class Limitation:
    """Why a metric gets no interval. If it is `infinite`, it gets no estimate either."""

    infinite: bool
    note: str


class Tail(NamedTuple):
    """The tail index of what one busy period adds to a metric, and its `cause` in words.

    The metric is infinite up to the index 1, and the variance of its estimator up to 2. An index
    that is not `sharp` is only a lower bound.
    """

    exponent: float
    cause: str
    sharp: bool = True


def limitation(scenario: Scenario, metric: Metric) -> Limitation | None:
    """What heavy tails do to `metric`, if anything."""
    tails = _tails(scenario, metric)
    for tail in tails if metric.order and scenario.policy is None else ():
        if tail.sharp and tail.exponent <= 1:
            return Limitation(True, f"infinite, because of {tail.cause}")
    if tails and tails[0].exponent <= 2:
        return Limitation(
            False, f"no interval: {tails[0].cause} gives the estimator an infinite variance"
        )
    return None


def estimator_index(scenario: Scenario, metric: Metric) -> float:
    """The least tail index of what one busy period adds to the metric."""
    return min((tail.exponent for tail in _tails(scenario, metric)), default=math.inf)


def _tails(scenario: Scenario, metric: Metric) -> list[Tail]:
    """The heaviest first. A metric of the whole system has those of all its classes."""
    if scenario.is_finite:
        return _finite_tails(scenario, metric)
    active = [rank for rank, customers in enumerate(scenario.classes) if customers.rate]
    ranks = active if metric.rank is None else [metric.rank]
    last = ranks[-1] if ranks and is_shielded(scenario, ranks[-1]) else math.inf
    tails = []
    for rank, customers in enumerate(scenario.classes):
        if metric.is_time_average and rank <= last and isinstance(customers.arrivals, Renewal):
            index = customers.arrivals.interarrival.tail_index
            cause = f"a power tail of index {index:.3g} in the gaps between arrivals"
            tails.append(Tail(index, cause, sharp=False))
    if _has_power_tails(scenario):
        tails += [tail for rank in ranks for tail in _delay_tails(scenario, metric, rank)]
    if metric.quantity in SPANNING_WAITS and metric.order:
        tails += _n_policy_tails(scenario, metric)
    if metric.quantity == "slowdown" and metric.order:
        tails += [tail for rank in ranks for tail in _short_job_tails(scenario, metric, rank)]
    return sorted(tail for tail in tails if tail.exponent < math.inf)


def random_times(scenario: Scenario) -> Iterator[tuple[str, Distribution, int | None]]:
    """What holds the server: its name in a message, its law, and the rank of its class, if any."""
    server = scenario.server
    for rank, customers in enumerate(scenario.classes):
        yield f"the service of class {customers.name!r}", customers.service, rank
    laws = {"vacation": server.vacation, "switchover": server.switchover, "setup": server.setup}
    laws["repair"] = server.breakdown.repair if server.breakdown else None
    yield from ((f"the {name}", law, None) for name, law in laws.items() if law)


def _finite_tails(scenario: Scenario, metric: Metric) -> list[Tail]:
    """With a limited number of customers, a time has no heavier tail than the draws in it."""
    tails, order = [], max(metric.order, 1)
    if metric.time_power > 0 or (metric.quantity == "slowdown" and not metric.is_probability):
        for name, law, _ in random_times(scenario):
            cause = f"a power tail of index {law.tail_index:.3g} in {name}"
            tails.append(Tail(law.tail_index / order, cause, sharp=False))
    if metric.quantity == "slowdown" and (metric.order or metric.statistic == "max"):
        ranks = range(len(scenario.classes)) if metric.rank is None else [metric.rank]
        moment = replace(metric, statistic="moment", arguments=(order,))
        tails += [
            t._replace(sharp=False) for k in ranks for t in _short_job_tails(scenario, moment, k)
        ]
    return sorted(tail for tail in tails if tail.exponent < math.inf)


def _n_policy_tails(scenario: Scenario, metric: Metric) -> list[Tail]:
    """While the server waits for more customers, those present sit through the gaps."""
    classes = [customers for customers in scenario.classes if customers.rate]
    gaps = [c.arrivals.interarrival for c in classes if isinstance(c.arrivals, Renewal)]
    if (scenario.server.n_policy or 1) == 1 or len(gaps) < len(classes):
        return []
    index = max(law.tail_index for law in gaps)  # all classes must stay away
    sharp = len(classes) == 1 and not (classes[0].batch or classes[0].patience)
    cause = f"a power tail of index {index:.3g} in the gaps between arrivals"
    return [Tail(index / metric.order, cause, sharp)]


def _has_power_tails(scenario: Scenario) -> bool:
    return not scenario.features.isdisjoint({"pareto", "repeat-identical"})


def _delay_tails(scenario: Scenario, metric: Metric, rank: int) -> list[Tail]:
    """A time x that a class sits through delays about x customers by about x each.

    If it has the tail index a, the k-th moment of a delay so has a / (k + 1), and a probability has
    a. A long job that others can pass delays itself alone, which gives a / k.
    """
    customers, order, quantity = scenario.classes[rank], metric.order, metric.quantity
    blocking, own = _blocking_index(scenario, rank), _completion_index(scenario, rank)
    servers = min(scenario.server.number, 1 / math.ulp(1))
    # A long job holds up one server only; the queue builds up once all spare servers are held.
    spare = max(1, math.ceil(servers * (1 - min(scenario.load, 1))))
    pile_up = spare * (blocking - 1) + 1
    passable = _can_be_passed(scenario, rank)
    peers = range(len(scenario.classes)) if scenario.one_line else [rank]
    passed = min(_indices(scenario, list(peers)), default=math.inf) if passable else math.inf

    def tail(index: float, source: float, sharp: bool = True) -> Tail:
        return Tail(
            index, f"a power tail of index {source:.3g} in the time that a job takes", sharp
        )

    bounded, size = scenario.is_bounded(rank), customers.service.tail_index
    if quantity == "work" and bounded:  # no work piles up, so only a job's own size counts twice
        kept = max(size, effective_service_index(scenario, rank))
        longest = min(own, blocking, size)
        return [tail(kept / 2, kept), tail(longest, longest, sharp=False)]
    if quantity == "work":
        return [tail(min(own, pile_up) / 2, min(own, blocking)), tail(size, size, sharp=False)]
    if quantity == "busy_period":
        waits_it_out = not customers.patience
        return [
            tail(own / max(order, 1), own),
            tail(blocking / max(order, 1), blocking, sharp=waits_it_out),
        ]
    tails = [tail(passed, passed, sharp=False)]
    if not order or quantity in ("preemptions", "in_service"):
        return [*tails, tail(pile_up, blocking)]
    if quantity in (*COUNTS, "phases", "flow", "little", "work_found"):
        return [*tails, tail(pile_up if bounded else pile_up / (order + 1), blocking)]
    wait = pile_up / (order + 1)
    if bounded:
        wait = max(blocking, customers.patience.tail_index if customers.patience else 0) / order
    shares_with_the_pile = scenario.orders[rank] in SHARING_ORDERS and not bounded
    if quantity != "completion" or shares_with_the_pile:
        tails.append(tail(wait, blocking))
    sized = quantity == "slowdown" or (
        metric.statistic == "by_size" and metric.arguments[1] < math.inf
    )
    if quantity in ("completion", "sojourn") and not sized:
        tails.append(tail(own / order, own))
    elif quantity == "total_wait" and (passable or can_be_preempted(scenario, rank)):
        tails.append(tail(own / order, own, sharp=False))
    elif quantity in WAITS and scenario.orders[rank] in ("psjf", "srpt"):
        tails.append(tail(passed / order, passed, sharp=False))
    return tails


def _short_job_tails(scenario: Scenario, metric: Metric, rank: int) -> list[Tail]:
    """A delay over a size S has the moments of 1 / S, unless short jobs are seldom delayed."""
    customers, server, order = scenario.classes[rank], scenario.server, scenario.orders[rank]
    index = customers.service.index_at_zero
    higher = not scenario.one_line and any(c.rate for c in scenario.classes[:rank])
    switches = server.switchover and (
        len(scenario.classes) > 1 or scenario.discipline.kind == "polling"
    )
    absent = server.switches_off or switches or server.breakdown
    always_there = not (absent or higher)
    no_patience = customers.patience and not customers.patience.moment(1)
    undisturbed = not (_can_be_passed(scenario, rank) or can_be_preempted(scenario, rank))
    if not (absent or scenario.policy) and (
        most_present(scenario) <= server.number or (no_patience and undisturbed)
    ):
        return []
    cause = f"the very short jobs of class {customers.name!r}"
    if not (_can_be_passed(scenario, rank) and always_there):
        has_room = (customers.capacity or math.inf) > server.number and 1 not in (
            customers.balking or ()
        )
        sharp = bool(customers.arrivals.markovian() and not no_patience and (has_room or absent))
        return [Tail(index / metric.order, cause, sharp)]
    if order == "lcfs-preemptive":  # a job of size x is interrupted with a chance of about x
        single = customers.arrivals.markovian() and not customers.batch
        return [Tail((index + bool(single)) / metric.order, cause, sharp=False)]
    return []


def _can_be_passed(scenario: Scenario, rank: int) -> bool:
    """Whether a long job of this class lets the later ones of its line be served meanwhile."""
    return scenario.orders[rank] in PREEMPTIVE_ORDERS | SHARING_ORDERS


def _completion_index(scenario: Scenario, rank: int) -> float:
    interrupters = list(range(rank)) if can_be_preempted(scenario, rank) else []
    if scenario.one_line and scenario.orders[rank] == "lcfs-preemptive":
        interrupters = list(range(len(scenario.classes)))
    indices = _indices(scenario, [*interrupters, rank])
    if scenario.server.breakdown:
        indices.append(scenario.server.breakdown.repair.tail_index)
    return min(indices, default=math.inf)


def _blocking_index(scenario: Scenario, rank: int) -> float:
    """The least tail index among the times that a customer of this class may have to wait for."""
    discipline, server = scenario.discipline, scenario.server
    count = len(scenario.classes)
    ahead = rank + 1 if discipline.by_priority and not scenario.policy else count
    if not _can_be_passed(scenario, rank):
        indices = _indices(scenario, list(range(ahead)))
    else:
        indices = [] if scenario.one_line else _indices(scenario, list(range(rank)))
    for lower in range(count if scenario.one_line else ahead, count):
        if scenario.classes[lower].rate:
            indices += [segment.tail_index for segment in split_service(scenario, lower)[1]]
    absences = [server.setup, server.breakdown.repair if server.breakdown else None]
    if count > 1 or discipline.kind == "polling":
        absences.append(server.switchover)
    if scenario.classes[rank].vacation_service is None:
        absences.append(server.vacation)
    return min([*indices, *(law.tail_index for law in absences if law)], default=math.inf)


def _indices(scenario: Scenario, ranks: list[int]) -> list[float]:
    return [effective_service_index(scenario, k) for k in ranks if scenario.classes[k].rate]
