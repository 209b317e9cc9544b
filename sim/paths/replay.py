"""What happened in a finite history, from its first arrival to its last traced departure."""

from collections.abc import Sequence

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ..inputs.streams import Streams
from ..measurement.per_run import PerRun
from .history import follow

# A scenario with no other features has nothing random in it, unless its policy draws.
CERTAIN = frozenset({"trace", "deterministic", "stages", "renewal", "time", "slotted", "batch"})
CERTAIN |= {"fcfs", "non-preemptive", "preemptive", "stage-discretionary", "time-discretionary"}
CERTAIN |= {"phase-level", "threshold", "accumulating", "edf", "polling", "custom", "policy"}
CERTAIN |= {"order", "lcfs", "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "weights", "fb"}
CERTAIN |= {"interrupted", "repeat-identical", "repeat-different", "count", "infinite", "patience"}
CERTAIN |= {"capacity", "shared_capacity", "switchover", "vacation", "vacation_service"}
CERTAIN |= {"vacation_policy", "single", "n_policy", "setup"}


def random_features(scenario: Scenario) -> frozenset[str]:
    is_idle = all(c.arrivals.kind != "poisson" or not c.rate for c in scenario.classes)
    is_sure = all(chance in (0, 1) for c in scenario.classes for chance in c.balking or ())
    spared = {name for name, holds in (("poisson", is_idle), ("balking", is_sure)) if holds}
    return scenario.features - CERTAIN - spared


def replay(streams: Streams, metrics: Sequence[Metric], engine: str) -> tuple[int, Array]:
    """The number of customers who left, and the value of each metric; NaN where it has none."""
    measured = PerRun(streams.scenario, metrics, 1)
    window = np.array([[min(stream.first_arrival for stream in streams.customers), np.inf]])
    for chunk in follow(streams, engine, measured.detail):
        measured.add(chunk, window)
    return int(measured.exits[0]), measured.values()[0]


def is_one_history(scenario: Scenario, engine: str) -> bool:
    """Whether it is a replay that always goes the same way. A policy is tried on three seeds."""
    if not scenario.is_replay or random_features(scenario):
        return False
    if not scenario.policy:
        return True
    stays = [Metric("", rank, "sojourn", "moment", (2.0,)) for rank in range(len(scenario.classes))]
    first, *others = (replay(Streams(scenario, seed), stays, engine)[1] for seed in range(3))
    return all(np.array_equal(first, other, equal_nan=True) for other in others)
