"""Order: who goes next and who yields. A set of classes is an integer with bit k for rank k."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..measurement.log import NEVER, TOLERANCE
from .availability import switch_over
from .heap import precedes
from .inlining import inlined
from .lines import join, later_work, outside_ring, renew_lots, set_key, size_key, take_out
from .pool import FEW, enter, first_idle, idle_server, last_in_service, rule_out, withdraw
from .service import preempt, repeats_by_stage, start
from .state import (
    ACCUMULATING,
    BY_STAGE,
    BY_TIME,
    EDF,
    FCFS,
    LCFS_PREEMPTIVE,
    NONE,
    PHASE_LEVEL,
    PREEMPTIVE,
    RANDOM,
    SRPT,
    THRESHOLD,
    Index,
    Records,
    State,
    as_index,
)


@inlined
def _next_class(s: State, ready: int) -> int:
    station, chosen = s.station[0], as_index(trailing_zeros(ready))
    if station.rule == FCFS:
        earliest = np.iinfo(np.int64).max
        for rank in range(len(s.classes)):
            serial = s.jobs[s.jobs[rank].after].serial if ready >> rank & 1 else earliest
            chosen = rank if serial < earliest else chosen
            earliest = min(serial, earliest)
    elif station.compares_heads:
        for rank in range(chosen + 1, len(s.classes)):
            if ready >> rank & 1 and _goes_before(s, rank, as_index(chosen)):
                chosen = rank
    elif station.rule == THRESHOLD and ready == 0b11:
        interrupted = s.jobs[s.jobs[1].after].start != NEVER
        chosen = int(interrupted & (s.classes[0].number <= station.lower))
    return int(chosen)


@inlined
def _goes_before(s: State, lower: int, higher: int) -> bool:
    """Whether the head of the lower class beats that of the higher. In a tie it does not."""
    station = s.station[0]
    one, other = s.jobs[s.jobs[lower].after], s.jobs[s.jobs[higher].after]
    own, theirs = s.classes[lower].parameter, s.classes[higher].parameter
    if station.rule == EDF:
        return bool((one.arrival + own) * (1 + TOLERANCE) < other.arrival + theirs)
    if station.rule == ACCUMULATING:
        lead = own * (station.now - one.arrival) - theirs * (station.now - other.arrival)
        return bool(lead > (own + theirs) * station.now * TOLERANCE)
    return precedes(one.key, one.serial, other.key, other.serial)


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
    station = s.station[0]
    for _ in range(len(s.servers) if station.pooled else 1):
        ready = _unclaimed(s)
        if ready == 0:
            return
        rank = _next_class(s, ready)
        place = _server_for(s, rank)
        if place == NONE:
            return
        drawn = s.jobs[s.jobs[rank].after].key
        if station.pooled:
            withdraw(s, place)
        turn_to(s, s.servers[place], rank)
        if station.pooled:
            enter(s, place)
        if station.has_switchover and station.one_line and s.classes[rank].order == RANDOM:
            renew_lots(s, drawn)


@inlined
def turn_to(s: State, server: Records, rank: Index) -> None:
    """Take a server from its job, if any, and give it to a class, after a switchover if need be."""
    if server.rank != NONE:
        preempt(s, server)
    if s.station[0].has_switchover and server.set_up != NONE and server.set_up != rank:
        switch_over(s, server, rank)
    else:
        server.set_up = rank
        start(s, server, rank)


@inlined
def _server_for(s: State, rank: int) -> int:
    station, server = s.station[0], s.servers[0]
    if station.pooled:
        place = idle_server(s, rank)
        return _yielding_server(s, rank) if place == NONE and station.may_preempt else place
    if server.rank == NONE:
        return NONE if server.switching else 0
    return 0 if station.may_preempt and _gives_way(s, server, rank) else NONE


@inlined
def _yielding_server(s: State, rank: int) -> int:
    """Of the jobs that yield, the last goes: by class, by a key that preempts, by arrival."""
    if len(s.servers) <= FEW:
        return _yielding_of_few(s, rank)
    level = rank if s.station[0].one_line else len(s.classes) - 1
    while level >= rank:
        place = last_in_service(s, level)
        if place != NONE and _gives_way(s, s.servers[place], rank):
            return place
        if place != NONE and level > rank:
            rule_out(s, s.servers[place])
        else:
            level -= 1
    return NONE


@inlined
def _yielding_of_few(s: State, rank: int) -> int:
    victim, last = NONE, NONE
    for place in range(len(s.servers)):
        server = s.servers[place]
        if server.rank != NONE and _gives_way(s, server, rank):
            level = 0 if s.station[0].one_line else server.rank
            job, other = s.jobs[server.job], s.jobs[s.servers[max(victim, 0)].job]
            later = precedes(other.key, other.serial, job.key, job.serial)
            if level > last or (level == last and later):
                victim, last = place, level
    return victim


@inlined
def _gives_way(s: State, server: Records, rank: int) -> bool:
    """Whether the job in service yields to the first in this class's line."""
    station, job, line = s.station[0], s.jobs[server.job], s.classes[server.rank]
    if line.order >= LCFS_PREEMPTIVE and (station.one_line or server.rank == rank):
        key, head = job.key, s.jobs[s.jobs[rank].after]
        if line.order == SRPT:
            key = size_key(s, server.due - station.now + later_work(s, server.job))
        return precedes(head.key, head.serial, key, job.serial)
    return bool(server.rank > rank and _yields(s, server))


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
        if station.pooled:
            wanted |= int(first_idle(s, rank) != NONE) << rank
    server = s.servers[0]
    if server.rank == NONE and not server.switching and server.set_up != NONE:
        wanted |= 1 << server.set_up
    return ready & wanted


@inlined
def poll(s: State) -> None:
    """Go on with the visit, or with the next one, until a job starts or a switchover begins."""
    station, server = s.station[0], s.servers[0]
    while server.rank == NONE and not server.switching:
        if not (station.present or station.has_switchover):
            station.visiting = 0  # the server rests, and the next arrival begins a new visit here
            return
        rank, gate = station.visited, outside_ring(s, station.visited)
        if not station.visiting:
            station.visiting, station.allowance = 1, station.visit_limit
            while s.jobs[gate].after != gate:
                index = as_index(s.jobs[gate].after)
                take_out(s, index)
                if s.classes[rank].order == RANDOM:
                    set_key(s, index)
                join(s, index, False)
        if s.classes[rank].waiting and station.allowance:
            station.allowance -= 1
            start(s, server, rank)
            return
        station.visiting, station.visited = 0, (rank + 1) % len(s.classes)
        if station.has_switchover:
            switch_over(s, server, station.visited)
