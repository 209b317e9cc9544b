"""Admission: who is let in, and who gives up waiting."""

from ..inputs.streams import FIRST_SEGMENT, PATIENCE
from ..jit import inlined
from ..measurement.log import ABANDONED, LOST
from .arrivals import next_customer
from .lines import join, leave
from .recorder import record_arrival, record_exit
from .service import next_end, start_over
from .state import REGULAR, Index, State
from .timers import watch_deadline


@inlined
def admit(s: State, rank: Index) -> None:
    station, line = s.station[0], s.classes[rank]
    if station.logs_arrivals:
        record_arrival(s, rank)
    index, customer = next_customer(s, rank)
    if line.number == line.capacity:
        record_exit(s, index, LOST)
        return
    for segment in range(s.durations.shape[2]):
        s.durations[index, REGULAR, segment] = s.feed[FIRST_SEGMENT + segment, customer]
    start_over(s, index, REGULAR)
    line.number += 1
    station.present += 1
    join(s, index, s.jobs[rank].before)
    if line.impatient:
        s.jobs[index].deadline = station.now + s.feed[PATIENCE, customer]
        watch_deadline(s, index)


@inlined
def abandon(s: State) -> None:
    """Let the most impatient job go, unless something of no length is still to end first."""
    station, index = s.station[0], s.heap[0]
    if min(next_end(s), station.vacation_end) > station.limit:
        leave(s, index)
        s.classes[s.jobs[index].rank].number -= 1
        station.present -= 1
        record_exit(s, index, ABANDONED)
        station.reminder = station.now
