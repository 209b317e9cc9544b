"""Order: who goes next and who yields. A set of classes is an integer with bit k for rank k."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..jit import inlined
from ..measurement.log import NEVER
from .availability import switches_to
from .service import preempt, repeats_by_stage, start
from .state import (
    BY_STAGE,
    BY_TIME,
    FCFS,
    NONE,
    PHASE_LEVEL,
    PREEMPTIVE,
    THRESHOLD,
    Index,
    Records,
    State,
)


@inlined
def _next_class(s: State, ready: int) -> int:
    station, chosen = s.station[0], trailing_zeros(ready)
    if station.rule == FCFS:
        earliest = np.iinfo(np.int64).max
        for rank in range(len(s.classes)):
            serial = s.jobs[s.jobs[rank].after].serial if ready >> rank & 1 else earliest
            chosen = rank if serial < earliest else chosen
            earliest = min(serial, earliest)
    elif station.rule == THRESHOLD and ready == 0b11:
        interrupted = s.jobs[s.jobs[1].after].start != NEVER
        chosen = int(interrupted & (s.classes[0].number <= station.lower))
    return int(chosen)


@inlined
def _yields(s: State, server: Records) -> bool:
    """Whether the job in service gives way to a higher class at this instant."""
    station, job = s.station[0], s.jobs[server.job]
    yields: bool = station.rule == PREEMPTIVE
    if station.rule == BY_STAGE:
        yields = job.segment * repeats_by_stage(s, job) < station.preemptible_stages
    elif station.rule == BY_TIME:
        yields = server.since + (station.threshold - job.attained) > station.limit
    elif station.rule == PHASE_LEVEL:
        yields = server.last_break == station.now
    elif station.rule == THRESHOLD:
        yields = s.classes[0].number >= station.upper
    return yields


@inlined
def assign(s: State) -> None:
    """Hand out the servers, as long as one is idle or yields to the class that goes next."""
    for _ in range(len(s.servers)):
        ready = _unclaimed(s)
        if ready == 0:
            return
        rank = _next_class(s, ready)
        chosen, best = NONE, -1
        for place in range(len(s.servers)):
            merit = _merit(s, s.servers[place], rank)
            if merit > best:
                chosen, best = place, merit
        if chosen == NONE:
            return
        if s.servers[chosen].rank != NONE:
            preempt(s, s.servers[chosen])
        turn_to(s, s.servers[chosen], rank)


@inlined
def turn_to(s: State, server: Records, rank: Index) -> None:
    if not switches_to(s, server, rank):
        start(s, server, rank)


@inlined
def _merit(s: State, server: Records, rank: int) -> int:
    """How gladly a server goes to a class; negative if it does not.

    Idle ones come first, and among them those that need no switchover. Then come the busy ones that
    yield: the lowest class, and of that the latest arrival.
    """
    if server.switching:
        return -1
    if server.rank == NONE:
        return int((1 << 62) + 2 * (server.set_up == rank) + (server.set_up == NONE))
    if server.rank > rank and _yields(s, server):
        return int((server.rank << 54) + s.jobs[server.job].serial)
    return -1


@inlined
def _unclaimed(s: State) -> int:
    """The classes with a job that no server is turning to, or that an idle one is set up for."""
    station = s.station[0]
    ready: int = station.waiting & station.servable if station.on_vacation else station.waiting
    if not station.has_switchover:
        return ready
    wanted = 0
    for rank in range(len(s.classes)):
        wanted |= int(s.classes[rank].waiting > s.classes[rank].turning) << rank
    for place in range(len(s.servers)):
        server = s.servers[place]
        if server.rank == NONE and not server.switching and server.set_up != NONE:
            wanted |= 1 << server.set_up
    return ready & wanted
