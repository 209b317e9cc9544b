"""Arrivals: takes the next customer from the feed."""

import numpy as np

from ..inputs.streams import FOLLOWING
from ..jit import inlined
from ..measurement.log import NEVER
from .state import Index, State


@inlined
def next_to_arrive(s: State, limit: float) -> Index:
    """The highest class with an arrival up to the time `limit`."""
    rank, later = np.uint32(0), True
    for other in range(len(s.classes) - 1):
        later &= s.classes[other].next_arrival > limit
        rank = np.uint32(rank + later)
    return rank


@inlined
def next_customer(s: State, rank: Index) -> tuple[Index, Index]:
    """A new job, not yet in the system, and the column of the feed that has its draws."""
    station, line = s.station[0], s.classes[rank]
    customer, index = line.cursor, station.free
    line.cursor += 1
    line.arrived += 1
    line.next_arrival = soonest = s.feed[FOLLOWING, customer]
    for other in range(len(s.classes)):
        soonest = min(soonest, s.classes[other].next_arrival)
    station.next_arrival = soonest
    job = s.jobs[index]
    station.free = job.after
    job.rank, job.serial, job.arrival = rank, station.arrivals, station.now
    job.start, job.preemptions = NEVER, 0
    station.arrivals += 1
    return index, customer


@inlined
def retime_sources(s: State, rank: Index) -> None:
    """Move the next arrival of finite sources: its hazard builds up at the idle ones' rate."""
    station, line = s.station[0], s.classes[rank]
    if line.pace:
        line.hazard = (line.next_arrival - station.now) * line.pace
    line.pace = line.source_rate * (line.sources - line.number)
    line.next_arrival = soonest = station.now + line.hazard / line.pace if line.pace else np.inf
    for other in range(len(s.classes)):
        soonest = min(soonest, s.classes[other].next_arrival)
    station.next_arrival = soonest
