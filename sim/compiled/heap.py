"""Pairing heaps of jobs, by key (Fredman, Sedgewick, Sleator and Tarjan).

They live in the jobs' own records: `child` is the first child, `after` the next sibling, and
`before` the previous one or else the parent. The number 0, which is no real job, stands for none.
"""

from .inlining import called, inlined
from .state import Index, Records, as_index

LEAST, GREATEST = False, True  # which key comes first


@inlined
def precedes(key: float, serial: int, other_key: float, other_serial: int) -> bool:
    """Equal keys go by arrival."""
    return bool((key < other_key) | ((key == other_key) & (serial < other_serial)))


@inlined
def meld(jobs: Records, one: int, other: int, first: bool) -> int:
    """The root of two heaps together."""
    if one == 0 or other == 0:
        return one + other
    if precedes(jobs[other].key, jobs[other].serial, jobs[one].key, jobs[one].serial) != first:
        one, other = other, one
    sibling = jobs[one].child
    jobs[other].after, jobs[other].before = sibling, one
    if sibling:
        jobs[sibling].before = other
    jobs[one].child = other
    return one


@inlined
def insert(jobs: Records, root: Index, index: Index, first: bool) -> int:
    jobs[index].child = 0
    return meld(jobs, root, index, first)


@called
def remove(jobs: Records, root: int, index: int, first: bool) -> int:
    """The root of the heap without this job, in amortised logarithmic time."""
    job = jobs[index]
    pairs, one = 0, as_index(job.child)
    while one:
        other = as_index(jobs[one].after)
        following = as_index(jobs[other].after) if other else 0
        pair = meld(jobs, one, other, first)
        jobs[pair].after = pairs
        pairs, one = pair, following
    rest = 0
    while pairs:
        following = as_index(jobs[pairs].after)
        rest, pairs = meld(jobs, rest, pairs, first), following
    if index == root:
        return rest
    if jobs[job.before].child == index:
        jobs[job.before].child = job.after
    else:
        jobs[job.before].after = job.after
    if job.after:
        jobs[job.after].before = job.before
    return meld(jobs, root, rest, first)
