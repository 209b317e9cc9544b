"""What a server does: it starts a job, finishes it, or is taken from it."""

import numpy as np

from ..inputs.streams import Purpose
from ..inputs.variates import UNUSED
from ..measurement.log import NEVER, SERVED
from .arrivals import retime_sources
from .inlining import inlined
from .lines import join, leave, lottery_of
from .recorder import record_exit
from .state import FRESH_DRAW, NONE, RANDOM, RESUME, VACATION, Index, Records, State
from .supply import redraw

REDRAW, VACATION_SERVICE = int(Purpose.REDRAW), int(Purpose.VACATION_SERVICE)


@inlined
def start(s: State, server: Records, rank: Index) -> None:
    """Give a free server the first job of a class."""
    station = s.station[0]
    index = s.jobs[rank].after
    job = s.jobs[index]
    leave(s, index)
    job.waited += station.now - job.queued_at
    if s.classes[rank].order == RANDOM:
        drawn = lottery_of(s, rank)
        drawn.lottery = max(drawn.lottery, job.key)
    if station.on_vacation and job.start == NEVER:
        job.service_mode = VACATION
        redraw(s, index, VACATION_SERVICE, False)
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
        depart(s, index, SERVED)


@inlined
def depart(s: State, index: int, outcome: int) -> None:
    rank = s.jobs[index].rank
    s.classes[rank].number -= 1
    s.station[0].present -= 1
    if s.classes[rank].sources:
        retime_sources(s, rank)
    record_exit(s, index, outcome)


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
            redraw(s, index, REDRAW + job.service_mode, stage_only)
        if not stage_only:
            job.segment, job.attained = 0, 0.0
        job.remaining = s.durations[index, job.service_mode, job.segment]
    job.queued_at = station.now
    join(s, index, True)


@inlined
def repeats_by_stage(s: State, job: Records) -> bool:
    return bool(s.classes[job.rank].staged >> np.int64(job.service_mode) & 1)


@inlined
def start_over(s: State, index: int, service_mode: int) -> None:
    """Put a job at the beginning of one of its two services."""
    job, segments = s.jobs[index], 1
    for segment in range(1, s.durations.shape[2]):
        segments += s.durations[index, service_mode, segment] != UNUSED
    job.service_mode, job.segment, job.segments, job.attained = service_mode, 0, segments, 0.0
    job.remaining = s.durations[index, service_mode, 0]


@inlined
def next_end(s: State) -> float:
    time: float = s.ends[1] if s.station[0].pooled else s.servers[0].due
    return time
