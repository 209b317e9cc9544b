"""The combinations of its features that the chain does not cover."""

from collections.abc import Iterator

from ...model.distributions import Exponential
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ...model.stability import can_be_preempted
from .policy import Policy
from .station import keeps_line


def obstacles(scenario: Scenario) -> Iterator[str]:
    """Each reason why no state of ours describes the scenario."""
    server, classes, features = scenario.server, scenario.classes, scenario.features
    kind, slotted = scenario.discipline.kind, scenario.time == "slotted"
    several = 1 < server.number < float("inf")
    laws = [server.vacation, server.switchover, server.setup]
    laws += [server.breakdown.repair if server.breakdown else None]
    for customers in classes:
        laws += [customers.service, customers.vacation_service]
        laws += [getattr(customers.arrivals, "interarrival", None)]
    if not slotted and not all(law.phase_type() for law in laws if law):
        yield "needs times of phase type"
    if any(c.patience and not isinstance(c.patience, Exponential) for c in classes):
        yield "needs exponential patience, in continuous time"
    if several and server.switchover:
        yield "does not cover switchover times with several servers"
    if "vacation_service" in features:
        in_one_line = scenario.one_line and len(classes) > 1
        if in_one_line or features & {"switchover", "breakdown", "retrial", "policy", "threshold"}:
            yield "covers working vacations only under plain priority, without other delays"
    if scenario.policy or kind == "custom":
        yield from _policy_obstacles(scenario)
        return
    exposed = [c for rank, c in enumerate(classes) if can_be_preempted(scenario, rank)]
    if exposed and scenario.interrupted == "repeat-identical":
        yield "does not cover 'repeat-identical', which needs each job's size"
    if several and exposed and kind != "preemptive":
        yield f"does not cover {kind!r} with several servers"
    if several and any(c.retrial or c.order != "fcfs" for c in exposed):
        yield "needs order of arrival in a class that is preempted on several servers"
    if kind == "threshold" and (
        slotted or classes[0].patience or features & {"switchover", "retrial"}
    ):
        yield "covers 'threshold' only without slots, switchovers, retrials and high patience"
    if keeps_line(scenario) and not all(
        scenario.is_bounded(rank) for rank, c in enumerate(classes) if c.rate
    ):
        yield "needs finite buffers or patience for several classes in one line"
    if keeps_line(scenario) and slotted and kind == "lcfs":
        yield "does not cover 'lcfs' for several classes in slotted time"
    if getattr(scenario.discipline, "visit", None) == "gated" and "order" in features:
        yield "needs order of arrival under gated polling"
    if "ps" in features and server.breakdown:
        yield "does not cover breakdowns under 'ps'"
    if server.count == "infinite" and features & {"polling", "retrial"}:
        yield "does not cover polling or retrials with infinitely many servers"


def _policy_obstacles(scenario: Scenario) -> Iterator[str]:
    kind = scenario.discipline.kind
    if not scenario.policy:
        yield "needs the rule of the 'custom' discipline: give --policy module:function"
    elif isinstance(scenario.policy, type):
        yield "needs a policy function, not a SimPy model"
    elif scenario.server.number > 1:
        yield "runs a policy on one server only"
    elif kind in ("ps", "polling", "stage-discretionary", "lcfs", "random"):
        yield f"does not put a policy in the place of {kind!r}; use the discipline 'custom'"
    elif reason := Policy(scenario).objection():
        yield f"declines: {reason}"


def has_metric(scenario: Scenario, metric: Metric) -> bool:
    """Whether the states hold what the metric needs."""
    ranks = range(len(scenario.classes)) if metric.rank is None else [metric.rank]
    match metric.quantity:
        case "work" | "phases":
            return "vacation_service" not in scenario.features
        case "number_at_departure":  # several can leave in one slot
            return scenario.time != "slotted" or scenario.server.count == 1
        case "preemptions":
            return all(scenario.classes[rank].order != "ps" for rank in ranks)
        case "total_wait" if metric.statistic != "mean":
            return not scenario.policy and not any(can_be_preempted(scenario, r) for r in ranks)
    return metric.statistic != "by_size"
