"""The sequential procedure: look at a run, and lengthen it until the look asks for no more."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

from ..statistics.intervals import IntervalEstimate

Result = TypeVar("Result")

SHORT_RUN = 1_000_000  # customers; what a shorter run says of the length needed is rough
# An estimate at the edge of a decision asks for an endless run, and may move off it.
MOST_GROWTH = 8


class Extensible(Protocol):
    @property
    def length(self) -> int: ...

    def extend(self, customers: float, budget: float, goal: float = 0, /) -> bool:
        """Grow to about `customers`, but never past `budget`. Tell whether it could grow.

        The run may be heading for a `goal` further off.
        """

    def finish(self) -> bool:
        """Make the last checks, and tell whether they call for another look."""


class Demand(NamedTuple):
    """The factor of `growth` that a look calls for, and the estimates that await a longer run."""

    growth: float
    untrusted: Sequence[IntervalEstimate]
    budget: float

    def next_length(self, length: int) -> float:
        least = length * (2 if self.untrusted else 1.25)
        most = length * (4 if self.untrusted or length < SHORT_RUN else 16)
        wanted = min(1.1 * length * self.growth, most)
        return max(least, wanted, *(each.least_length for each in self.untrusted))

    def lengthen(self, run: Extensible) -> bool:
        return run.extend(self.next_length(run.length), self.budget, self.growth * run.length)


def alpha_spent_at(look: int) -> float:
    """The part of the error probability for look 1, 2, …: 1/3, 1/6, 1/10, …, in all 1."""
    return 2 / ((look + 1) * (look + 2))


def run_sequentially(
    run: Extensible, look: Callable[[int], tuple[Result, Demand | None]]
) -> tuple[Result, bool]:
    """The result of the last `look`, which gets its number, and whether that was content."""
    number = 1
    while True:
        result, demand = look(number)
        if demand and demand.lengthen(run):
            number += 1
        elif not run.finish():
            return result, demand is None
