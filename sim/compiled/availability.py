"""Availability: vacations and switchovers."""

import numpy as np

from ..inputs.streams import Purpose
from ..jit import inlined
from ..measurement.log import NEVER
from .lines import join, leave
from .service import start_over
from .state import NONE, REGULAR, VACATION, Index, Records, State
from .supply import draw_time

VACATION_TIME, SWITCHOVER_TIME = int(Purpose.VACATION), int(Purpose.SWITCHOVER)


@inlined
def switches_to(s: State, server: Records, rank: Index) -> bool:
    """Set a free server up for a class, and tell whether that takes a switchover."""
    station = s.station[0]
    previous, server.set_up = server.set_up, rank
    if not (station.has_switchover and previous != NONE and previous != rank):
        return False
    server.due = station.now + draw_time(s, SWITCHOVER_TIME)
    server.switching = 1
    s.classes[rank].turning += 1
    return True


@inlined
def update_vacation(s: State) -> None:
    """End a vacation that is due, and begin one if the system is empty."""
    station, server = s.station[0], s.servers[0]
    if station.vacation_end <= station.limit:
        station.on_vacation, station.vacation_end = 0, np.inf
        for rank in range(len(s.classes)):
            head = s.jobs[rank].after
            if s.jobs[head].service_mode == VACATION:
                leave(s, head)
                start_over(s, head, REGULAR)
                join(s, head, rank)
        if server.rank != NONE:
            start_over(s, server.job, REGULAR)
            server.since, server.last_break = station.now, NEVER
            server.due = station.now + s.jobs[server.job].remaining
    if station.present == 0 and not station.on_vacation:
        station.on_vacation, station.vacation_end = 1, station.now + draw_time(s, VACATION_TIME)
