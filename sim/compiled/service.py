"""What a server does: it starts a job, finishes it, is taken from it, switches, or is away."""

import numpy as np

from ..inputs.streams import Purpose
from ..inputs.variates import UNUSED
from ..jit import inlined
from ..measurement.log import NEVER, SERVED
from .lines import join, leave
from .recorder import record_exit
from .state import FRESH_DRAW, NONE, REGULAR, RESUME, VACATION, Index, Records, State

REDRAW, VACATION_SERVICE = int(Purpose.REDRAW), int(Purpose.VACATION_SERVICE)
VACATION_TIME, SWITCHOVER_TIME = int(Purpose.VACATION), int(Purpose.SWITCHOVER)


@inlined
def turn_to(s: State, server: Records, rank: Index) -> None:
    """Give a free server the first job of a class, or switch it over to that class first."""
    station = s.station[0]
    previous, server.set_up = server.set_up, rank
    if station.has_switchover and previous != NONE and previous != rank:
        server.due = station.now + _draw_time(s, SWITCHOVER_TIME)
        server.switching = 1
        s.classes[rank].turning += 1
        return
    index = s.jobs[rank].after
    job = s.jobs[index]
    leave(s, index)
    if station.on_vacation and job.start == NEVER:
        job.service_mode = VACATION
        _redraw(s, index, VACATION_SERVICE, False)
        start_over(s, index, VACATION)
    job.start = min(job.start, station.now)
    server.job, server.rank, server.due = index, rank, station.now + job.remaining
    server.since, server.last_break = station.now, NEVER


@inlined
def finish(s: State, server: Records) -> None:
    """End the switchover, segment or job that is due."""
    station, index = s.station[0], server.job
    job = s.jobs[index]
    if server.switching:
        server.switching, server.due = 0, np.inf
        s.classes[server.set_up].turning -= 1
    elif job.segment + 1 < job.segments:
        job.segment += 1
        job.attained += station.now - server.since
        server.since = server.last_break = station.now
        server.due = station.now + s.durations[index, job.service_mode, job.segment]
    else:
        server.rank, server.due = NONE, np.inf
        s.classes[job.rank].number -= 1
        station.present -= 1
        record_exit(s, index, SERVED)


@inlined
def preempt(s: State, server: Records) -> None:
    station, index = s.station[0], server.job
    job = s.jobs[index]
    job.remaining = server.due - station.now
    job.preemptions += 1
    server.rank, server.due = NONE, np.inf
    job.attained += station.now - server.since
    if station.mode != RESUME:
        stage_only = repeats_by_stage(s, job)
        if station.mode == FRESH_DRAW:
            _redraw(s, index, REDRAW + job.service_mode, stage_only)
        if not stage_only:
            job.segment, job.attained = 0, 0.0
        job.remaining = s.durations[index, job.service_mode, job.segment]
    join(s, index, job.rank)


@inlined
def repeats_by_stage(s: State, job: Records) -> bool:
    return bool(s.classes[job.rank].staged >> np.int64(job.service_mode) & 1)


@inlined
def start_over(s: State, index: int, service_mode: int) -> None:
    """Put a job at the beginning of one of its two services."""
    job, segments = s.jobs[index], 0
    for segment in range(s.durations.shape[2]):
        segments += s.durations[index, service_mode, segment] != UNUSED
    job.service_mode, job.segment, job.segments, job.attained = service_mode, 0, segments, 0.0
    job.remaining = s.durations[index, service_mode, 0]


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
        station.on_vacation, station.vacation_end = 1, station.now + _draw_time(s, VACATION_TIME)


@inlined
def _next_draw(s: State, purpose: int, rank: int) -> int:
    """Use up one draw. The loop asks for more while each server could still have one."""
    draw: int = s.cursors[purpose, rank]
    s.cursors[purpose, rank] += 1
    s.station[0].low_stock |= draw + 1 + len(s.servers) > s.draws.shape[3]
    return draw


@inlined
def _draw_time(s: State, purpose: int) -> float:
    time: float = s.draws[purpose, 0, 0, _next_draw(s, purpose, 0)]
    return time


@inlined
def _redraw(s: State, index: int, purpose: int, stage_only: bool) -> None:
    job = s.jobs[index]
    draw, segments = _next_draw(s, purpose, job.rank), 0
    for segment in range(s.durations.shape[2]):
        if not stage_only or segment == job.segment:
            s.durations[index, job.service_mode, segment] = s.draws[
                purpose, job.rank, segment, draw
            ]
        segments += s.durations[index, job.service_mode, segment] != UNUSED
    job.segments = segments
