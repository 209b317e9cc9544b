"""The event loop. One station needs no event list: the next event is the least of a few times."""

from typing import Any

import numpy as np

from ..jit import inlined, kernel
from ..log import ABANDONED, LOST, NEVER, TOLERANCE
from ..streams import FIRST_PIECE, FOLLOWING, PATIENCE
from .custom import assign_by_policy
from .lines import join, leave, next_deadline, watch_deadline
from .records import record_arrival, record_cut, record_exit, record_state, server_count
from .rules import assign_many, assign_one
from .service import finish, start_over, update_vacation
from .state import (
    BASIC,
    CUSTOM,
    DONE,
    DRAINED,
    FULL,
    OUT_OF_CUSTOMERS,
    OUT_OF_DRAWS,
    OUT_OF_JOBS,
    PAPERS,
    PAUSED,
    POLICY_FAILED,
    REGULAR,
    Index,
    State,
)


@inlined
def _advance(s: State, rounds: int) -> int:
    """Run at most `rounds` rounds of events, and tell why it stopped.

    Wherever it stops, the next call goes on as if it had not: an unfinished instant still has an
    event that is due, and so gets another round.
    """
    station = s.station[0]
    for _ in range(rounds):
        if station.exits + server_count(s) + 2 > s.exits.shape[1]:
            return PAUSED
        if s.level > BASIC and station.low_stock:
            return OUT_OF_DRAWS
        upcoming = min(_next_timer(s), station.next_arrival)
        if upcoming > station.limit:
            while station.arrivals >= s.marks[station.cuts]:
                if station.present and station.arrivals < s.marks[station.cuts] + station.grace:
                    break
                record_cut(s)
                station.cuts += 1
                if station.cuts == len(s.marks):
                    return DONE
            if station.next_arrival == np.inf and (upcoming == np.inf or station.present == 0):
                return DRAINED
            _move_clock(s, upcoming)

        for place in range(server_count(s)):
            while s.servers[place].due <= station.limit:
                finish(s, s.servers[place])
        while station.next_arrival <= station.limit:
            rank = _first_to_arrive(s)
            if s.classes[rank].cursor == s.classes[rank].end:
                return OUT_OF_CUSTOMERS
            if station.free == 0:
                return OUT_OF_JOBS
            if station.exits + 2 > s.exits.shape[1] or station.surprises == s.arrivals.shape[1]:
                return PAUSED
            _admit(s, rank)
        if s.level > BASIC:
            station.reminder = np.inf
            if station.has_vacation:
                update_vacation(s)
        if s.level < FULL:
            assign_one(s)
            continue
        if station.rule != CUSTOM:
            assign_many(s)
        elif not assign_by_policy(s):
            return POLICY_FAILED
        if next_deadline(s) <= station.limit:
            _abandon(s)
    return PAUSED


@inlined
def _next_end(s: State) -> float:
    time: float = s.servers[0].due
    for place in range(1, server_count(s)):
        time = min(time, s.servers[place].due)
    return time


@inlined
def _next_timer(s: State) -> float:
    time = _next_end(s)
    if s.level > BASIC:
        time = min(time, s.station[0].vacation_end, s.station[0].reminder)
    return min(time, next_deadline(s)) if s.level == FULL else time


@inlined
def _move_clock(s: State, time: float) -> None:
    station = s.station[0]
    # Arrival times carry no accumulated rounding, so they set the clock in a tie.
    time = station.next_arrival if station.next_arrival <= time * (1 + TOLERANCE) else time
    if station.logs_states:
        record_state(s, time)
    station.now, station.limit = time, time * (1 + TOLERANCE)


@inlined
def _first_to_arrive(s: State) -> Index:
    """The highest class with an arrival at this instant."""
    rank, later = np.uint32(0), True
    for other in range(len(s.classes) - 1):
        later &= s.classes[other].next_arrival > s.station[0].limit
        rank = np.uint32(rank + later)
    return rank


@inlined
def _admit(s: State, rank: int) -> None:
    station, line = s.station[0], s.classes[rank]
    customer, index = line.cursor, station.free
    if station.logs_arrivals:
        record_arrival(s, rank, customer)
    line.cursor += 1
    line.arrived += 1
    line.next_arrival = soonest = s.feed[FOLLOWING, customer]
    for other in range(len(s.classes)):
        soonest = min(soonest, s.classes[other].next_arrival)
    station.next_arrival = soonest

    job = s.jobs[index]
    station.free = job.after
    job.rank, job.serial, job.arrival = rank, station.arrivals, station.now
    job.start, job.preemptions, job.remaining = NEVER, 0, s.feed[FIRST_PIECE, customer]
    station.arrivals += 1
    if s.level > BASIC:
        if line.number == line.capacity:
            record_exit(s, index, LOST)
            return
        for piece in range(s.durations.shape[2]):
            s.durations[index, REGULAR, piece] = s.feed[FIRST_PIECE + piece, customer]
        start_over(s, index, REGULAR)
    line.number += 1
    station.present += 1
    join(s, index, s.jobs[rank].before)
    if s.level == FULL and line.impatient:
        job.deadline = station.now + s.feed[PATIENCE, customer]
        watch_deadline(s, index)


@inlined
def _abandon(s: State) -> None:
    """Let the most impatient job go, unless something of no length is still to end first."""
    station, index = s.station[0], s.heap[0]
    if min(_next_end(s), station.vacation_end) > station.limit:
        leave(s, index)
        s.classes[s.jobs[index].rank].number -= 1
        station.present -= 1
        record_exit(s, index, ABANDONED)
        station.reminder = station.now


@inlined
def _enter(arrays: Any, level: Index, rounds: int) -> int:
    fields: Any = (*arrays, level)
    s = State(*fields)
    reason = _advance(s, rounds)
    record_cut(s)
    return reason


@kernel()
def advance_basic(arrays: Any, rounds: int) -> int:
    return _enter(arrays, np.int64(BASIC), rounds)


@kernel()
def advance_papers(arrays: Any, rounds: int) -> int:
    return _enter(arrays, np.int64(PAPERS), rounds)


@kernel()
def advance_full(arrays: Any, rounds: int) -> int:
    return _enter(arrays, np.int64(FULL), rounds)


ADVANCE = {BASIC: advance_basic, PAPERS: advance_papers, FULL: advance_full}
