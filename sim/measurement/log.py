"""What an engine reports. Engines only make the path; everything is measured from these logs.

A log is an array with one row per field and one column per entry.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..inputs.innovations import INNOVATIONS

# Times closer than this share of the clock are one instant.
TOLERANCE = 1e-13

# An entry for each customer who leaves. WHO is the class's rank plus one of the three outcomes.
# An engine may leave out the later groups of fields, if nobody reads them.
WHO, SOJOURN, PRESENT = range(3)
WAIT, COMPLETION, PREEMPTIONS, LEFT_BEHIND = range(3, 7)
SERIAL, ARRIVAL, START, DEPARTURE = range(7, 11)
EXIT_FIELDS = 11
SERVED, LOST, ABANDONED = 0, 100, 200
NEVER = 1e300  # a time that does not come; unlike infinity, it vanishes when multiplied by 0

# An entry for each stretch of time between instants. Each class adds three rows: see `class_row`.
DURATION, UNTIL, ON_VACATION, SWITCHING = range(4)
NUMBER, IN_SERVICE, SEGMENTS = range(4, 7)
# With `spells`, each server adds a row after those: the serial of the customer who holds it.
NOBODY = -1

# An entry for each arrival: the work that it finds, the expected future work, and its innovations.
RANK, HIGHER_WORK, OWN_WORK, ALL_WORK, FUTURE_WORK, INNOVATION = range(6)
ARRIVAL_FIELDS = INNOVATION + INNOVATIONS - 1

# A batch boundary holds the lengths of the three logs, and whether the system was not empty.
EXITS, STATES, ARRIVALS, FORCED = range(4)


def class_row(field: int, rank: int) -> int:
    return field + 3 * rank


def server_row(server: int, classes: int) -> int:
    return class_row(NUMBER, classes) + server


class Chunk(NamedTuple):
    """A stretch of the three logs, valid until the engine goes on.

    `boundaries` has a row for each batch that ended in it, and a last row with the logs' lengths.
    """

    exits: Array
    states: Array
    arrivals: Array
    boundaries: NDArray[np.int64]
    clock: float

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

    def run(self, batch_ends: Array, overrun: float) -> Iterator[Chunk]:
        """Go on until a batch has ended for each of the `batch_ends`, or nothing more can happen.

        A batch ends at the first empty moment after its end, a count of all arrivals so far, or
        `overrun` arrivals after that if there has been none.
        """
