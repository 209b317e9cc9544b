"""Which parts of a scenario go together. What has no meaning is refused by name."""

import math
from collections.abc import Iterator
from itertools import product

from .arrivals import MAP, Bernoulli, Finite, Marked, Renewal, TraceArrivals
from .data.text import composed
from .data.timestamps import read_timestamp
from .disciplines import (
    PREEMPTIVE_ORDERS,
    SHARING_ORDERS,
    Polling,
    Preemptive,
    StageDiscretionary,
    Threshold,
)
from .distributions import Deterministic, Distribution, Geometric, Trace, parts_of, stages_of
from .marked import unit_fault
from .matrices import ROUNDING
from .station import ScenarioFields

MAX_BATCH = 100_000
REFUSED_PAIRS = (
    (("fb", "weights", "class ps", "polling", "setup", "n_policy", "breakdown"), ("servers",)),
    (("ps", "fb"), ("slotted", "patience", "retrial", "switchover", "vacation_service")),
    (("setup", "n_policy"), ("vacation_service", "retrial")),
    (("retrial",), ("switchover", "polling", "policy")),
    (("polling",), ("vacation", "setup", "n_policy")),
    (("always",), ("vacation", "setup", "n_policy", "switchover")),
    (("finite", "retrial", "breakdown"), ("slotted",)),
    (("infinite",), ("switchover", "policy")),
)


def require_meaning(scenario: ScenarioFields) -> None:
    """Raise ValueError, with the place and the cause, for the first part that does not fit."""
    for faults in (
        _pair_faults,
        _class_faults,
        _trace_faults,
        _time_faults,
        _server_faults,
        _discipline_faults,
        _admission_faults,
    ):
        if fault := next(faults(scenario), None):
            raise ValueError(fault)


def _distributions(scenario: ScenarioFields) -> Iterator[tuple[str, Distribution]]:
    holders: dict[str, object] = {"server": scenario.server}
    if scenario.server.breakdown:
        holders["server.breakdown"] = scenario.server.breakdown
    for customers in scenario.classes:
        holders[f"classes.{customers.name}"] = customers
        holders[f"classes.{customers.name}.arrivals"] = customers.arrivals
    for place, holder in holders.items():
        for key, value in vars(holder).items():
            if isinstance(value, Distribution):
                yield f"{place}.{key}", value


def _parts(scenario: ScenarioFields) -> dict[str, str]:
    """The parts in use that do not go with all others, each with its name in a message."""
    server, discipline, kind = scenario.server, scenario.discipline, scenario.discipline.kind
    keys = scenario.features - {"order"}
    parts = {key: repr(key) for key in keys}
    optional = {
        "servers": (server.number > 1, f"several servers (count = {server.count!r})"),
        "infinite": (server.count == "infinite", "infinitely many servers"),
        "slotted": (scenario.time == "slotted", "slotted time"),
        "policy": (scenario.policy or kind == "custom", "a rule of your own"),
        "weights": (getattr(discipline, "weights", None), "'ps' with 'weights'"),
        "class ps": (any(c.order == "ps" for c in scenario.classes), "'ps' as a class's 'order'"),
        "always": ("always" in keys, "'breakdown' with when = 'always'"),
        "finite": ("finite" in keys, "'finite' arrivals"),
    }
    return parts | {key: words for key, (present, words) in optional.items() if present}


def _pair_faults(scenario: ScenarioFields) -> Iterator[str]:
    parts = _parts(scenario)
    for ones, others in REFUSED_PAIRS:
        for one, other in product(ones, others):
            if one in parts and other in parts:
                yield f"{parts[one]} cannot be combined with {parts[other]}"


def _admission_faults(scenario: ScenarioFields) -> Iterator[str]:
    for customers in scenario.classes:
        place, arrivals, batch = f"classes.{customers.name}", customers.arrivals, customers.batch
        if customers.retrial and customers.patience:
            yield f"{place}: 'retrial' cannot be combined with 'patience' in one class"
        if not batch:
            continue
        if getattr(arrivals, "batches", None):
            yield f"{place}: 'batch' cannot be combined with 'batches'"
        if isinstance(arrivals, Finite):
            yield f"{place}: 'batch' cannot be combined with 'finite' arrivals"
        if not batch.whole_slots or any(isinstance(part, Trace) for part in parts_of(batch)):
            kinds = "'geometric', 'deterministic', 'discrete' or 'empirical'"
            yield f"{place}.batch: it must take only the values 1, 2, …: use {kinds}"
        if batch.moment(2) > MAX_BATCH * batch.moment(1):
            yield f"{place}.batch: a customer's batch must hold at most {MAX_BATCH:,} on average"
    needed = scenario.server.n_policy or 0
    if needed > (most := most_present(scenario)):
        yield (
            f"server: 'n_policy' waits for {needed} customers, but 'capacity', 'balking' or"
            f" 'sources' let in at most {most}"
        )


def most_present(scenario: ScenarioFields) -> float:
    """The most that get in while nobody is served. Classes that balk soonest come first."""
    present = 0.0
    certain = [
        (c.balking.index(1) if c.balking and 1 in c.balking else math.inf, c)
        for c in scenario.classes
    ]
    for limit, customers in sorted(certain, key=lambda pair: pair[0]):
        room = min(customers.capacity or math.inf, getattr(customers.arrivals, "sources", math.inf))
        if customers.rate or customers.trace_length:
            present = max(present, min(present + room, limit))
    most = min(present, scenario.capacity or math.inf)
    return most if most == math.inf else int(most)


def _class_faults(scenario: ScenarioFields) -> Iterator[str]:
    names = [composed(customers.name) for customers in scenario.classes]
    for name in names:
        if names.count(name) > 1:
            yield f"classes: two classes are named {name!r}"
    if not any(c.trace_length or c.arrivals.mean_rate for c in scenario.classes):
        yield "classes: no class has any arrivals"
    for customers in scenario.classes:
        if customers.service.moment(1) == 0:
            yield f"classes.{customers.name}.service: the mean must be above 0"


def _time_faults(scenario: ScenarioFields) -> Iterator[str]:
    slotted = scenario.time == "slotted"
    for rank, customers in enumerate(scenario.classes):
        arrivals, place = customers.arrivals, f"classes.{customers.name}.arrivals"
        if isinstance(arrivals, MAP):
            if arrivals.per_slot != slotted:
                yield f"{place}: {unit_fault(scenario)}"
        elif not slotted:
            if isinstance(arrivals, Bernoulli):
                yield f"{place}: 'bernoulli' needs time = 'slotted'"
        elif isinstance(arrivals, TraceArrivals):
            if (scenario.trace_times(rank) % 1).any():
                yield f"{place}: in slotted time the times must be whole numbers"
        elif not isinstance(arrivals, Bernoulli | Renewal | Marked):
            yield f"{place}: {arrivals.kind!r} has no meaning in slotted time; use 'bernoulli'"
    total = sum(c.arrivals.p for c in scenario.classes if isinstance(c.arrivals, Bernoulli))
    if total > 1 + ROUNDING:
        yield f"classes: a slot has at most one arrival, but the 'bernoulli' p add up to {total:g}"
    for place, law in _distributions(scenario):
        if place.endswith(".batch"):
            continue
        if slotted and not law.whole_slots:
            yield f"{place}: in slotted time it must take only the values 1, 2, …, like 'geometric'"
        if not slotted and any(isinstance(part, Geometric) for part in parts_of(law)):
            yield f"{place}: 'geometric' needs time = 'slotted'"


def _server_faults(scenario: ScenarioFields) -> Iterator[str]:
    server = scenario.server
    if server.vacation is None:
        if server.vacation_policy == "single":
            yield "server.vacation_policy: the server has no 'vacation'"
        for customers in scenario.classes:
            if customers.vacation_service:
                yield f"classes.{customers.name}.vacation_service: the server has no 'vacation'"
    elif server.number > 1:
        yield "server: 'vacation' is defined for one server only"
    elif server.vacation.moment(1) == 0:
        yield "server.vacation: the mean must be above 0"


def _discipline_faults(scenario: ScenarioFields) -> Iterator[str]:
    discipline = scenario.discipline
    entries = getattr(discipline, discipline.per_class_key or "", None)
    if entries is not None and len(entries) != len(scenario.classes):
        counts = f"{len(entries)} entries, for {len(scenario.classes)} classes"
        yield f"discipline.{discipline.per_class_key}: has {counts}"
    switchover = scenario.server.switchover
    if isinstance(discipline, Polling) and switchover and not switchover.moment(1):
        yield "server.switchover: under 'polling' the mean must be above 0; or leave it out"
    resumes = isinstance(discipline, Preemptive) and scenario.interrupted == "resume"
    rule = "a rule of your own" if scenario.policy else f"the discipline {discipline.kind!r}"
    for customers in scenario.classes:
        place, order = f"classes.{customers.name}.order", customers.order
        if order != "fcfs" and not (discipline.picks_class or scenario.policy):
            yield (
                f"{place}: {order!r} cannot be combined with {rule}, which picks each job itself;"
                " make the order the discipline's kind, or choose a discipline by priority"
            )
        if order in PREEMPTIVE_ORDERS | SHARING_ORDERS and (scenario.policy or not resumes):
            mode = "" if scenario.interrupted == "resume" else f" with {scenario.interrupted!r}"
            yield f"{place}: {order!r} needs 'preemptive' with 'resume', not {rule}{mode}"
    if isinstance(discipline, Threshold):
        if len(scenario.classes) != 2:
            yield f"discipline: 'threshold' needs two classes, not {len(scenario.classes)}"
        if scenario.server.number > 1:
            yield "discipline: 'threshold' is defined for one server only"
        if discipline.chain == "as-printed" and scenario.time != "slotted":
            yield "discipline.chain: the printed chain of 'threshold' needs time = 'slotted'"
    if isinstance(discipline, StageDiscretionary) and scenario.interrupted == "stationary-phase":
        for customers in scenario.classes[1:]:
            for service in filter(None, (customers.service, customers.vacation_service)):
                stages = stages_of(service)[: discipline.preemptible_stages]
                if not all(stage.phase_type() for stage in stages):
                    yield (
                        f"classes.{customers.name}: 'stationary-phase' needs preemptible stages"
                        " of phase type"
                    )


def _trace_faults(scenario: ScenarioFields) -> Iterator[str]:
    if scenario.run and scenario.is_replay:
        yield "run: a trace or a log has its own length; leave [run] out"
    origins = {c.name: getattr(c.arrivals, "origin", None) for c in scenario.classes}
    forms = {read_timestamp(origin).form: name for name, origin in origins.items() if origin}
    if len(forms) > 1:
        contrast = ", but ".join(f"those of {name!r} have {form}" for form, name in forms.items())
        yield f"classes: timestamps need one clock; {contrast}"
    traces = {
        place: len(part.values.array)
        for place, law in _distributions(scenario)
        for part in parts_of(law)
        if isinstance(part, Trace)
    }
    for place in traces:
        if place.startswith("server") or place.endswith(".vacation_service"):
            yield f"{place}: a 'trace' gives one value per customer; use 'empirical' here"
    for rank, customers in enumerate(scenario.classes):
        service, patience = (f"classes.{customers.name}.{key}" for key in ("service", "patience"))
        count, batch = customers.trace_length or 0, customers.batch
        if batch and f"classes.{customers.name}.arrivals.interarrival" in traces:
            yield f"classes.{customers.name}: 'batch' needs the 'trace' as times, not as gaps"
        if batch and isinstance(customers.arrivals, TraceArrivals):
            if not isinstance(batch, Deterministic) and traces.keys() & {service, patience}:
                yield f"classes.{customers.name}: a random 'batch' does not fit a 'trace' of values"
            count *= int(batch.moment(1))
        for place in (service, patience):
            if traces.get(place, count) < count:
                yield f"{place}: the trace has {traces[place]} values for {count} arrivals"
        if service in traces and rank > 0 and scenario.interrupted == "repeat-different":
            yield f"{service}: a 'trace' has no fresh draw for 'repeat-different'; use 'empirical'"
