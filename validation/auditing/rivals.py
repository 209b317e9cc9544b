"""Other rules that a log may follow."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model import InputError, QueuecheckError
from ...model.description import Array
from ...model.logs import nudged
from .edges import in_service
from .replays import Comparison, Customers, Rules, stretches

SAMPLE = 20_000  # the first customers, on whom the rules are compared
MOST_LISTED = 5
ORDERS = [
    {"kind": kind}
    for kind in ("fcfs", "lcfs", "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "fb")
]
BY_CLASS = [
    {"kind": "non-preemptive"},
    {"kind": "preemptive"},
    {"kind": "preemptive", "interrupted": "repeat-identical"},
    *({"kind": "polling", "visit": visit} for visit in ("exhaustive", "gated", "limited")),
]


@dataclass(frozen=True)
class BetterFit:
    """Other rules, and the share of the first 20,000 customers `matching` under them.

    `discipline` is a table as in a scenario. `words` say all that differs, such as reversed ranks.
    """

    words: str
    discipline: dict[str, Any]
    servers: int | str
    matching: float


def other_ties(customers: Customers) -> Iterator[tuple[str, Customers]]:
    """The arrivals as they are under other conventions for simultaneous events."""
    arrivals = customers.arrivals
    before = np.arange(len(arrivals)) - arrivals.searchsorted(arrivals)
    after = arrivals.searchsorted(arrivals, "right") - np.arange(len(arrivals)) - 1
    # A nudge is handed on to the ends that follow, so each later one in a busy period is larger.
    periods = stretches(arrivals, customers.ends)
    later = 1 + arrivals.searchsorted(arrivals) - periods.searchsorted(periods)
    for words, steps in (
        ("a free server chooses before the arrivals of that instant come", later),
        ("simultaneous arrivals come one by one, in the file's order", before),
        ("arrivals come one by one, after a free server has chosen", later + before),
        ("simultaneous arrivals come in the reverse of the file's order", after),
    ):
        yield words, customers._replace(arrivals=nudged(arrivals, steps))


def largest_nudge(customers: Customers, inputs: Customers) -> float:
    return float((inputs.arrivals - customers.arrivals).max())


def better_fits(rules: Rules, customers: Customers, tolerance: Array) -> list[BetterFit]:
    """The best first. The other disciplines are also tried with the best number of servers."""
    sample, tolerance = customers.take(slice(SAMPLE)), tolerance[:SAMPLE]
    # Those who stay beyond the sample may be passed by customers who are not in it.
    counted = sample.ends <= (
        customers.arrivals[SAMPLE] if len(customers.arrivals) > SAMPLE else np.inf
    )
    counted |= not counted.any()

    def fit(words: str, changes: dict[str, Any], inputs: Customers = sample) -> Iterator[BetterFit]:
        with suppress(QueuecheckError):
            scenario = rules.scenario.replace(**changes, metrics=(), claims={})
            replayed = replace(rules, scenario=scenario).replay(inputs)
            matching = ~Comparison.of(
                sample, replayed, tolerance + largest_nudge(sample, inputs)
            ).differs[counted]
            discipline = {
                "kind": scenario.discipline.kind,
                **dict(scenario.discipline.__repr_args__()),
            }
            yield BetterFit(words, discipline, scenario.server.count, float(matching.mean()))

    def with_servers(count: int) -> dict[str, Any]:
        with suppress(InputError):
            return {"server": rules.scenario.server.replace(count=count)}
        return {}

    own, places = next(fit("", {})), rules.scenario.server.places
    counts = sorted(
        {1, places - 1, places + 1, int(in_service(sample, tolerance).max())} - {0, own.servers}
    )
    fits = [each for count in counts for each in fit(_servers(count), with_servers(count))]
    best = max([own, *fits], key=lambda each: each.matching).servers
    for words, changes in _other_disciplines(rules):
        fits += fit(words, changes)
        for count in {best, counts[-1] if counts else best} - {own.servers, "infinite"}:
            fits += fit(f"{words}, on {_servers(int(count))}", changes | with_servers(int(count)))
    for words, inputs in other_ties(sample):
        fits += fit(f"these rules, if {words}", {}, inputs)
    better = [each for each in fits if each.matching > own.matching]
    return sorted(better, key=lambda each: -each.matching)[:MOST_LISTED]


def _servers(count: int) -> str:
    return "1 server" if count == 1 else f"{count} servers"


def _other_disciplines(rules: Rules) -> Iterator[tuple[str, dict[str, Any]]]:
    plain = [customers.replace(order="fcfs") for customers in rules.scenario.classes]
    for rule in ORDERS + (BY_CLASS if len(plain) > 1 else []):
        words, changes = " with ".join(rule.values()), {"discipline": rule, "policy": None}
        yield words, changes | {"classes": plain}
        if rule in BY_CLASS[:2]:
            yield f"{words}, with the priorities reversed", changes | {"classes": plain[::-1]}
            for order in ("lcfs", "sjf"):
                classes = [customers.replace(order=order) for customers in plain]
                yield f"{words}, with {order} in each class", changes | {"classes": classes}
