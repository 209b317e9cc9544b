"""The event loop. One station needs no event list: the next event is the least of a few times."""

from typing import Any

import numpy as np

from ..jit import loop_kernel
from ..measurement.log import TOLERANCE
from .admission import admit, give_up, try_again
from .arrivals import next_to_arrive
from .availability import time_next_failure, update_absence, update_breakdown
from .custom import assign_by_policy
from .inlining import inlined
from .order import assign, poll
from .pool import age_pool, enter, first_due, withdraw
from .recorder import end_batches, record_boundary, record_more_state, record_state
from .reference import refer_to
from .service import finish, next_end
from .sharing import age_shares, finish_shares, set_speeds, share_server
from .state import (
    DONE,
    DRAINED,
    NONE,
    OFF,
    ON_VACATION,
    OUT_OF_CUSTOMERS,
    OUT_OF_DRAWS,
    OUT_OF_JOBS,
    PAUSED,
    POLICY_FAILED,
    State,
)
from .timers import next_deadline

_GO_ON = -1


@loop_kernel
def advance_priority(memory: Any, rounds: int) -> int:
    return _advance(refer_to(State(*memory), "priority"), rounds)


@loop_kernel
def advance_general(memory: Any, rounds: int) -> int:
    return _advance(refer_to(State(*memory), "general"), rounds)


@loop_kernel
def advance_multiserver(memory: Any, rounds: int) -> int:
    return _advance(refer_to(State(*memory), "multiserver"), rounds)


LOOPS = {
    "priority": advance_priority,
    "general": advance_general,
    "multiserver": advance_multiserver,
}


@inlined
def _advance(s: State, rounds: int) -> int:
    """Run at most `rounds` rounds of events, and tell why it stopped.

    Wherever it stops, the next call goes on as if it had not: an unfinished instant still has an
    event that is due, and so gets another round.
    """
    reason = _GO_ON
    while rounds > 0 and reason == _GO_ON:
        reason, rounds = _round(s), rounds - 1
    record_boundary(s)
    return max(reason, PAUSED)


@inlined
def _round(s: State) -> int:
    station = s.station[0]
    if station.exits + len(s.servers) + 2 > s.exits.shape[1]:
        return PAUSED
    if station.low_stock:
        return OUT_OF_DRAWS
    timers = min(station.absence_end, station.reminder, station.breakdown_timer, station.share_due)
    upcoming = min(timers, next_deadline(s), station.next_arrival, next_end(s))
    if upcoming > station.limit:
        if station.arrivals >= station.batch_end and end_batches(s):
            return DONE
        if station.next_arrival == np.inf and (upcoming == np.inf or _nobody_will_leave(s)):
            return DRAINED
        _move_clock(s, upcoming)

    while next_end(s) <= station.limit:
        if station.pooled:
            place = first_due(s)
            withdraw(s, place)
            finish(s, s.servers[place])
            enter(s, place)
        else:
            finish(s, s.servers[0])
    if station.shares and station.share_due <= station.limit and not finish_shares(s):
        return PAUSED
    while station.next_arrival <= station.limit:
        rank = next_to_arrive(s, station.limit)
        if s.classes[rank].cursor == s.classes[rank].end:
            return OUT_OF_CUSTOMERS
        if station.free == 0:
            return OUT_OF_JOBS
        if station.exits + 2 > s.exits.shape[1] or station.innovations == s.arrivals.shape[1]:
            return PAUSED
        admit(s, rank)
    if station.has_retrials and next_deadline(s) <= station.limit:
        try_again(s)
    station.reminder = np.inf
    if station.switches_off:
        update_absence(s)
        if s.servers[0].due <= station.limit or station.absence_end <= station.limit:
            return _GO_ON  # what has no length ends before anybody is assigned
    if station.has_breakdown and station.breakdown_timer <= station.limit:
        update_breakdown(s)
    available = station.availability <= ON_VACATION and not station.broken
    if available and not (station.shares and share_server(s)):
        if station.polls:
            poll(s)
        elif not station.policy:
            assign(s)
        elif not assign_by_policy(s):
            return POLICY_FAILED
    shared = set_speeds(s) if station.shares else False
    if station.has_breakdown:
        time_next_failure(s, shared or s.servers[0].rank != NONE)
    if station.impatient and next_deadline(s) <= station.limit:
        give_up(s)
    return _GO_ON


@inlined
def _nobody_will_leave(s: State) -> bool:
    """With no more arrivals: nobody is there, or too few to call the server back."""
    station = s.station[0]
    away = station.availability == OFF or station.on_vacation
    stuck = away and station.present < station.n_policy and not station.impatient
    return bool(station.present == 0 or stuck)


@inlined
def _move_clock(s: State, time: float) -> None:
    station = s.station[0]
    # Arrival times carry no accumulated rounding, so they set the clock in a tie.
    time = station.next_arrival if station.next_arrival <= time * (1 + TOLERANCE) else time
    if station.logs_states:
        record_state(s, time)
        record_more_state(s, time)
    if station.shares and station.sharers:
        age_shares(s, time - station.now)
    if station.pooled and (station.logs_arrivals or station.logs_extended):
        age_pool(s, time - station.now)
    station.instants += 1
    station.now, station.limit = time, time * (1 + TOLERANCE)
