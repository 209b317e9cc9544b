"""The disciplines. A set of classes is an integer whose bit k stands for rank k."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..jit import inlined
from ..log import NEVER
from .service import preempt, repeats_by_stage, turn_to
from .state import (
    BASIC,
    BY_STAGE,
    BY_TIME,
    FCFS,
    NONE,
    PHASE_LEVEL,
    PREEMPTIVE,
    THRESHOLD,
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
    elif s.level > BASIC and station.rule == THRESHOLD and ready == 0b11:
        interrupted = s.jobs[s.jobs[1].after].start != NEVER
        chosen = int(interrupted & (s.classes[0].number <= station.lower))
    return int(chosen)


@inlined
def _yields(s: State, server: Records) -> bool:
    """Whether the job in service gives way to a higher class at this instant."""
    station, job = s.station[0], s.jobs[server.job]
    yields: bool = station.rule == PREEMPTIVE
    if s.level > BASIC:
        if station.rule == BY_STAGE:
            yields = job.piece * repeats_by_stage(s, job) < station.preemptible_stages
        elif station.rule == BY_TIME:
            yields = server.since + (station.threshold - job.attained) > station.limit
        elif station.rule == PHASE_LEVEL:
            yields = server.last_break == station.now
        elif station.rule == THRESHOLD:
            yields = s.classes[0].number >= station.upper
    return yields


@inlined
def _servable(s: State) -> int:
    station = s.station[0]
    away = s.level > BASIC and station.on_vacation != 0
    return int(station.waiting & station.servable if away else station.waiting)


@inlined
def assign_one(s: State) -> None:
    """Apply the discipline to a single server that needs no switchover."""
    server, ready = s.servers[0], _servable(s)
    # As an unsigned number NONE is above every rank, and an empty set has 64 trailing zeros.
    if trailing_zeros(ready) < min(np.uint32(server.rank), 64):
        if server.rank != NONE:
            if not _yields(s, server):
                return
            preempt(s, server)
        turn_to(s, server, np.uint32(_next_class(s, ready)))


@inlined
def assign_many(s: State) -> None:
    """Apply the discipline to any number of servers."""
    while _unclaimed(s) != 0:
        rank = _next_class(s, _unclaimed(s))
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
    ready = _servable(s)
    if not s.station[0].has_switchover:
        return ready
    wanted = 0
    for rank in range(len(s.classes)):
        wanted |= int(s.classes[rank].waiting > s.classes[rank].turning) << rank
    for place in range(len(s.servers)):
        server = s.servers[place]
        if server.rank == NONE and not server.switching and server.set_up != NONE:
            wanted |= 1 << server.set_up
    return ready & wanted
