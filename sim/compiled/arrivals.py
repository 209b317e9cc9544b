"""Arrivals: takes the next customer from the feed."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..inputs.streams import FIRST_SEGMENT, FOLLOWING
from ..measurement.log import NEVER
from .inlining import inlined
from .state import Index, State

AHEAD = 24  # customers


@inlined
def next_to_arrive(s: State, limit: float) -> Index:
    """The highest class with an arrival up to the time `limit`."""
    rank, later = np.uint32(0), True
    for other in range(len(s.classes) - 1):
        later &= s.classes[other].next_arrival > limit
        rank = np.uint32(rank + later)
    return rank


@inlined
def next_two(s: State) -> tuple[Index, float]:
    """The class of the next arrival, and the time of the one after it, if the feed has that."""
    rank, later, first, second = np.uint32(0), True, np.inf, np.inf
    for other in range(len(s.classes)):
        time = s.classes[other].next_arrival
        later &= time > s.station[0].next_arrival
        rank = np.uint32(rank + later)
        first, second = min(first, time), min(second, max(first, time))
    return rank, min(second, s.feed[FOLLOWING, s.classes[rank].cursor])


@inlined
def next_customer(s: State, rank: Index) -> tuple[Index, Index]:
    """A new job, not yet in the system, and the column of the feed that has its draws.

    The station's `next_arrival` is left to the caller.
    """
    station, line = s.station[0], s.classes[rank]
    customer, index = line.cursor, station.free
    line.cursor += 1
    line.arrived += 1
    line.next_arrival = s.feed[FOLLOWING, customer]
    job = s.jobs[index]
    station.free = job.after
    job.rank, job.serial, job.arrival = rank, station.arrivals, station.now
    job.start, job.preemptions = NEVER, 0
    station.arrivals += 1
    return index, customer


@inlined
def fetch_ahead(s: State, customer: Index) -> None:
    """The feed is too long for the fastest caches, and the next event waits for what it holds."""
    _prefetch(s.feed[FOLLOWING], customer + AHEAD)
    _prefetch(s.feed[FIRST_SEGMENT], customer + AHEAD)


@inlined
def time_next_arrival(s: State) -> None:
    soonest = s.classes[0].next_arrival
    for rank in range(1, len(s.classes)):
        soonest = min(soonest, s.classes[rank].next_arrival)
    s.station[0].next_arrival = soonest


@inlined
def retime_sources(s: State, rank: Index) -> None:
    """Move the next arrival of finite sources: its hazard builds up at the idle ones' rate."""
    station, line = s.station[0], s.classes[rank]
    if line.pace:
        line.hazard = (line.next_arrival - station.now) * line.pace
    line.pace = line.source_rate * (line.sources - line.number)
    line.next_arrival = station.now + line.hazard / line.pace if line.pace else np.inf
    time_next_arrival(s)


@intrinsic
def _prefetch(context, row, column):  # type: ignore[no-untyped-def]
    """Ask the processor to fetch an entry into its cache. One beyond the end does no harm."""

    def generate(target: Any, builder: Any, _: Any, values: Any) -> None:
        entry = builder.gep(target.make_array(row)(target, builder, values[0]).data, values[1:])
        to_read, keep, of_data = map(cgutils.int32_t, (0, 3, 1))
        arguments = [builder.bitcast(entry, cgutils.voidptr_t), to_read, keep, of_data]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, arguments)

    return numba.void(row, numba.int64), generate
