"""Which parts of a scenario go together. What has no meaning is refused by name."""

from collections.abc import Iterator

from .arrivals import Bernoulli, Renewal, TraceArrivals
from .data.text import composed
from .data.timestamps import read_timestamp
from .disciplines import StageDiscretionary, Threshold
from .distributions import Distribution, Geometric, Trace, parts_of, stages_of
from .matrices import ROUNDING
from .station import ScenarioFields


def require_meaning(scenario: ScenarioFields) -> None:
    """Raise ValueError, with the place and the cause, for the first part that does not fit."""
    for faults in (_class_faults, _trace_faults, _time_faults, _server_faults, _discipline_faults):
        if fault := next(faults(scenario), None):
            raise ValueError(fault)


def _distributions(scenario: ScenarioFields) -> Iterator[tuple[str, Distribution]]:
    holders: dict[str, object] = {"server": scenario.server}
    for customers in scenario.classes:
        holders[f"classes.{customers.name}"] = customers
        holders[f"classes.{customers.name}.arrivals"] = customers.arrivals
    for place, holder in holders.items():
        for key, value in vars(holder).items():
            if isinstance(value, Distribution):
                yield f"{place}.{key}", value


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
        if not slotted:
            if isinstance(arrivals, Bernoulli):
                yield f"{place}: 'bernoulli' needs time = 'slotted'"
        elif isinstance(arrivals, TraceArrivals):
            if (scenario.trace_times(rank) % 1).any():
                yield f"{place}: in slotted time the times must be whole numbers"
        elif not isinstance(arrivals, Bernoulli | Renewal):
            yield f"{place}: {arrivals.kind!r} has no meaning in slotted time; use 'bernoulli'"
    total = sum(c.arrivals.p for c in scenario.classes if isinstance(c.arrivals, Bernoulli))
    if total > 1 + ROUNDING:
        yield f"classes: a slot has at most one arrival, but the 'bernoulli' p add up to {total:g}"
    for place, law in _distributions(scenario):
        if slotted and not law.whole_slots:
            yield f"{place}: in slotted time it must take only the values 1, 2, …, like 'geometric'"
        if not slotted and any(isinstance(part, Geometric) for part in parts_of(law)):
            yield f"{place}: 'geometric' needs time = 'slotted'"


def _server_faults(scenario: ScenarioFields) -> Iterator[str]:
    server = scenario.server
    if server.vacation is None:
        for customers in scenario.classes:
            if customers.vacation_service:
                yield f"classes.{customers.name}.vacation_service: the server has no 'vacation'"
    elif server.count > 1:
        yield "server: 'vacation' is defined for one server only"
    elif server.vacation.moment(1) == 0:
        yield "server.vacation: the mean must be above 0"


def _discipline_faults(scenario: ScenarioFields) -> Iterator[str]:
    discipline = scenario.discipline
    if isinstance(discipline, Threshold):
        if len(scenario.classes) != 2:
            yield f"discipline: 'threshold' needs two classes, not {len(scenario.classes)}"
        if scenario.server.count > 1:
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
        count = customers.trace_length or 0
        for place in (service, patience):
            if traces.get(place, count) < count:
                yield f"{place}: the trace has {traces[place]} values for {count} arrivals"
        if service in traces and rank > 0 and scenario.interrupted == "repeat-different":
            yield f"{service}: a 'trace' has no fresh draw for 'repeat-different'; use 'empirical'"
