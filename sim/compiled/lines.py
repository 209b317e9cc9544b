"""The waiting lines, and the rings of those who wait outside them.

A line in order of arrival is a ring through `before` and `after`; any other is a heap. In both, the
`after` of the job that closes it is the head, or that job itself if nobody waits.
"""

import numpy as np

from ..measurement.log import NEVER
from . import heap
from .inlining import inlined
from .state import (
    LCFS,
    LCFS_PREEMPTIVE,
    RANDOM,
    SJF,
    SRPT,
    Index,
    Records,
    State,
    as_index,
)
from .timers import cancel_deadline
from .uniforms import uniform


@inlined
def later_work(s: State, index: int) -> float:
    """The duration of a job's segments after the current one."""
    job, work = s.jobs[index], 0.0
    for segment in range(job.segment + 1, job.segments):
        work += s.durations[index, job.service_mode, segment]
    return work


@inlined
def size_key(s: State, size: float) -> float:
    """Sizes that differ by rounding alone get one key."""
    return float(np.rint(size / s.station[0].size_unit))


@inlined
def lottery_of(s: State, rank: Index) -> Records:
    """The class whose `lottery` is the key of the last job drawn from this class's line.

    A key is that plus an exponential lot. Lots have no memory, so the least is a uniform draw.
    """
    return s.classes[0 if s.station[0].one_line else as_index(rank)]


@inlined
def set_key(s: State, index: int) -> None:
    """For a job that arrives, or tries again."""
    job = s.jobs[index]
    order = s.classes[job.rank].order
    if order in (LCFS, LCFS_PREEMPTIVE):
        job.key = -s.station[0].instants
    elif order == RANDOM:
        job.key = lottery_of(s, job.rank).lottery + job.lot
    else:
        job.key = size_key(s, job.size)


@inlined
def join(s: State, index: int, interrupted: bool) -> None:
    """Put a job into its class's line. An interrupted one goes first, unless its order preempts."""
    job = s.jobs[index]
    rank, line = as_index(job.rank), s.classes[job.rank]
    work = job.remaining + later_work(s, index)
    if line.keyed:
        if line.order == SRPT:
            job.key = size_key(s, work)
        elif interrupted and line.order <= SJF:
            job.key = -NEVER
        root = as_index(s.jobs[rank].after) if line.waiting else 0
        s.jobs[rank].after = heap.insert(s.jobs, root, index, heap.LEAST)
    else:
        _link(s, index, rank if interrupted else as_index(s.jobs[rank].before))
    line.work += work
    s.station[0].waiting |= 1 << rank
    line.waiting += 1
    line.segments += job.segments - job.segment


@inlined
def renew_lots(s: State, drawn: float) -> None:
    """A draw that leads to a switchover leaves jobs with spent lots in line. Give them new ones."""
    last = lottery_of(s, 0)
    last.lottery = max(last.lottery, drawn)
    for rank in range(len(s.classes)):
        while s.classes[rank].waiting and -NEVER < s.jobs[s.jobs[rank].after].key <= last.lottery:
            index = as_index(s.jobs[rank].after)
            take_out(s, index)
            s.jobs[index].key = last.lottery - np.log1p(-uniform(s))
            join(s, index, False)


@inlined
def wait_outside(s: State, index: int) -> None:
    """Put a job behind its class's gate, or into its orbit. One older than all there goes first."""
    job = s.jobs[index]
    ring, line = outside_ring(s, job.rank), s.classes[job.rank]
    oldest = job.serial < s.jobs[s.jobs[ring].after].serial
    _link(s, index, ring if oldest else as_index(s.jobs[ring].before))
    job.outside = 1
    line.work += job.remaining + later_work(s, index)
    line.segments += job.segments - job.segment


@inlined
def outside_ring(s: State, rank: Index) -> int:
    return int(len(s.classes) + as_index(rank))


@inlined
def take_out(s: State, index: int) -> None:
    """Take a job from wherever it waits. Its deadline stays."""
    job = s.jobs[index]
    rank, line = as_index(job.rank), s.classes[job.rank]
    if line.keyed and not job.outside:
        root = heap.remove(s.jobs, s.jobs[rank].after, index, heap.LEAST)
        s.jobs[rank].after = root if root else rank
    else:
        before, after = job.before, job.after
        s.jobs[before].after, s.jobs[after].before = after, before
    line.work -= job.remaining + later_work(s, index)
    line.segments -= job.segments - job.segment
    if job.outside:
        job.outside = 0
    else:
        line.waiting -= 1
        s.station[0].waiting ^= as_index(line.waiting == 0) << rank


@inlined
def leave(s: State, index: int) -> None:
    take_out(s, index)
    if s.station[0].impatient and s.jobs[index].deadline < np.inf:
        cancel_deadline(s, index)


@inlined
def _link(s: State, index: int, before: int) -> None:
    job, after = s.jobs[index], s.jobs[before].after
    job.before, job.after = before, after
    s.jobs[before].after = s.jobs[after].before = index
