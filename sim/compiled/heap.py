"""Pairing heaps of jobs, least key first (Fredman, Sedgewick, Sleator and Tarjan).

They live in the jobs' own records: `child` is the first child, `after` the next sibling, and
`before` the previous one or else the parent. The number 0, which is no real job, stands for none.
"""

from ..jit import called, inlined
from .state import Index, Records, as_index


@inlined
def precedes(key: float, serial: int, other: Records) -> bool:
    """Equal keys go by arrival."""
    return bool(key < other.key or (key == other.key and serial < other.serial))


@called
def meld(jobs: Records, one: int, other: int) -> int:
    """The root of two heaps together."""
    if one == 0 or other == 0:
        return one + other
    if precedes(jobs[other].key, jobs[other].serial, jobs[one]):
        one, other = other, one
    sibling = jobs[one].child
    jobs[other].after, jobs[other].before = sibling, one
    if sibling:
        jobs[sibling].before = other
    jobs[one].child = other
    return one


@inlined
def insert(jobs: Records, root: Index, index: Index) -> int:
    jobs[index].child = 0
    return meld(jobs, as_index(root), as_index(index))


@called
def remove(jobs: Records, root: int, index: int) -> int:
    """The root of the heap without this job, in amortised logarithmic time."""
    job = jobs[index]
    pairs, first = 0, as_index(job.child)
    while first:
        second = as_index(jobs[first].after)
        following = as_index(jobs[second].after) if second else 0
        pair = meld(jobs, first, second)
        jobs[pair].after = pairs
        pairs, first = pair, following
    rest = 0
    while pairs:
        following = as_index(jobs[pairs].after)
        rest, pairs = meld(jobs, rest, pairs), following
    if index == root:
        return rest
    if jobs[job.before].child == index:
        jobs[job.before].child = job.after
    else:
        jobs[job.before].after = job.after
    if job.after:
        jobs[job.after].before = job.before
    return meld(jobs, root, rest)
