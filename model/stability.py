"""Loads, and what elementary facts say about a steady state."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from .arrivals import Marked, Poisson
from .disciplines import Polling, Preemptive, StageDiscretionary
from .distributions import Distribution, Exponential, stages_of
from .errors import NoSteadyStateError
from .features import (
    BATCHES,
    GENERAL_STATION,
    GENERAL_TIMES,
    MORE_TIMES,
    ORDERS,
    OWN_RULE,
    PRINTED_CHAIN,
    PRIORITY_STATION,
    VACATIONS,
)
from .matrices import ROUNDING, slowest_decay
from .scenario import Scenario
from .station import CustomerClass

NEAR_SATURATION = 0.99
OVERLOAD_PROOF = GENERAL_STATION  # with these features, a load of 1 or more is unstable
STABILITY_PROOF = GENERAL_STATION - OWN_RULE - {"switchover", "constant"}  # and one below 1 stable
# With these, all that can reach a higher class from a lower one is its hold on a server.
SHIELDING = PRIORITY_STATION - OWN_RULE - VACATIONS - PRINTED_CHAIN - {"switchover"}
SHIELDING |= MORE_TIMES | ORDERS | BATCHES | {"finite", "retrial", "constant"}
CONSTANT_RETRIAL_PROOF = GENERAL_TIMES | MORE_TIMES | BATCHES | {"poisson", "retrial", "constant"}
CONSTANT_RETRIAL_PROOF |= {"fcfs", "non-preemptive"}


def require_steady_state(scenario: Scenario) -> bool:
    """Refuse a scenario that is certainly unstable, and tell whether it is certainly stable."""
    if not (features := scenario.features) <= OVERLOAD_PROOF:
        return False
    server, classes = scenario.server, scenario.classes
    _require_return(scenario)
    slowing = server.breakdown.slowing if server.breakdown else 1.0
    total, bounded_load, certain = 0.0, 0.0, True
    for rank, customers in enumerate(classes):
        if not customers.rate:
            continue
        if effective_service_index(scenario, rank) <= 1:
            cause = "its service time" if customers.load == math.inf else "its repeated work"
            raise NoSteadyStateError(
                f"class {customers.name!r} has no steady state at any load:"
                f" {cause} has an infinite mean, so its load is infinite"
                + unaffected_hint(scenario, rank),
                class_name=customers.name,
            )
        mean, exact = _effective_service(scenario, rank)
        certain &= exact
        if scenario.is_bounded(rank) or _may_shed_work(scenario, rank):
            bounded_load += customers.load * slowing / server.number
            continue
        load = customers.rate * customers.joining * mean * slowing / server.number
        total += load
        if total >= 1 - ROUNDING:
            extras = {
                "repeated work": mean > customers.service.moment(1) * (1 + ROUNDING),
                "repairs": server.breakdown,
                "balking": customers.joining < 1,
            }
            counted = " and ".join(name for name, present in extras.items() if present)
            together = f", {total:.4g} together with the classes above it" if total > load else ""
            cause = f"its load{counted and ' with '}{counted} is {load:.4g}{together}"
            raise overload(customers, cause, unaffected_hint(scenario, rank))
    unbounded = [c for rank, c in enumerate(classes) if not scenario.is_bounded(rank)]
    losses = [_time_lost(scenario, customers) for customers in unbounded]
    for customers, lost in zip(unbounded, losses, strict=True):
        if lost and not customers.bounded and total + lost >= 1 - ROUNDING:
            waits = "its retrials" if customers.retrial else "the switchovers between its visits"
            raise overload(customers, f"the load with {waits} is {total + lost:.4g}")
    if not unbounded:
        return True
    known = [lost for lost in losses if lost is not None]
    proven = features <= STABILITY_PROOF or len(known) == len(losses)
    return certain and proven and total + bounded_load + max(known, default=0) < 1


def _require_return(scenario: Scenario) -> None:
    """Refuse a server that is, in the long run, always away."""
    server = scenario.server
    absences = {"setup": server.setup, "repair": server.breakdown and server.breakdown.repair}
    if not any(customers.vacation_service for customers in scenario.classes):
        absences["vacation"] = server.vacation
    if isinstance(scenario.discipline, Polling) and not scenario.policy:
        absences["switchover"] = server.switchover
    for name, law in absences.items():
        if law and law.tail_index <= 1:
            raise NoSteadyStateError(
                f"there is no steady state at any load: the {name} has an infinite mean"
            )


def _may_shed_work(scenario: Scenario, rank: int) -> bool:
    """Whether patience or balking that is no sure bound may still spare the server some work."""
    customers, server = scenario.classes[rank], scenario.server
    if 1 in (customers.balking or ()):
        return True
    starts_at_once = (
        (scenario.one_line or not any(c.rate for c in scenario.classes[:rank]))
        and all(c.arrivals.markovian() and not c.batch for c in scenario.classes)
        and not (server.breakdown or server.switchover)
    )
    return bool(customers.patience) and not starts_at_once


def _time_lost(scenario: Scenario, customers: CustomerClass) -> float | None:
    """What the server loses while this class's queue is long, as a load; None if that is unknown.

    Under polling it is λs/k, for k jobs a visit and switchovers of s a cycle (Fricker and Jaïbi).
    With a constant retrial rate θ it is the chance λ/(λ + θ) that an idle time ends with an
    arrival, times the mean batch (Fayolle).
    """
    discipline, switchover = scenario.discipline, scenario.server.switchover
    if isinstance(discipline, Polling) and not scenario.policy:
        cycle = len(scenario.classes) * switchover.moment(1) if switchover else 0.0
        per_job = cycle / discipline.limit if discipline.visit == "limited" else 0.0
        return customers.rate * customers.joining * per_job if cycle < math.inf else None
    retrial, alone = customers.retrial, len(scenario.classes) == 1
    if retrial and retrial.constant and alone and scenario.features <= CONSTANT_RETRIAL_PROOF:
        return customers.rate / (customers.arrivals.mean_rate + retrial.rate)
    return None


def overload(customers: CustomerClass, cause: str, hint: str = "") -> NoSteadyStateError:
    """The refusal of a class whose load, which `cause` states, is too high."""
    return NoSteadyStateError(
        f"class {customers.name!r} has no steady state: {cause}; a steady state needs less than 1"
        + hint,
        class_name=customers.name,
    )


def unaffected_hint(scenario: Scenario, unstable: int) -> str:
    """The end of the refusal of the class of this rank, if it cannot affect those above it."""
    if not any(c.load for c in scenario.classes[:unstable]) or not is_shielded(
        scenario, unstable - 1
    ):
        return ""
    return ". It cannot affect the classes above it: ask for their metrics alone, with --metric"


def without_unstable_classes(scenario: Scenario, ranks: Iterable[int | None]) -> Scenario:
    """The classes of these `ranks` and those above, if the rest cannot affect them and may swamp.

    The rank None stands for the whole system. Ranks stay as they are.
    """
    count = len(scenario.classes)
    last = max((count - 1 if rank is None else rank for rank in ranks), default=count - 1)
    kept = scenario.classes[: last + 1]
    if len(kept) == count or scenario.is_finite or not any(c.load for c in kept):
        return scenario
    if not is_shielded(scenario, last):
        return scenario
    with suppress(NoSteadyStateError):
        if require_steady_state(scenario) and scenario.load < NEAR_SATURATION:
            return scenario
    discipline = scenario.discipline if len(kept) > 1 else Preemptive()
    return scenario.replace(classes=kept, discipline=discipline, metrics=(), claims={})


def left_out(scenario: Scenario, part: Scenario) -> list[str]:
    """The remark on the classes that `without_unstable_classes` has dropped, if any."""
    if len(part.classes) == len(scenario.classes):
        return []
    return [
        f"The classes below {part.classes[-1].name!r} were left out: they cannot affect these"
        " metrics, and are unstable or may be close to it."
    ]


def is_shielded(scenario: Scenario, rank: int) -> bool:
    """Whether the classes below this one have no effect on it, or on those above it."""
    discipline = scenario.discipline
    return (
        scenario.features <= SHIELDING
        and discipline.preempts_on_arrival
        and all(
            discipline.exposed_stages(c.service) >= len(stages_of(c.service))
            for c in scenario.classes[rank + 1 :]
        )
    )


def can_be_preempted(scenario: Scenario, rank: int) -> bool:
    """Whether the discipline ever lets a higher class interrupt this one."""
    classes = scenario.classes
    services = [law for law in (classes[rank].service, classes[rank].vacation_service) if law]
    threatened = scenario.server.number < math.inf and any(c.rate for c in classes[:rank])
    return threatened and scenario.discipline.preempts(services, classes[0].capacity or math.inf)


def split_service(scenario: Scenario, rank: int) -> tuple[list[Distribution], list[Distribution]]:
    """The segments of a service that can be interrupted however long they last, and the others."""
    service, discipline = scenario.classes[rank].service, scenario.discipline
    count = discipline.exposed_stages(service)
    if scenario.policy or not (count and can_be_preempted(scenario, rank)):
        return [], [service]
    stages = [*(stages_of(service) if isinstance(discipline, StageDiscretionary) else (service,))]
    return stages[:count], stages[count:]


def interruption_rate(scenario: Scenario, rank: int) -> float:
    """The θ for which the chance that no higher class comes for a time x falls like exp(-θx)."""
    above = scenario.classes[:rank]
    if scenario.capacity:
        return 0.0  # a job that stays for long fills the system, and is then left alone
    rate = sum(
        c.arrivals.decay_rate * c.joining
        for c in above
        if c.joining and not isinstance(c.arrivals, Marked)
    )
    if marked := [c.arrivals.transitions() for c in above if isinstance(c.arrivals, Marked)]:
        silent = marked[0][0] - sum(batches.sum(axis=0) for _, batches in marked[1:])
        rate += slowest_decay(np.asarray(silent))
    return rate


def effective_service_index(scenario: Scenario, rank: int) -> float:
    """The tail index of the server time that one job takes, lost work included.

    A job of length x under repeat-identical needs about exp(θx) attempts, where θ is the decay rate
    of the gaps between higher arrivals. A service tail exp(-ηx) so becomes a power tail, η/θ.
    """
    exposed, protected = split_service(scenario, rank)
    if scenario.interrupted == "repeat-different":
        exposed = []  # the next arrival cuts a long draw short
    index = min((segment.tail_index for segment in exposed + protected), default=math.inf)
    if scenario.interrupted == "repeat-identical" and exposed and not scenario.is_finite:
        gaps = interruption_rate(scenario, rank)
        service = min(segment.decay_rate for segment in exposed)
        # With several servers not every arrival interrupts, so only η = 0 is conclusive.
        if gaps > 0 and service < math.inf and (scenario.server.count == 1 or service == 0):
            index = min(index, service / gaps)
    return index


def _effective_service(scenario: Scenario, rank: int) -> tuple[float, bool]:
    """The mean server time per job, or a lower bound, and whether it is exact."""
    service, mode = scenario.classes[rank].service, scenario.interrupted
    safe = scenario.policy is None and not can_be_preempted(scenario, rank)
    if mode == "resume" or safe:
        return service.moment(1), True
    exposed, protected = split_service(scenario, rank)
    if mode != "repeat-identical" and all(isinstance(p, Exponential) for p in exposed or [service]):
        return service.moment(1), bool(exposed)
    above = [customers.arrivals for customers in scenario.classes[:rank]]
    if (
        exposed
        and all(isinstance(arrivals, Poisson) for arrivals in above)
        and scenario.discipline.preempts_on_arrival
        and scenario.server.count == 1
        and scenario.features.isdisjoint({"breakdown", "balking", "retrial", "shared_capacity"})
    ):
        rate = sum(arrivals.mean_rate for arrivals in above)
        times = [time_to_finish(segment, rate, mode) for segment in exposed]
        return sum(times) + sum(segment.moment(1) for segment in protected), True
    return (service.moment(1) if mode == "repeat-identical" else 0.0), False


def time_to_finish(segment: Distribution, rate: float, mode: str) -> float:
    """The mean server time of a segment that Poisson arrivals interrupt (Gaver)."""
    if mode == "repeat-identical":
        return (segment.mgf(rate) - 1) / rate
    if mode == "repeat-different":
        undisturbed = segment.mgf(-rate)
        return (1 / undisturbed - 1) / rate if undisturbed else math.inf
    return segment.moment(1)  # a restart from the stationary phase loses nothing on average
