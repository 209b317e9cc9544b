"""What an engine reports. Engines only make the path; everything is measured from these logs.

A log is an array with one row per field and one column per entry.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..inputs.innovations import INNOVATIONS, RELATIVE_VALUE

# Times closer than this share of the clock are one instant.
TOLERANCE = 1e-13

# An entry for each customer who leaves. WHO is the class's rank plus one of the four outcomes. WAIT
# ends at the first start, or else at the exit. BUSY_PERIOD is 0 unless the exit ends one. An engine
# may leave out the later groups of fields, if nobody reads them.
WHO, SOJOURN, PRESENT = range(3)
WAIT, COMPLETION, PREEMPTIONS, LEFT_BEHIND = range(3, 7)
SERIAL, ARRIVAL, START, DEPARTURE = range(7, 11)
TOTAL_WAIT, SIZE, SLOWDOWN, FOUND, FOUND_IN_ALL, BUSY_PERIOD = range(11, 17)
EXIT_GROUPS = WAIT, SERIAL, TOTAL_WAIT, BUSY_PERIOD + 1  # the numbers of fields that an engine logs
SERVED, LOST, ABANDONED, BALKED = OUTCOMES = 0, 100, 200, 300
NEVER = 1e300  # a time that does not come; unlike infinity, it vanishes when multiplied by 0

# An entry for each stretch of time between instants. Each class adds three rows: see `class_row`.
DURATION, UNTIL, ON_VACATION, SWITCHING = range(4)
NUMBER, IN_SERVICE, SEGMENTS = range(4, 7)
# An `extended` log goes on with these, and then with each class's queue: see `extra_row`. WORK is
# the mean over the stretch.
IN_SETUP, BROKEN, WORK, TOTAL_NUMBER, TOTAL_QUEUE, QUEUE = range(6)
# With `spells`, each server adds a last row: the serial of the customer who holds it.
NOBODY = -1

# An entry for each arrival: the work that it finds, the expected future work, and its innovations.
RANK, HIGHER_WORK, OWN_WORK, ALL_WORK, FUTURE_WORK, INNOVATION = range(6)
ARRIVAL_FIELDS = INNOVATION + RELATIVE_VALUE
# A `rich` log, which learned controls need, goes on with the other rows of the innovations, the
# customer's draws for patience and balking, and the time until the only server ends a segment. Each
# class adds its number, the time to its next arrival and its relative value: see `class_row`.
_RICH = INNOVATION + INNOVATIONS
PATIENCE, BALKING, NEXT_END, NUMBER_OF, NEXT_ARRIVAL_OF, VALUE_OF = range(_RICH, _RICH + 6)
# It also has an entry for each draw that is made when the need arises. Its RANK is DRAWN, and then
# come its purpose, class and length, the numbers of that class and of all, and the time to the next
# arrival. Its other fields mean nothing.
DRAWN = -1
PURPOSE, DRAWN_FOR, LENGTH, OWN_NUMBER, ALL_NUMBER, NEXT_ARRIVAL = range(1, 7)

# With `counts`, each entry of the states also has the events before it: the vacations that have
# ended, and each class's arrivals and services. One more column has those at the end of the chunk.
VACATIONS, ARRIVED, COMPLETED = range(3)

# A batch boundary holds the lengths of the three logs, and whether the system was not empty.
EXITS, STATES, ARRIVALS, FORCED = range(4)


def class_row(field: int, rank: int) -> int:
    return field + 3 * rank


def count_row(field: int, rank: int) -> int:
    return field + 2 * rank


def arrival_fields(classes: int, *, rich: bool) -> int:
    return class_row(NUMBER_OF, classes) if rich else ARRIVAL_FIELDS


def extra_row(field: int, classes: int) -> int:
    """The queue of the class of rank k is the field QUEUE + k."""
    return class_row(NUMBER, classes) + field


class Detail(NamedTuple):
    """What is to be logged: exits up to `last_field`, and `states`, which time averages need."""

    states: bool = False
    extended: bool = False
    spells: bool = False
    last_field: int = DEPARTURE

    @property
    def exit_fields(self) -> int:
        return min(count for count in EXIT_GROUPS if count > self.last_field)

    def first_spell_row(self, classes: int) -> int:
        return extra_row(QUEUE + classes if self.extended else 0, classes)

    def state_fields(self, classes: int, servers: int) -> int:
        return self.first_spell_row(classes) + (servers if self.spells else 0)


class Chunk(NamedTuple):
    """A stretch of the three logs, valid until the engine goes on.

    `boundaries` has a row for each batch that ended in it, and a last row with the logs' lengths.
    """

    exits: Array
    states: Array
    arrivals: Array
    boundaries: NDArray[np.int64]
    clock: float
    counts: Array | None = None

    @property
    def rounding(self) -> float:
        """How far a difference of two times may be off."""
        return 2 * TOLERANCE * self.clock


class Engine(Protocol):
    """One replication of one scenario."""

    @property
    def numbers(self) -> Sequence[int]:
        """The customers of each class in the system."""

    @property
    def arrived(self) -> Sequence[int]:
        """The arrivals of each class so far."""

    def run(
        self, batch_ends: Array, overrun: float, *, rich: bool = False, counts: bool = False
    ) -> Iterator[Chunk]:
        """Go on until a batch has ended for each of the `batch_ends`, or nothing more can happen.

        A batch ends at the first empty moment after its end, a count of all arrivals so far, or
        `overrun` arrivals after that if there has been none. The log of arrivals may be `rich`,
        and the states may be logged with `counts`.
        """
