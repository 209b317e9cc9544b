"""Admission: who is let in, who gives up waiting, and who tries again."""

import numpy as np

from ..inputs.streams import BALKING, FIRST_SEGMENT, LOT, PATIENCE, Purpose
from ..jit import inlined
from ..measurement.log import ABANDONED, BALKED, LOST
from .arrivals import next_customer, retime_sources
from .lines import is_keyed, join, later_work, leave, outside_ring, set_key, wait_outside
from .recorder import record_arrival, record_exit
from .service import depart, next_end, start_over
from .state import EACH_RETRIES, REGULAR, Index, State, as_index
from .supply import draw_time
from .timers import cancel_deadline, watch_deadline

RETRIAL_TIME = int(Purpose.RETRIAL)


@inlined
def admit(s: State, rank: Index) -> None:
    station, line = s.station[0], s.classes[rank]
    if station.logs_arrivals:
        record_arrival(s, rank)
    index, customer = next_customer(s, rank)
    job = s.jobs[index]
    job.found, job.found_in_all = line.number, station.present
    job.waited, job.queued_at = 0.0, station.now
    for segment in range(s.durations.shape[2]):
        s.durations[index, REGULAR, segment] = s.feed[FIRST_SEGMENT + segment, customer]
    start_over(s, index, REGULAR)
    job.size = job.remaining + later_work(s, index)
    full = line.number == line.capacity or station.present == station.capacity
    balks = (
        line.balks
        and s.feed[BALKING, customer] < s.balking[rank, min(station.present, line.balks - 1)]
    )
    if not (full or balks):
        line.number += 1
        station.present += 1
        station.busy_since = min(station.busy_since, station.now)
    if line.sources:
        line.hazard, line.pace = line.next_arrival, 0.0  # which is what the feed has for these
        retime_sources(s, rank)
    if full or balks:
        record_exit(s, index, LOST if full else BALKED)
        return
    if is_keyed(line):
        job.lot = s.feed[LOT, customer]
        set_key(s, index)
    if station.gated:
        wait_outside(s, index)
    else:
        join(s, index, False)
    if line.impatient or line.retrial:
        watch_deadline(
            s, index, station.now + (0.0 if line.retrial else s.feed[PATIENCE, customer])
        )


@inlined
def pass_deadline(s: State) -> None:
    """Act on the earliest deadline, unless something of no length is still to end first.

    A job that waits gives up, or goes to its orbit. One in an orbit tries again: it joins the line,
    with the end of this instant as its deadline.
    """
    station, index = s.station[0], as_index(s.heap[0])
    if (
        min(next_end(s), station.absence_end, station.breakdown_timer, station.share_due)
        <= station.limit
    ):
        return
    rank = s.jobs[index].rank
    line, orbit = s.classes[rank], outside_ring(s, rank)
    if index == orbit:  # the timer of an orbit that tries as a whole
        cancel_deadline(s, orbit)
        index = as_index(s.jobs[orbit].after)
    tries = line.retrial and s.jobs[index].outside
    leave(s, index)
    station.reminder = station.now
    if not line.retrial:
        depart(s, index, ABANDONED)
        return
    if tries:
        set_key(s, index)
        join(s, index, False)
        watch_deadline(s, index, station.now)
    else:
        wait_outside(s, index)
    timed = index if line.retrial == EACH_RETRIES else orbit
    if s.jobs[orbit].after != orbit and s.jobs[timed].deadline == np.inf:
        watch_deadline(s, timed, station.now + draw_time(s, RETRIAL_TIME, rank))
