"""A short loop for the classical queues, with one branch that a processor cannot predict.

It serves one server under first come first served, non-preemptive priority or preemptive resume,
with Markovian arrivals. Those never tie with another event, so no instant needs putting in order,
and a job can stay at the head of its line while it is served. That halves the time per customer.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..inputs.streams import FIRST_SEGMENT
from ..jit import loop_kernel
from ..measurement.log import IN_SERVICE, NOBODY, SERVED, WAIT
from .arrivals import fetch_ahead, next_customer, next_two
from .inlining import inlined
from .recorder import end_batches, record_arrival, record_boundary, record_exit, record_state
from .reference import refer_to
from .state import DONE, FCFS, OUT_OF_CUSTOMERS, OUT_OF_JOBS, PAUSED, PREEMPTIVE, State


@loop_kernel
def advance_classical(memory: Any, events: int) -> int:
    """Run at most `events` events, and tell why it stopped."""
    s = refer_to(State(*memory), "classical")
    # Each call is compiled apart, so a run that logs only sojourns has a loop of its own.
    if s.station[0].logs_states or s.station[0].logs_arrivals or len(s.exits) > WAIT:
        return _serve(s, events, True)
    return _serve(s, events, False)


@inlined
def _serve(s: State, events: int, more_logs: bool) -> int:
    station, classes, jobs = s.station[0], s.classes, s.jobs
    # Under FCFS all wait in the first line. With nobody there, the server works on the job that
    # closes that line, which never ends.
    lanes, preemptive = np.uint32(station.rule != FCFS), station.rule == PREEMPTIVE
    occupied, current, due = station.waiting, station.current, station.due
    # Known ahead of time, these let the processor see soon which way the next branch goes.
    (rank, then), reason = next_two(s), PAUSED
    while events > 0:
        events -= 1
        if station.arrivals >= station.batch_end and end_batches(s):
            reason = DONE
            break
        job, arrives = jobs[current], station.next_arrival < due
        now = min(station.next_arrival, due)
        if more_logs and station.logs_states:
            record_state(s, now)
            s.states[IN_SERVICE + 3 * job.rank, station.states - 1] = occupied != 0
            if station.logs_spells:
                s.states[len(s.states) - 1, station.states - 1] = job.serial if occupied else NOBODY
        if more_logs and station.logs_arrivals:
            classes[job.rank].work -= (now - station.now) * (occupied != 0)
        station.now = now
        if arrives:
            if classes[rank].cursor == classes[rank].end or station.free == 0:
                reason = OUT_OF_JOBS if station.free == 0 else OUT_OF_CUSTOMERS
                break
            if more_logs and station.logs_arrivals:
                station.due = due
                record_arrival(s, rank)
            index, customer = next_customer(s, rank)
            station.next_arrival = then
            fetch_ahead(s, customer)
            lane, service = np.uint32(rank * lanes), s.feed[FIRST_SEGMENT, customer]
            last = jobs[lane].before
            jobs[index].remaining, jobs[index].after = service, lane
            jobs[last].after = jobs[lane].before = index
            classes[rank].number += 1
            station.present += 1
            takes_over = (occupied == 0) | (preemptive & (rank < job.rank))
            occupied |= 1 << np.int64(lane)
            job.remaining = due - now
            if more_logs:
                classes[rank].work += service
                job.preemptions += takes_over
            current = index if takes_over else current
            due = now + jobs[current].remaining
            rank, then = next_two(s)
        else:
            lane, following = np.uint32(job.rank * lanes), job.after
            jobs[lane].after, jobs[following].before = following, lane
            occupied ^= np.int64(following == lane) << np.int64(lane)
            classes[job.rank].number -= 1
            station.present -= 1
            record_exit(s, current, SERVED)
            current = jobs[np.uint32(trailing_zeros(occupied) & 63)].after
            due = now + jobs[current].remaining
        if more_logs:
            jobs[current].start = min(jobs[current].start, now)
    station.waiting, station.current, station.due = occupied, current, due
    record_boundary(s)
    return reason
