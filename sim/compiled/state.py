"""The memory of the compiled engine: flat arrays of records, so that the loop never allocates."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array

Index = Any  # an integer, unsigned where that is quicker
Records = Any  # a structured array, whose fields Numba reads as attributes

RULES = (
    "fcfs",
    "non-preemptive",
    "preemptive",
    "stage-discretionary",
    "time-discretionary",
    "phase-level",
    "threshold",
    "custom",
)
FCFS, NON_PREEMPTIVE, PREEMPTIVE, BY_STAGE, BY_TIME, PHASE_LEVEL, THRESHOLD, CUSTOM = range(8)
MODES = {"resume": 0, "repeat-identical": 1, "repeat-different": 2, "stationary-phase": 2}
RESUME, SAME_DRAW, FRESH_DRAW = range(3)

# Why the loop has returned.
PAUSED, DONE, DRAINED, OUT_OF_CUSTOMERS, OUT_OF_JOBS, OUT_OF_DRAWS, POLICY_FAILED = range(7)

NONE = -1
REGULAR, VACATION = range(2)  # a job's two service_mode of durations


def _record(floats: str, integers: str = "", indices: str = "") -> np.dtype[np.void]:
    """Indices are unsigned, which spares Numba its test for counting from the end."""
    groups = ((floats, "f8"), (integers, "i8"), (indices, "u4"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


STATION = _record(
    "now limit next_arrival vacation_end reminder threshold batch_end overrun due",
    "rule mode preemptible_stages upper lower has_vacation has_switchover policy logs_states"
    " logs_arrivals on_vacation waiting servable present arrivals low_stock impatient"
    " exits states innovations boundaries logs_spells next_uniform uniform_state",
    "free current",
)
CLASS = _record(
    "next_arrival work load relative_value",
    "number waiting segments arrived capacity impatient turning staged",
    "cursor end",
)
SERVER = _record("due since last_break", "rank set_up switching", "job")
# Each class's line is a ring of jobs through `before` and `after`, closed by job number `rank`.
JOB = _record(
    "arrival start remaining attained deadline",
    "serial",
    "before after rank preemptions segment segments service_mode heap_place",
)


class State(NamedTuple):
    station: Records  # one record
    classes: Records
    servers: Records
    jobs: Records
    durations: Array  # [job, service_mode, segment]
    heap: NDArray[np.uint32]  # the impatient jobs that wait, earliest deadline first
    feed: Array  # the customers to come; each class has a range of columns
    draws: Array  # [purpose, rank, segment, draw]
    cursors: NDArray[np.int64]  # [purpose, rank]
    batch_ends: Array
    boundaries: NDArray[np.int64]
    exits: Array
    states: Array
    arrivals: Array
    policy_view: Array  # the view of the queue that a policy gets
