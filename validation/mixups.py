"""The other questions that a wrong value may be the right answer to."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ..model import CustomerClass, Exponential, InputError, Poisson, Scenario
from ..model.metrics import COUNTS, Metric, full_name, parse_metric
from ..model.scaling import faster

# What each quantity is, in the order in which they are likely to be meant.
TIMES = {
    "time_in_queue": "the time in queue of all who are admitted, also those who abandon",
    "total_wait": "the sojourn less the service; our wait ends at the first start",
    "wait": "the time until the first start of service, of those who are served",
    "sojourn": "the time in the system, service included",
    "positive_wait": "the wait of those who wait at all",
    "completion": "the time from the first start to the departure",
}
NUMBERS = {
    "queue": "the number who wait, Lq",
    "number": "the number in the system, L, with those in service",
    "number_at_arrival": "the number that an arrival finds",
    "number_at_departure": "the number that a departure leaves behind",
}
SHARES = {
    "loss": "the share who find no room",
    "abandonment": "the share who run out of patience",
    "balking": "the share who balk",
}
PRIORITY_RULES = [
    {"kind": "fcfs"},
    {"kind": "non-preemptive"},
    *({"kind": "preemptive", "interrupted": mode} for mode in ("resume", "repeat-different")),
    {"kind": "preemptive", "interrupted": "repeat-identical"},
]
ORDERS = [{"kind": kind} for kind in ("fcfs", "lcfs", "random", "ps")]
MOST_CLASSES = 4  # others, the nearest in rank


class Mixup(NamedTuple):
    """A wrong value may be `reading` of this metric in this scenario; then "it is" the `words`."""

    words: str
    scenario: Scenario
    metric: Metric
    reading: Callable[[float], float] = float


def mixups(scenario: Scenario, metric: Metric) -> Iterator[Mixup]:
    """The likeliest first. Each differs from the question asked in one way."""
    scenario = scenario.replace(metrics=(), claims={})
    for words, other in _other_metrics(scenario, metric):
        with suppress(InputError):
            name = full_name(other, scenario)
            yield Mixup(f"{name}{words}", scenario, parse_metric(name, scenario))
    for words, reading in _other_readings(scenario, metric):
        yield Mixup(words, scenario, metric, reading)
    for words, changes in _other_queues(scenario):
        with suppress(InputError):
            if (changed := scenario.replace(**changes)) != scenario:
                same = parse_metric(full_name(metric, scenario), changed)
                yield Mixup(f"the value {words}", changed, same)


def _other_metrics(scenario: Scenario, metric: Metric) -> Iterator[tuple[str, Metric]]:
    for kin in (TIMES, NUMBERS, SHARES):
        for quantity, meaning in kin.items() if metric.quantity in kin else ():
            if quantity != metric.quantity:
                yield f", {meaning}", replace(metric, quantity=quantity)
    little = {"number": "sojourn", "sojourn": "number", "queue": "wait", "wait": "queue"}
    if metric.statistic == "mean" and (quantity := little.get(metric.quantity, "")):
        yield f", {(TIMES | NUMBERS)[quantity]}", replace(metric, quantity=quantity)
    if metric.statistic == "variance":
        yield ", the second moment", replace(metric, statistic="moment", arguments=(2.0,))
    elif metric.order == 2:
        yield ", the variance", replace(metric, statistic="variance", arguments=())
    if metric.statistic == "tail" and metric.quantity in COUNTS:
        fewer = replace(metric, arguments=(metric.argument - 1,))
        yield f", the chance of {metric.argument:g} or more; our tail is that of more", fewer
    if metric.rank is not None and len(scenario.classes) > 1:
        own = metric.rank
        nearest = sorted(range(len(scenario.classes)), key=lambda rank: abs(rank - own))
        for rank in nearest[1 : MOST_CLASSES + 1]:
            yield ", of another class", replace(metric, rank=rank)
        yield ", over all classes", replace(metric, rank=None)


def _other_readings(
    scenario: Scenario, metric: Metric
) -> Iterator[tuple[str, Callable[[float], float]]]:
    if metric.statistic == "variance":
        yield "the standard deviation, the root of the variance", lambda x: math.sqrt(max(x, 0))
    if metric.is_probability:
        yield "one minus the value: the chance of the opposite", lambda x: 1 - x
        yield "the value in percent", lambda x: 100 * x
    if metric.quantity == "utilization" and (servers := scenario.server.number) > 1:
        yield "the mean number of busy servers", lambda x: servers * x


def _other_queues(scenario: Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    classes, servers = scenario.classes, scenario.server.number

    def each_class(key: str, change: Callable[[CustomerClass], Any]) -> dict[str, Any]:
        return {"classes": [dict(c) | {key: getattr(c, key) and change(c)} for c in classes]}

    has_rates = scenario.time == "continuous" and scenario.load < math.inf
    if has_rates:
        yield (
            "for exponential service of the same mean",
            each_class("service", lambda c: Exponential(mean=c.service.moment(1))),
        )
    for rule in () if scenario.policy else PRIORITY_RULES if len(classes) > 1 else ORDERS:
        yield f"under {' with '.join(map(repr, rule.values()))}", {"discipline": rule}
    yield "with the priorities reversed", {"classes": classes[::-1]}
    if has_rates:
        yield (
            "for Poisson arrivals at the same rate",
            each_class("arrivals", lambda c: Poisson(rate=c.arrivals.mean_rate)),
        )
        for key in ("service", "patience"):
            yield (
                f"with the mean {key} taken for its rate, or the rate for the mean",
                each_class(key, lambda c, key=key: _inverted(getattr(c, key))),  # type: ignore[misc]
            )
        yield (
            "with the arrival rate taken for the mean gap, or the gap for the rate",
            each_class("arrivals", lambda c: faster(c.arrivals, (c.arrivals.mean_rate or 1) ** -2)),
        )
    yield "with unlimited room", each_class("capacity", lambda _: None) | {"capacity": None}
    if servers < math.inf:
        roomier = each_class("capacity", lambda c: (c.capacity or 0) + int(servers))
        roomier["capacity"] = scenario.capacity and scenario.capacity + int(servers)
        yield "if the capacity counted only those who wait; ours counts all present", roomier


def _inverted(law: Any) -> Any:
    return faster(law, law.moment(1) ** 2 or 1)
