"""Several servers, kept so that no event has to look at each of them.

`ends` is a tournament of the times at which they are due: node k holds the least of nodes 4k to
4k + 3, and the second half of the array are the leaves. A row of `idle` has a bit for each idle
server, after a summary with a bit for each word that is not 0. The jobs that may have to yield are
in a heap for each line, the last in order first.

A server is withdrawn from all this before it changes, and entered again afterwards.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from . import heap
from .inlining import inlined
from .lines import later_work, size_key
from .state import LCFS_PREEMPTIVE, NONE, SRPT, Index, Records, State, as_index

SUMMARY = 3  # words, which is enough for 12,288 servers
FEW = 8  # so many servers are looked through sooner than their jobs are kept in a heap


@inlined
def withdraw(s: State, place: int) -> None:
    server = s.servers[place]
    if server.rank != NONE:
        if s.station[0].logs_states or s.station[0].logs_arrivals:
            _count(s, server, -1)
        if server.may_yield:
            rule_out(s, server)
    elif not server.switching:
        _flip_idle(s, server.set_up, place)


@inlined
def enter(s: State, place: int) -> None:
    station, server = s.station[0], s.servers[place]
    _set_end(s, place, server.due)
    if server.rank != NONE:
        if station.logs_states or station.logs_arrivals:
            _count(s, server, 1)
        if station.may_preempt:
            _line_up(s, place)
    elif not server.switching:
        _flip_idle(s, server.set_up, place)


@inlined
def first_due(s: State) -> Index:
    """The first of the servers that are due at this instant. There must be one."""
    leaves, node, limit = np.uint32(len(s.ends) // 2), np.uint32(1), s.station[0].limit
    while node < leaves:
        first, later = np.uint32(4 * node), True
        node = first
        for child in range(3):  # counted without a branch, which no processor could predict
            later &= s.ends[first + child] > limit
            node = np.uint32(node + later)
    return np.uint32(node - leaves)


@inlined
def first_idle(s: State, set_up: int) -> int:
    """The first idle server that is set up for this class."""
    row = _idle_row(s, set_up)
    for top in range(1 + (len(s.servers) >> 12)):
        if s.idle[row, top]:
            word = 64 * top + as_index(trailing_zeros(s.idle[row, top]))
            return int(64 * word + as_index(trailing_zeros(s.idle[row, SUMMARY + word])))
    return NONE


@inlined
def idle_server(s: State, rank: int) -> int:
    """If possible, one that needs no switchover."""
    place = first_idle(s, rank)
    if s.station[0].has_switchover and place == NONE:
        place = first_idle(s, NONE)
        for other in range(len(s.classes) if place == NONE else 0):
            turning = first_idle(s, other)
            if turning != NONE and (place == NONE or turning < place):
                place = turning
    return place


@inlined
def last_in_service(s: State, rank: int) -> int:
    """The server whose job would yield first: by a key that preempts, and then by arrival."""
    root = _line_of(s, rank).yielding
    return int(as_index(s.jobs[root].place)) if root else NONE


@inlined
def rule_out(s: State, server: Records) -> None:
    """This server's job will not yield before its segment ends."""
    line, server.may_yield = _line_of(s, server.rank), 0
    line.yielding = heap.remove(s.jobs, line.yielding, server.job, heap.GREATEST)


@inlined
def age_pool(s: State, elapsed: float) -> None:
    for rank in range(len(s.classes)):
        line = s.classes[rank]
        line.serving_work -= line.serving * elapsed


@inlined
def _line_up(s: State, place: int) -> None:
    server = s.servers[place]
    job, order = s.jobs[server.job], s.classes[server.rank].order
    if order == SRPT:  # jobs in service keep their order, which is that of their ends
        job.key = size_key(s, server.due + later_work(s, server.job))
    elif order < LCFS_PREEMPTIVE:
        job.key = 0.0
    if len(s.servers) > FEW and (server.rank > 0 or order >= LCFS_PREEMPTIVE):
        line, job.place, server.may_yield = _line_of(s, server.rank), place, 1
        line.yielding = heap.insert(s.jobs, line.yielding, server.job, heap.GREATEST)


@inlined
def _count(s: State, server: Records, change: int) -> None:
    """Keep the totals that the logs need."""
    job, line = s.jobs[server.job], s.classes[server.rank]
    work = server.due - s.station[0].now + later_work(s, server.job)
    line.serving += change
    line.serving_segments += change * (job.segments - job.segment)
    # With nobody in service, what is left is rounding.
    line.serving_work = (line.serving_work + change * work) * (line.serving > 0)


@inlined
def _set_end(s: State, place: int, time: float) -> None:
    node, ends = np.uint32(len(s.ends) // 2 + place), s.ends
    while node > 1:
        ends[node] = time
        others = min(ends[node ^ 1], ends[node ^ 2], ends[node ^ 3])
        time, node = min(time, others), np.uint32(node >> 2)
    ends[1] = time


@inlined
def _flip_idle(s: State, set_up: int, place: int) -> None:
    row, word = _idle_row(s, set_up), place >> 6
    before = s.idle[row, SUMMARY + word]
    s.idle[row, SUMMARY + word] = after = before ^ (1 << (place & 63))
    s.idle[row, word >> 6] ^= int((before == 0) | (after == 0)) << (word & 63)


@inlined
def _idle_row(s: State, set_up: int) -> int:
    """Without switchovers, all idle servers are alike."""
    return set_up - NONE if s.station[0].has_switchover else 0


@inlined
def _line_of(s: State, rank: int) -> Records:
    return s.classes[0 if s.station[0].one_line else rank]
