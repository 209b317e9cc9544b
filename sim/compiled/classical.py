"""A short loop for the classical queues, with one branch that a processor cannot predict.

It serves one server under first come first served, non-preemptive priority or preemptive resume,
with Markovian arrivals. Those never tie with another event, so no instant needs putting in order,
and a job can stay at the head of its line while it is served. That halves the time per customer.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..inputs.streams import FIRST_SEGMENT
from ..jit import inlined, kernel
from ..measurement.log import IN_SERVICE, NOBODY, SERVED
from .arrivals import next_customer, next_to_arrive
from .recorder import end_batches, record_arrival, record_boundary, record_exit, record_state
from .state import DONE, FCFS, OUT_OF_CUSTOMERS, OUT_OF_JOBS, PAUSED, PREEMPTIVE, State


@kernel()
def advance_classical(memory: Any, events: int) -> int:
    """Run at most `events` events, and tell why it stopped."""
    s = State(*memory)
    # Each call is compiled apart, so a run that logs only exits has a loop with nothing else in it.
    if s.station[0].logs_states or s.station[0].logs_arrivals:
        return _serve(s, events, more_logs=True)
    return _serve(s, events, more_logs=False)


@inlined
def _serve(s: State, events: int, more_logs: bool) -> int:
    station, classes, jobs = s.station[0], s.classes, s.jobs
    # Under FCFS all wait in the first line. With nobody there, the server works on the job that
    # closes that line, which never ends.
    lanes, preemptive = np.uint32(station.rule != FCFS), station.rule == PREEMPTIVE
    occupied, current, due = station.waiting, station.current, station.due
    reason = PAUSED
    for _ in range(events):
        if station.arrivals >= station.batch_end and end_batches(s):
            reason = DONE
            break
        job, arrives = jobs[current], station.next_arrival < due
        now = min(station.next_arrival, due)
        if more_logs and station.logs_states:
            record_state(s, now)
            s.states[IN_SERVICE + 3 * job.rank, station.states - 1] = occupied != 0
            if station.logs_spells:
                s.states[-1, station.states - 1] = job.serial if occupied else NOBODY
        if more_logs and station.logs_arrivals:
            classes[job.rank].work -= (now - station.now) * (occupied != 0)
        station.now = now
        if arrives:
            rank = next_to_arrive(s, now)
            if classes[rank].cursor == classes[rank].end or station.free == 0:
                reason = OUT_OF_JOBS if station.free == 0 else OUT_OF_CUSTOMERS
                break
            if more_logs and station.logs_arrivals:
                station.due = due
                record_arrival(s, rank)
            index, customer = next_customer(s, rank)
            lane, service = np.uint32(rank * lanes), s.feed[FIRST_SEGMENT, customer]
            last = jobs[lane].before
            jobs[index].remaining, jobs[index].after = service, lane
            jobs[last].after = jobs[lane].before = index
            classes[rank].work += service
            classes[rank].number += 1
            station.present += 1
            takes_over = (occupied == 0) | (preemptive & (rank < job.rank))
            occupied |= 1 << np.int64(lane)
            job.remaining = due - now
            job.preemptions += takes_over
            current = index if takes_over else current
            due = now + jobs[current].remaining
        else:
            lane, following = np.uint32(job.rank * lanes), job.after
            jobs[lane].after, jobs[following].before = following, lane
            occupied ^= np.int64(following == lane) << np.int64(lane)
            classes[job.rank].number -= 1
            station.present -= 1
            record_exit(s, current, SERVED)
            current = jobs[np.uint32(trailing_zeros(occupied) & 63)].after
            due = now + jobs[current].remaining
        jobs[current].start = min(jobs[current].start, now)
    station.waiting, station.current, station.due = occupied, current, due
    record_boundary(s)
    return reason
