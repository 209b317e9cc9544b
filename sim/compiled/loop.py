"""The event loop. One station needs no event list: the next event is the least of a few times."""

from typing import Any

import numpy as np

from ..jit import inlined, kernel
from ..measurement.log import TOLERANCE
from .admission import abandon, admit
from .arrivals import next_to_arrive
from .availability import update_vacation
from .custom import assign_by_policy
from .order import assign
from .recorder import end_batches, record_boundary, record_state
from .service import finish, next_end
from .state import (
    CUSTOM,
    DONE,
    DRAINED,
    OUT_OF_CUSTOMERS,
    OUT_OF_DRAWS,
    OUT_OF_JOBS,
    PAUSED,
    POLICY_FAILED,
    State,
)
from .timers import next_deadline

_GO_ON = -1


@kernel()
def advance_general(memory: Any, rounds: int) -> int:
    """Run at most `rounds` rounds of events, and tell why it stopped.

    Wherever it stops, the next call goes on as if it had not: an unfinished instant still has an
    event that is due, and so gets another round.
    """
    s, reason = State(*memory), _GO_ON
    for _ in range(rounds):
        reason = _round(s)
        if reason != _GO_ON:
            break
    record_boundary(s)
    return max(reason, PAUSED)


@inlined
def _round(s: State) -> int:
    station = s.station[0]
    if station.exits + len(s.servers) + 2 > s.exits.shape[1]:
        return PAUSED
    if station.low_stock:
        return OUT_OF_DRAWS
    timers = min(station.vacation_end, station.reminder, next_deadline(s))
    upcoming = min(timers, station.next_arrival, next_end(s))
    if upcoming > station.limit:
        if station.arrivals >= station.batch_end and end_batches(s):
            return DONE
        if station.next_arrival == np.inf and (upcoming == np.inf or station.present == 0):
            return DRAINED
        _move_clock(s, upcoming)

    for place in range(len(s.servers)):
        while s.servers[place].due <= station.limit:
            finish(s, s.servers[place])
    while station.next_arrival <= station.limit:
        rank = next_to_arrive(s, station.limit)
        if s.classes[rank].cursor == s.classes[rank].end:
            return OUT_OF_CUSTOMERS
        if station.free == 0:
            return OUT_OF_JOBS
        if station.exits + 2 > s.exits.shape[1] or station.innovations == s.arrivals.shape[1]:
            return PAUSED
        admit(s, rank)
    station.reminder = np.inf
    if station.has_vacation:
        update_vacation(s)
        if s.servers[0].due <= station.limit:
            return _GO_ON  # a regular service of no length ends before anybody is assigned
    if station.rule != CUSTOM:
        assign(s)
    elif not assign_by_policy(s):
        return POLICY_FAILED
    if next_deadline(s) <= station.limit:
        abandon(s)
    return _GO_ON


@inlined
def _move_clock(s: State, time: float) -> None:
    station = s.station[0]
    # Arrival times carry no accumulated rounding, so they set the clock in a tie.
    time = station.next_arrival if station.next_arrival <= time * (1 + TOLERANCE) else time
    if station.logs_states:
        record_state(s, time)
    station.now, station.limit = time, time * (1 + TOLERANCE)
