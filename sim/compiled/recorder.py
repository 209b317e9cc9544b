"""Writes the logs of the compiled engine."""

import numpy as np

from ..inputs.innovations import RELATIVE_VALUE
from ..inputs.streams import FIRST_INNOVATION
from ..jit import inlined
from ..measurement import log
from .lines import later_work
from .state import NONE, State


@inlined
def record_exit(s: State, index: int, outcome: int) -> None:
    """Log a job that has left, and free its record."""
    station, job, exits = s.station[0], s.jobs[index], s.exits
    entry, now, arrival, start = np.uint32(station.exits), station.now, job.arrival, job.start
    exits[log.WHO, entry] = job.rank + outcome
    exits[log.SOJOURN, entry] = now - arrival
    exits[log.PRESENT, entry] = station.present
    if len(exits) > log.WAIT:
        exits[log.WAIT, entry] = start - arrival
        exits[log.COMPLETION, entry] = now - start
        exits[log.PREEMPTIONS, entry] = job.preemptions
        exits[log.LEFT_BEHIND, entry] = s.classes[job.rank].number
    if len(exits) > log.SERIAL:
        exits[log.SERIAL, entry] = job.serial
        exits[log.ARRIVAL, entry] = arrival
        exits[log.START, entry] = start
        exits[log.DEPARTURE, entry] = now
    station.exits += 1
    job.after, station.free = station.free, index


@inlined
def record_state(s: State, until: float) -> None:
    station, states = s.station[0], s.states
    entry = np.uint32(station.states)
    states[log.DURATION, entry] = until - station.now
    states[log.UNTIL, entry] = until
    states[log.ON_VACATION, entry] = station.on_vacation
    states[log.SWITCHING, entry] = 0
    for rank in range(len(s.classes)):
        line = s.classes[rank]
        states[log.NUMBER + 3 * rank, entry] = line.number
        states[log.IN_SERVICE + 3 * rank, entry] = 0
        states[log.SEGMENTS + 3 * rank, entry] = line.segments
    for place in range(len(s.servers)):
        server = s.servers[place]
        states[log.SWITCHING, entry] += server.switching
        if server.rank != NONE:
            job = s.jobs[server.job]
            states[log.IN_SERVICE + 3 * server.rank, entry] += 1
            states[log.SEGMENTS + 3 * server.rank, entry] += job.segments - job.segment
        if station.logs_spells:
            holder = log.NOBODY if server.rank == NONE else s.jobs[server.job].serial
            states[len(states) - len(s.servers) + place, entry] = holder
    station.states += 1


@inlined
def record_arrival(s: State, rank: int) -> None:
    """Log what the class's next customer finds, before it is taken from the feed."""
    station, arrivals, customer = s.station[0], s.arrivals, s.classes[rank].cursor
    entry, now = np.uint32(station.innovations), station.now
    higher = own = total = future_work = 0.0
    # Products with 0 or 1 stand in for branches, which no processor could predict.
    for other in range(len(s.classes)):
        line = s.classes[other]
        higher += line.work * (other < rank)
        total += line.work
        future_work += line.relative_value - line.load * (min(line.next_arrival, log.NEVER) - now)
    for place in range(len(s.servers)):
        server = s.servers[place]
        work = (min(server.due, log.NEVER) - now + later_work(s, server.job)) * (
            server.rank != NONE
        )
        higher += work * (server.rank < rank)
        own += work * (server.rank == rank)
        total += work
    own += s.classes[rank].work
    arrivals[log.RANK, entry] = rank
    arrivals[log.HIGHER_WORK, entry] = higher
    arrivals[log.OWN_WORK, entry] = own
    arrivals[log.ALL_WORK, entry] = total
    arrivals[log.FUTURE_WORK, entry] = future_work
    for innovation in range(RELATIVE_VALUE):
        arrivals[log.INNOVATION + innovation, entry] = s.feed[
            FIRST_INNOVATION + innovation, customer
        ]
    s.classes[rank].relative_value = s.feed[FIRST_INNOVATION + RELATIVE_VALUE, customer]
    station.innovations += 1


@inlined
def record_boundary(s: State) -> None:
    """Write the logs' lengths into the open row of `boundaries`."""
    station = s.station[0]
    s.boundaries[station.boundaries, log.EXITS] = station.exits
    s.boundaries[station.boundaries, log.STATES] = station.states
    s.boundaries[station.boundaries, log.ARRIVALS] = station.innovations
    s.boundaries[station.boundaries, log.FORCED] = station.present > 0


@inlined
def end_batches(s: State) -> bool:
    """End the batches that are due, and tell whether the last one has ended."""
    station = s.station[0]
    while station.arrivals >= station.batch_end + (station.overrun if station.present else 0.0):
        record_boundary(s)
        station.boundaries += 1
        if station.boundaries == len(s.batch_ends):
            return True
        station.batch_end = s.batch_ends[station.boundaries]
    return False
