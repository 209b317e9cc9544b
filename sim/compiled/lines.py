"""The waiting lines."""

import numpy as np

from ..jit import inlined
from .state import State
from .timers import cancel_deadline


@inlined
def later_work(s: State, index: int) -> float:
    """The duration of a job's segments after the current one."""
    job, work = s.jobs[index], 0.0
    for segment in range(job.segment + 1, job.segments):
        work += s.durations[index, job.service_mode, segment]
    return work


@inlined
def join(s: State, index: int, before: int) -> None:
    """Put a job into its class's line, behind job `before`."""
    job, after = s.jobs[index], s.jobs[before].after
    job.before, job.after = before, after
    s.jobs[before].after = s.jobs[after].before = index
    line = s.classes[job.rank]
    line.work += job.remaining + later_work(s, index)
    s.station[0].waiting |= 1 << np.int64(job.rank)
    line.waiting += 1
    line.segments += job.segments - job.segment


@inlined
def leave(s: State, index: int) -> None:
    job = s.jobs[index]
    before, after, line = job.before, job.after, s.classes[job.rank]
    s.jobs[before].after, s.jobs[after].before = after, before
    line.work -= job.remaining + later_work(s, index)
    s.station[0].waiting ^= np.int64(before == after) << np.int64(job.rank)
    line.waiting -= 1
    line.segments -= job.segments - job.segment
    if job.deadline < np.inf:
        cancel_deadline(s, index)
