"""Who of those that arrive together is let in."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ...model.scenario import Scenario
from .arrivals import Batch
from .state import Counts, put


class Fate(NamedTuple):
    """So many `customers` of a class, on average, find these `numbers` and meet this `kind` of end.

    The kind is "admitted", "loss", "balking", or "cut" for those that only the truncation bars.
    """

    kind: str
    rank: int
    numbers: Counts
    customers: float


def admit(
    scenario: Scenario, caps: Sequence[float], numbers: Counts, batches: tuple[Batch, ...]
) -> tuple[dict[Counts, float], list[Fate]]:
    """The law of the numbers after the `batches`, whose customers come one by one; their fates."""
    after, fates = {numbers: 1.0}, []
    for rank, sizes in batches:
        customers = scenario.classes[rank]
        room, shared_room = customers.capacity or math.inf, scenario.capacity or math.inf
        balking = customers.balking or (0.0,)
        so_far, after = after, defaultdict(float)
        for position, last in enumerate(sizes):
            comes = sum(sizes[position:])
            following: dict[Counts, float] = defaultdict(float)
            for found, p in so_far.items():
                total = sum(found)
                balks = balking[min(total, len(balking) - 1)]
                if found[rank] >= room or total >= shared_room:
                    chances = {"loss": 1.0}
                else:
                    joins = "cut" if found[rank] >= caps[rank] else "admitted"
                    chances = {"balking": balks, joins: 1 - balks}
                for kind, chance in chances.items():
                    if chance:
                        fates.append(Fate(kind, rank, found, comes * p * chance))
                        joined = put(found, rank, found[rank] + (kind == "admitted"))
                        following[joined] += p * chance
            so_far = following
            if last:
                for found, p in so_far.items():
                    after[found] += p * last
    return after, fates


def most_present(scenario: Scenario, rank: int) -> float:
    """A bound on the class's number that the scenario itself sets."""
    customers = scenario.classes[rank]
    if not customers.rate:
        return 0
    balking = list(customers.balking or ())
    bounds = [customers.capacity, scenario.capacity, getattr(customers.arrivals, "sources", None)]
    return min([*filter(None, bounds), balking.index(1) if 1 in balking else math.inf])


def irregular_part(scenario: Scenario) -> int:
    """The number of customers up to which the rules can depend on how many there are."""
    server = scenario.server
    balking = max(len(c.balking or ()) for c in scenario.classes)
    return max(server.places, server.n_policy or 0, balking)
