"""Availability: vacations, N-policy, setup, breakdowns and switchovers."""

import numpy as np

from ..inputs.streams import Purpose
from ..measurement.log import NEVER
from .inlining import inlined
from .lines import join, set_key, take_out
from .service import start_over
from .state import (
    IN_SETUP,
    NONE,
    OFF,
    ON,
    ON_VACATION,
    RANDOM,
    REGULAR,
    VACATION,
    Index,
    Records,
    State,
    as_index,
)
from .supply import draw_time

VACATION_TIME, SWITCHOVER_TIME = int(Purpose.VACATION), int(Purpose.SWITCHOVER)
SETUP_TIME, UP_TIME, REPAIR_TIME = int(Purpose.SETUP), int(Purpose.FAILURE), int(Purpose.REPAIR)


@inlined
def switch_over(s: State, server: Records, rank: Index) -> None:
    server.due = s.station[0].now + draw_time(s, SWITCHOVER_TIME, 0)
    server.set_up, server.switching = rank, 1
    s.classes[rank].turning += 1


@inlined
def update_absence(s: State) -> None:
    """The system empties; vacations; waiting for `n_policy` customers; setup; service."""
    station, leaves = s.station[0], False
    if station.absence_end <= station.limit:
        station.absence_end = np.inf
        if station.on_vacation:
            _end_vacation(s)
            leaves = not station.single_vacation and station.present < station.n_policy
        station.availability = ON if station.availability == IN_SETUP else OFF
    if leaves or (station.availability == ON and station.present == 0):
        station.availability = OFF
        if station.has_vacation:
            station.availability, station.on_vacation = ON_VACATION, 1
            station.absence_end = station.now + draw_time(s, VACATION_TIME, 0)
    if station.availability == OFF and station.present >= station.n_policy:
        station.availability = ON
        if station.has_setup:
            station.availability = IN_SETUP
            station.absence_end = station.now + draw_time(s, SETUP_TIME, 0)


@inlined
def _end_vacation(s: State) -> None:
    """Unfinished jobs lose their progress, and get the regular service that they came with."""
    station, server = s.station[0], s.servers[0]
    station.on_vacation = 0
    station.vacations += 1
    if not station.servable:
        return
    for rank in range(len(s.classes)):
        line, taken = s.classes[rank], 0
        # In a heap, any job may have been interrupted. All have come during this vacation.
        for _ in range(line.waiting if line.keyed else min(line.waiting, 1)):
            index = as_index(s.jobs[rank].after)
            take_out(s, index)
            s.jobs[index].after, taken = taken, index
        while taken:
            index, job = taken, s.jobs[taken]
            taken = as_index(job.after)
            if job.service_mode == VACATION:
                start_over(s, index, REGULAR)
            elif line.order == RANDOM and not station.servable >> rank & 1:
                set_key(s, index)  # it has had no part in the draws so far
            join(s, index, job.start != NEVER or not line.keyed)
    if server.rank != NONE:
        start_over(s, server.job, REGULAR)
        server.since, server.last_break = max(station.now, station.repaired_at), NEVER
        server.due = server.since + s.jobs[server.job].remaining


@inlined
def update_breakdown(s: State) -> None:
    """Fail, or end the repair, whichever is due. A repair puts off the job in service."""
    station, server = s.station[0], s.servers[0]
    station.broken = not station.broken
    station.breakdown_timer = np.inf
    if station.broken:
        repair = draw_time(s, REPAIR_TIME, 0)
        station.breakdown_timer = station.repaired_at = station.now + repair
        station.up_time = np.inf
        if server.rank != NONE:
            server.due += repair
            server.since += repair


@inlined
def time_next_failure(s: State, serving: bool) -> None:
    """The time to the next failure runs only while the server can fail."""
    station = s.station[0]
    if station.broken:
        return
    if station.up_time == np.inf:
        station.up_time = draw_time(s, UP_TIME, 0)
    exposed, running = serving or station.fails_idle, station.breakdown_timer < np.inf
    if exposed and not running:
        station.breakdown_timer = station.now + station.up_time
    elif running and not exposed:
        station.up_time, station.breakdown_timer = station.breakdown_timer - station.now, np.inf
