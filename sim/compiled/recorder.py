"""Writes the logs of the compiled engine."""

import numpy as np

from ..inputs.innovations import INNOVATIONS, RELATIVE_VALUE
from ..inputs.streams import BALKING, FIRST_INNOVATION, PATIENCE
from ..measurement import log
from .inlining import inlined
from .lines import later_work
from .state import IN_SETUP, NONE, Index, State


@inlined
def record_exit(s: State, index: int, outcome: int) -> None:
    """Log a job that has left, and free its record."""
    station, job, exits = s.station[0], s.jobs[index], s.exits
    entry, now, arrival, start = np.uint32(station.exits), station.now, job.arrival, job.start
    exits[log.WHO, entry] = job.rank + outcome
    exits[log.SOJOURN, entry] = now - arrival
    exits[log.PRESENT, entry] = station.present
    if len(exits) > log.WAIT:
        exits[log.WAIT, entry] = min(start, now) - arrival
        exits[log.COMPLETION, entry] = now - start
        exits[log.PREEMPTIONS, entry] = job.preemptions
        exits[log.LEFT_BEHIND, entry] = s.classes[job.rank].number
    if len(exits) > log.SERIAL:
        exits[log.SERIAL, entry] = job.serial
        exits[log.ARRIVAL, entry] = arrival
        exits[log.START, entry] = start
        exits[log.DEPARTURE, entry] = now
    if len(exits) > log.TOTAL_WAIT:
        exits[log.TOTAL_WAIT, entry] = job.waited
        exits[log.SIZE, entry] = job.size
        exits[log.SLOWDOWN, entry] = (now - arrival) / job.size if job.size else 1.0
        exits[log.FOUND, entry] = job.found
        exits[log.FOUND_IN_ALL, entry] = job.found_in_all
        exits[log.BUSY_PERIOD, entry] = 0.0
        # A busy period goes on if somebody arrives at this very instant.
        if (
            station.present == 0
            and station.busy_since <= now
            and station.next_arrival > station.limit
        ):
            exits[log.BUSY_PERIOD, entry] = now - station.busy_since
            station.busy_since = log.NEVER
    if outcome != log.SERVED:
        s.classes[job.rank].unserved += 1
    station.exits += 1
    job.arrival = log.NEVER
    job.after, station.free = station.free, index


@inlined
def record_state(s: State, until: float) -> None:
    station, states = s.station[0], s.states
    entry = np.uint32(station.states)
    states[log.DURATION, entry] = until - station.now
    states[log.UNTIL, entry] = until
    states[log.ON_VACATION, entry] = station.on_vacation
    switching = 0
    for rank in range(len(s.classes)):
        line = s.classes[rank]
        states[log.NUMBER + 3 * rank, entry] = line.number
        states[log.IN_SERVICE + 3 * rank, entry] = line.serving
        states[log.SEGMENTS + 3 * rank, entry] = line.segments + line.serving_segments
        switching += line.turning
    states[log.SWITCHING, entry] = switching
    _record_counts(s)
    station.states += 1


@inlined
def _record_counts(s: State) -> None:
    if len(s.counts):
        entry = np.uint32(s.station[0].states)
        s.counts[log.VACATIONS, entry] = s.station[0].vacations
        for rank in range(len(s.classes)):
            line = s.classes[rank]
            s.counts[log.ARRIVED + 2 * rank, entry] = line.arrived
            s.counts[log.COMPLETED + 2 * rank, entry] = line.arrived - line.number - line.unserved


@inlined
def record_more_state(s: State, until: float) -> None:
    """Add to the last entry what only the general loop knows."""
    station, server, states, count = s.station[0], s.servers[0], s.states, len(s.classes)
    entry, first = np.uint32(station.states - 1), log.NUMBER + 3 * count
    if _serves_alone(s):
        job = s.jobs[server.job]
        states[log.IN_SERVICE + 3 * server.rank, entry] += not station.broken
        states[log.SEGMENTS + 3 * server.rank, entry] += job.segments - job.segment
    for place in range(len(s.servers) if station.logs_spells else 0):
        holder = (
            log.NOBODY if s.servers[place].rank == NONE else s.jobs[s.servers[place].job].serial
        )
        states[len(states) - len(s.servers) + place, entry] = holder
    if station.shares:
        for rank in range(count):
            line = s.classes[rank]
            states[log.IN_SERVICE + 3 * rank, entry] += line.speed * line.group_size
    if not station.logs_extended:
        return
    work = serving = 0.0
    queue = station.present
    for rank in range(count):
        line = s.classes[rank]
        work += line.work + line.serving_work
        serving += states[log.IN_SERVICE + 3 * rank, entry]
        served = line.serving + line.sharing * line.holding
        states[first + log.QUEUE + rank, entry] = line.number - served
        queue -= served
    if _serves_alone(s):
        work += server.due - max(station.now, station.repaired_at) + later_work(s, server.job)
        states[first + log.QUEUE + server.rank, entry] -= 1
        queue -= 1
    # In slotted time the work is that at the start of each slot.
    states[first + log.WORK, entry] = work - serving * (until - station.now - station.slotted) / 2
    states[first + log.IN_SETUP, entry] = station.availability == IN_SETUP
    states[first + log.BROKEN, entry] = station.broken
    states[first + log.TOTAL_NUMBER, entry] = station.present
    states[first + log.TOTAL_QUEUE, entry] = queue


@inlined
def _serves_alone(s: State) -> bool:
    """Whether the only server has a job. The jobs of several are counted in their classes."""
    return bool(not s.station[0].pooled and s.servers[0].rank != NONE)


@inlined
def record_arrival(s: State, rank: int) -> None:
    """Log what the class's next customer finds, before it is taken from the feed."""
    station, arrivals, customer = s.station[0], s.arrivals, s.classes[rank].cursor
    entry, now = np.uint32(station.innovations), station.now
    higher = own = total = future_work = 0.0
    # Products with 0 or 1 stand in for branches, which no processor could predict.
    for other in range(len(s.classes)):
        line = s.classes[other]
        work = line.work + line.serving_work
        higher += work * (other < rank)
        total += work
        future_work += line.relative_value - line.load * (min(line.next_arrival, log.NEVER) - now)
    if len(s.servers) and not station.pooled:
        server = s.servers[0]
        work = (min(server.due, log.NEVER) - now + later_work(s, server.job)) * _serves_alone(s)
        higher += work * (server.rank < rank)
        own += work * (server.rank == rank)
        total += work
    own += s.classes[rank].work + s.classes[rank].serving_work
    arrivals[log.RANK, entry] = rank
    arrivals[log.HIGHER_WORK, entry] = higher
    arrivals[log.OWN_WORK, entry] = own
    arrivals[log.ALL_WORK, entry] = total
    arrivals[log.FUTURE_WORK, entry] = future_work
    for innovation in range(RELATIVE_VALUE):
        arrivals[log.INNOVATION + innovation, entry] = s.feed[
            FIRST_INNOVATION + innovation, customer
        ]
    if len(arrivals) > log.ARRIVAL_FIELDS:
        _enrich_arrival(s, entry, customer)
    s.classes[rank].relative_value = s.feed[FIRST_INNOVATION + RELATIVE_VALUE, customer]
    station.innovations += 1


@inlined
def _enrich_arrival(s: State, entry: Index, customer: Index) -> None:
    station, arrivals = s.station[0], s.arrivals
    for row in range(RELATIVE_VALUE, INNOVATIONS):
        arrivals[log.INNOVATION + row, entry] = s.feed[FIRST_INNOVATION + row, customer]
    arrivals[log.PATIENCE, entry] = s.feed[PATIENCE, customer]
    arrivals[log.BALKING, entry] = s.feed[BALKING, customer]
    due = s.servers[0].due if len(s.servers) else station.due
    busy = (len(s.servers) <= 1) & (due < log.NEVER / 2)
    arrivals[log.NEXT_END, entry] = due - station.now if busy else 0.0
    for rank in range(len(s.classes)):
        line = s.classes[rank]
        arrivals[log.NUMBER_OF + 3 * rank, entry] = line.number
        arrivals[log.NEXT_ARRIVAL_OF + 3 * rank, entry] = line.next_arrival - station.now
        arrivals[log.VALUE_OF + 3 * rank, entry] = line.relative_value


@inlined
def record_draw(s: State, purpose: int, rank: int, draw: int) -> None:
    """Only a rich log has these. Huge batches may have filled it; then the draw is no control."""
    station, arrivals = s.station[0], s.arrivals
    if len(arrivals) <= log.ARRIVAL_FIELDS or station.innovations == arrivals.shape[1]:
        return
    entry, length = np.uint32(station.innovations), 0.0
    for segment in range(s.draws.shape[2]):
        length += max(s.draws[purpose, rank, segment, draw], 0.0)
    arrivals[log.RANK, entry] = log.DRAWN
    arrivals[log.PURPOSE, entry] = purpose
    arrivals[log.DRAWN_FOR, entry] = rank
    arrivals[log.LENGTH, entry] = length
    arrivals[log.OWN_NUMBER, entry] = s.classes[rank].number
    arrivals[log.ALL_NUMBER, entry] = station.present
    arrivals[log.NEXT_ARRIVAL, entry] = station.next_arrival - station.now
    station.innovations += 1


@inlined
def record_boundary(s: State) -> None:
    """Write the logs' lengths into the open row of `boundaries`."""
    station = s.station[0]
    s.boundaries[station.boundaries, log.EXITS] = station.exits
    s.boundaries[station.boundaries, log.STATES] = station.states
    s.boundaries[station.boundaries, log.ARRIVALS] = station.innovations
    s.boundaries[station.boundaries, log.FORCED] = station.present > 0
    _record_counts(s)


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
