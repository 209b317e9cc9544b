"""The heap of the jobs that have a deadline, earliest first."""

import numpy as np

from .heap import precedes
from .inlining import inlined
from .state import Records, State, as_index


@inlined
def cancel_deadline(s: State, index: int) -> None:
    station, job = s.station[0], s.jobs[index]
    station.impatient -= 1
    if job.heap_place < station.impatient:
        _sift(
            s.heap,
            s.jobs,
            station.impatient,
            as_index(s.heap[station.impatient]),
            as_index(job.heap_place),
        )
    job.deadline = np.inf


@inlined
def watch_deadline(s: State, index: int, deadline: float) -> None:
    s.jobs[index].deadline = deadline
    s.station[0].impatient += 1
    _sift(s.heap, s.jobs, s.station[0].impatient, as_index(index), s.station[0].impatient - 1)


@inlined
def next_deadline(s: State) -> float:
    deadline: float = s.jobs[s.heap[0]].deadline if s.station[0].impatient else np.inf
    return deadline


@inlined
def _sooner(one: Records, other: Records) -> bool:
    return precedes(one.deadline, one.serial, other.deadline, other.serial)


@inlined
def _sift(heap: Records, jobs: Records, size: int, index: int, hole: int) -> None:
    """Move the `hole` in the heap to where job `index` belongs, and put the job there."""
    while True:
        source, child = (hole - 1) // 2, 2 * hole + 1
        if hole == 0 or _sooner(jobs[heap[source]], jobs[index]):
            if child + 1 < size and _sooner(jobs[heap[child + 1]], jobs[heap[child]]):
                child += 1
            if child >= size or _sooner(jobs[index], jobs[heap[child]]):
                break
            source = child
        heap[hole] = heap[source]
        jobs[heap[hole]].heap_place = hole
        hole = source
    heap[hole] = index
    jobs[index].heap_place = hole
