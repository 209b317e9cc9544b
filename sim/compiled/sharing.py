"""Processor sharing, least attained service and infinitely many servers, in virtual time.

A class's `virtual` time grows at the `speed` at which each job of its `group` is served, and a job
ends when it reaches the job's key. Under least attained service the group is the jobs that have had
least, and the virtual time is what they have had. The other groups lie in a stack below it: the
root of each keeps the group's size, its attained service, and the root `below` it.

The classes that hold the server have neighbouring ranks: they are all, one or none.
"""

import numpy as np

from ..measurement.log import SERVED
from . import heap
from .inlining import inlined
from .lines import leave
from .service import depart, preempt
from .state import FB, NONE, ON, PS, State, as_index


@inlined
def age_shares(s: State, elapsed: float) -> None:
    for rank in range(len(s.classes)):
        line = s.classes[rank]
        line.virtual += line.speed * elapsed
        line.work -= line.speed * line.group_size * elapsed
        line.paused += elapsed * ((line.sharing > 0) & (line.holding == 0))


@inlined
def finish_shares(s: State) -> bool:
    """End the jobs that are due, and merge the groups that meet. False if the log is full."""
    station, level = s.station[0], _next_level(s)
    for rank in range(station.first_holder, station.end_of_holders):
        line = s.classes[rank]
        while line.speed and _reaches(s, rank, s.jobs[line.group].key):
            if station.exits + len(s.servers) + 2 > s.exits.shape[1]:
                return False
            _end_first(s, rank)
        if line.speed and level < np.inf and _reaches(s, rank, level):
            line.virtual = level
            below = s.jobs[line.below]
            if line.below and below.attained == level:
                line.group_size += below.group_size
                root, line.below = as_index(line.below), below.below
                line.group = heap.meld(s.jobs, line.group, root, heap.LEAST)
    return True


@inlined
def share_server(s: State) -> bool:
    """Let the classes that share it have the server, if it is theirs. Tell whether it is."""
    station, server = s.station[0], s.servers[0]
    first, end, empty = 0, len(s.classes), True
    if not station.one_line:
        for rank in range(len(s.classes) - 1):
            empty &= s.classes[rank].number == 0
            first += empty
        end = first + 1
    if station.availability != ON or s.classes[first].order < PS:
        first = end = 0
    if end != station.end_of_holders:
        for rank in range(station.first_holder, station.end_of_holders):
            line = s.classes[rank]
            line.interruptions += line.sharing > 0
            line.holding, line.speed = 0, 0.0
        station.first_holder, station.end_of_holders = first, end
    for rank in range(first, end):
        s.classes[rank].holding = 1
        while s.classes[rank].waiting:
            _begin_first(s, rank)
    if end and server.rank != NONE:
        preempt(s, server)
    return end > 0


@inlined
def set_speeds(s: State) -> bool:
    """Divide the service among the groups, and time their next event. Tell if any is served."""
    station, least, weight = s.station[0], np.inf, 0.0
    station.share_due = np.inf
    if not station.end_of_holders:
        return False
    for rank in range(station.first_holder, station.end_of_holders):
        line = s.classes[rank]
        least = min(least, line.virtual if line.sharing else np.inf)
    for rank in range(station.first_holder, station.end_of_holders):
        line = s.classes[rank]
        served = line.sharing and (line.order == PS or line.virtual == least)
        line.speed = line.parameter if served and not station.broken else 0.0
        weight += line.speed * line.group_size
    if not weight:
        return False
    level = _next_level(s)
    for rank in range(station.first_holder, station.end_of_holders):
        line = s.classes[rank]
        if line.speed:
            line.speed = min(1.0, station.servers * line.speed / weight)
            ahead = min(s.jobs[line.group].key, level) - line.virtual
            station.share_due = min(station.share_due, station.now + ahead / line.speed)
    return True


@inlined
def _next_level(s: State) -> float:
    """The least attained service among the groups that hold the server and are not served."""
    station, level = s.station[0], np.inf
    for rank in range(station.first_holder, station.end_of_holders):
        line = s.classes[rank]
        if line.order == FB and line.sharing:
            if not line.speed:
                level = min(level, line.virtual)
            elif line.below:
                level = min(level, s.jobs[line.below].attained)
    return level


@inlined
def _reaches(s: State, rank: int, virtual: float) -> bool:
    line, station = s.classes[rank], s.station[0]
    return bool(station.now + (virtual - line.virtual) / line.speed <= station.limit)


@inlined
def _begin_first(s: State, rank: int) -> None:
    station, line, index = s.station[0], s.classes[rank], as_index(s.jobs[rank].after)
    job = s.jobs[index]
    leave(s, index)
    if line.order == FB and line.sharing and line.virtual:
        root = s.jobs[line.group]
        root.attained, root.group_size, root.below = line.virtual, line.group_size, line.below
        line.below, line.group, line.group_size, line.virtual = line.group, 0, 0, 0.0
    # What the class goes through from now on is added when the job ends.
    job.start, job.waited = station.now, station.now - job.arrival - line.paused
    job.interruptions, job.key = line.interruptions, line.virtual + job.size
    line.group = heap.insert(s.jobs, line.group, index, heap.LEAST)
    line.group_size += 1
    line.sharing += 1
    station.sharers += 1
    line.work += job.size


@inlined
def _end_first(s: State, rank: int) -> None:
    line = s.classes[rank]
    index = as_index(line.group)
    job = s.jobs[index]
    line.group = heap.remove(s.jobs, index, index, heap.LEAST)
    line.group_size -= 1
    line.sharing -= 1
    s.station[0].sharers -= 1
    job.waited += line.paused
    job.preemptions = line.interruptions - job.interruptions
    if not line.group_size:
        line.speed = line.virtual = 0.0
        if line.below:
            root = s.jobs[line.below]
            line.group, line.group_size, line.virtual = line.below, root.group_size, root.attained
            line.below = root.below
        else:
            line.paused = 0.0
            if not line.waiting:
                line.work = 0.0  # what is left is rounding
    depart(s, index, SERVED)
