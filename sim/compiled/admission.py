"""Admission: who is let in, who gives up waiting, and who tries again."""

import numpy as np

from ..inputs.streams import BALKING, FIRST_SEGMENT, LOT, PATIENCE, Purpose
from ..measurement.log import ABANDONED, BALKED, LOST
from .arrivals import fetch_ahead, next_customer, retime_sources, time_next_arrival
from .inlining import inlined
from .lines import join, later_work, leave, outside_ring, set_key, wait_outside
from .recorder import record_arrival, record_exit
from .service import depart, next_end, start_over
from .state import OLDEST_RETRIES, REGULAR, Index, State, as_index
from .supply import draw_time
from .timers import cancel_deadline, watch_deadline

RETRIAL_TIME = int(Purpose.RETRIAL)


@inlined
def admit(s: State, rank: Index) -> None:
    station, line = s.station[0], s.classes[rank]
    if station.logs_arrivals:
        record_arrival(s, rank)
    index, customer = next_customer(s, rank)
    time_next_arrival(s)
    fetch_ahead(s, customer)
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
    if line.keyed:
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
def try_again(s: State) -> None:
    """If the earliest deadline is a retrial, its job joins the line until the instant ends."""
    station, index = s.station[0], as_index(s.heap[0])
    rank = s.jobs[index].rank
    orbit = outside_ring(s, rank)
    if index == orbit:  # the timer of an orbit that tries as a whole
        cancel_deadline(s, orbit)
        index = as_index(s.jobs[orbit].after)
    elif not (s.classes[rank].retrial and s.jobs[index].outside):
        return
    leave(s, index)
    set_key(s, index)
    join(s, index, False)
    watch_deadline(s, index, station.now)
    if s.classes[rank].retrial == OLDEST_RETRIES and s.jobs[orbit].after != orbit:
        watch_deadline(s, orbit, station.now + draw_time(s, RETRIAL_TIME, rank))


@inlined
def give_up(s: State) -> None:
    """The most impatient job leaves, or goes to its orbit, unless something else must end first."""
    station, index = s.station[0], as_index(s.heap[0])
    rank = s.jobs[index].rank
    retrial, orbit = s.classes[rank].retrial, outside_ring(s, rank)
    ends = min(next_end(s), station.absence_end, station.breakdown_timer, station.share_due)
    if ends <= station.limit or (retrial and (index == orbit or s.jobs[index].outside)):
        return
    leave(s, index)
    if not retrial:
        depart(s, index, ABANDONED)
        station.reminder = station.now
        return
    wait_outside(s, index)
    timed = orbit if retrial == OLDEST_RETRIES else index
    if s.jobs[timed].deadline == np.inf:
        watch_deadline(s, timed, station.now + draw_time(s, RETRIAL_TIME, rank))
