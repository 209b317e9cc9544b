"""The memory of the compiled engine: flat arrays of records, so that the loop never allocates."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array

Index = Any  # an integer of any type
as_index: Any = np.int64  # Numba would take a mix of signed and unsigned as a float
Records = Any  # a structured array, whose fields Numba reads as attributes

FCFS, NON_PREEMPTIVE, PREEMPTIVE, BY_STAGE, BY_TIME, PHASE_LEVEL, THRESHOLD, CUSTOM = range(8)
BY_KEY, ACCUMULATING, EDF, POLLING = range(8, 12)  # BY_KEY: one line, in another order than FCFS
RULES = {
    "fcfs": FCFS,
    "non-preemptive": NON_PREEMPTIVE,
    "preemptive": PREEMPTIVE,
    "stage-discretionary": BY_STAGE,
    "time-discretionary": BY_TIME,
    "phase-level": PHASE_LEVEL,
    "threshold": THRESHOLD,
    "accumulating": ACCUMULATING,
    "edf": EDF,
    "polling": POLLING,
}
ORDERS = ("fcfs", "lcfs", "random", "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "fb")
ARRIVAL_ORDER, LCFS, RANDOM, SJF, LCFS_PREEMPTIVE, PSJF, SRPT, PS, FB = range(9)
NO_RETRIAL, EACH_RETRIES, OLDEST_RETRIES = range(3)
ON, ON_VACATION, OFF, IN_SETUP = range(4)  # the server's availability
MODES = {"resume": 0, "repeat-identical": 1, "repeat-different": 2, "stationary-phase": 2}
RESUME, SAME_DRAW, FRESH_DRAW = range(3)

# Why the loop has returned.
PAUSED, DONE, DRAINED, OUT_OF_CUSTOMERS, OUT_OF_JOBS, OUT_OF_DRAWS, POLICY_FAILED = range(7)

NONE = -1
REGULAR, VACATION = range(2)  # a job's two service modes


def _record(floats: str, integers: str = "", indices: str = "") -> np.dtype[np.void]:
    """Indices are short, so that more records fit in the cache."""
    groups = ((floats, "f8"), (integers, "i8"), (indices, "u4"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


STATION = _record(
    "now limit next_arrival absence_end reminder threshold batch_end overrun due"
    " breakdown_timer up_time repaired_at share_due servers size_unit busy_since",
    "rule mode preemptible_stages upper lower has_vacation has_switchover policy logs_states"
    " logs_arrivals on_vacation waiting servable present arrivals low_stock impatient"
    " exits states innovations boundaries logs_spells next_uniform uniform_state"
    " logs_extended slotted instants capacity one_line shares has_retrials may_preempt"
    " switches_off availability single_vacation n_policy has_setup has_breakdown fails_idle broken"
    " sharers first_holder end_of_holders pooled compares_heads polls"
    " gated visit_limit visited visiting allowance vacations",
    "free current",
)
# `parameter` is the class's weight, priority rate or deadline.
CLASS = _record(
    "next_arrival work load relative_value parameter lottery source_rate hazard pace"
    " virtual speed paused serving_work",
    "number waiting segments arrived capacity impatient turning staged order sources balks retrial"
    " sharing group_size holding interruptions keyed serving serving_segments unserved",
    "cursor end group below yielding",
)
SERVER = _record("due since last_break", "rank set_up", "job switching may_yield")
# Job number `rank` closes a class's line, and job `classes + rank` the ring of those who wait
# outside it, in an orbit or behind a gate. See `lines`. The fields that are read most lie together.
JOB = _record(
    "deadline lot interruptions size waited queued_at attained remaining start arrival key",
    "serial",
    "before after child rank segment segments service_mode preemptions place heap_place outside"
    " found found_in_all group_size below",
)


class State(NamedTuple):
    station: Records  # one record
    classes: Records
    servers: Records
    jobs: Records
    durations: Array  # [job, service_mode, segment]
    heap: NDArray[np.uint32]  # the impatient jobs that wait, earliest deadline first
    ends: Array  # this and `idle` are for several servers: see `pool`
    idle: NDArray[np.int64]
    feed: Array  # the customers to come; each class has a range of columns
    draws: Array  # [purpose, rank, segment, draw]
    cursors: NDArray[np.int64]  # [purpose, rank]
    batch_ends: Array
    boundaries: NDArray[np.int64]
    exits: Array
    states: Array
    arrivals: Array
    counts: Array
    balking: Array  # [rank, number found]
    policy_view: Array  # the view of the queue that a policy gets
