"""A scenario as a few choices, which are easy to draw at random and to simplify."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...model import Scenario, load
from .features import Feature
from .kinds import (
    ARRIVALS,
    DISCIPLINES,
    SHAPES,
    Table,
    law,
    marked_phases,
    modes_of,
    rounded,
    tidied,
)

LONGEST, MOST_SLOTS = 4, 6  # mean service runs from 1/4 to 4, or from 1 to 6 slots
NAMES = {1: ["jobs"], 2: ["high", "low"], 3: ["high", "middle", "low"]}


class ClassParameters(NamedTuple):
    """One class. Its shapes pick among the members of its kinds that have this rate and mean."""

    arrivals: str
    rate: float
    arrival_shape: int
    service: str
    mean: float
    service_shape: int
    interarrival: str | None = None

    def table(self, name: str, mean_batch: float, sources: int) -> Table:
        rate = self.rate / mean_batch
        arrivals = {"kind": self.arrivals, **ARRIVALS[self.arrivals](rate, self.arrival_shape)}
        if self.arrivals == "finite":
            arrivals |= {"sources": sources, "rate": rate / sources}
        elif self.arrivals == "renewal" and self.interarrival:
            arrivals["interarrival"] = law(self.interarrival, 1 / rate, self.arrival_shape)
        service = law(self.service, self.mean, self.service_shape)
        return {"name": name, "arrivals": arrivals, "service": service}


def draw_class(
    rng: np.random.Generator, load: float, arrivals: Sequence[str], service: Sequence[str]
) -> ClassParameters:
    """A random class with this load, and one of these kinds of arrivals and of service."""
    if "bernoulli" in arrivals:
        mean = float(rng.integers(1, MOST_SLOTS + 1))
    else:
        mean = rounded(LONGEST ** rng.uniform(-1, 1), 2)
    stream, arrival_shape = str(rng.choice(arrivals)), int(rng.choice(SHAPES))
    kind, service_shape = str(rng.choice(service)), int(rng.choice(SHAPES))
    return ClassParameters(
        stream, rounded(load / mean, 3), arrival_shape, kind, mean, service_shape
    )


@dataclass(frozen=True)
class Parameters:
    """`size` sets the discipline's numbers. `interrupted` is "resume" where there is no choice.

    `counts` has the servers and the like, by option of `hunt`.
    """

    classes: tuple[ClassParameters, ...]
    discipline: str
    interrupted: str
    size: int
    counts: Mapping[str, float] = field(default_factory=dict)
    features: tuple[Feature, ...] = ()

    @property
    def load(self) -> float:
        """On all servers together."""
        return sum(customers.rate * customers.mean for customers in self.classes)

    def scenario(self) -> Scenario:
        """Raises InputError if the choices do not go together."""
        count, counts = len(self.classes), self.counts
        names = NAMES.get(count) or [f"class{rank + 1}" for rank in range(count)]
        rule = {"kind": self.discipline, **DISCIPLINES[self.discipline](self.size, range(count))}
        if modes_of(self.discipline):
            rule["interrupted"] = self.interrupted
        batch = math.prod(feature.mean_batch for feature in self.features)
        servers = counts.get("servers", 1)
        capacity = servers + counts["waiting_room"] if "waiting_room" in counts else None
        # With one class the two capacities are one, and a formula may read either.
        own = {"capacity": counts.get("class_capacity", capacity if count == 1 else None)}
        data: Table = {
            "time": "slotted" if self.classes[0].arrivals == "bernoulli" else "continuous",
            "classes": [
                customers.table(name, batch, int(counts.get("sources", 1))) | own
                for customers, name in zip(self.classes, names, strict=True)
            ],
            "server": {
                "count": servers if servers < math.inf else "infinite",
                "n_policy": counts.get("n_policy"),
            },
            "discipline": rule,
            "capacity": capacity,
        }
        for feature in self.features:
            feature.add_to(data)
        data = tidied(data, 5, exact=("probs",))
        return load(data | {"marked": marked_phases(data["classes"])})
