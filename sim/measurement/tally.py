"""Sums over the logs, batch by batch. Every estimate is a function of a few such sums."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..jit import kernel
from .log import ARRIVALS, EXITS, STATES, Chunk, Detail, extra_row

VALUE, WITHIN, LATER, SOONER = range(4)
TILE = 512  # entries at a time, so that the partial products stay in the fastest cache


class Factor(NamedTuple):
    """A field of a log: its value, or 1 if it is WITHIN a range.

    A time is LATER than `low`, or SOONER than `high` or at it, with an allowance for rounding.
    """

    row: int
    kind: int = VALUE
    low: float = 0.0
    high: float = np.inf


def within(row: int, low: float, high: float | None = None) -> Factor:
    return Factor(row, WITHIN, low, low if high is None else high)


class Sum(NamedTuple):
    """The sum, over the entries of one log, of a product of factors."""

    log: int
    factors: tuple[Factor, ...]

    def times(self, *factors: Factor) -> "Sum":
        return Sum(self.log, self.factors + factors)


class Tally:
    """Computes a set of sums. Each has a column, and products that begin alike share the work."""

    def __init__(self, sums: Iterable[Sum]) -> None:
        steps = sorted(
            {Sum(log, factors[: k + 1]) for log, factors in sums for k in range(len(factors))}
        )
        self.columns = {step: column for column, step in enumerate(steps)}
        self._programs = {
            log: np.array(
                [(self.columns[s], len(s.factors), *s.factors[-1]) for s in steps if s.log == log],
                dtype=float,
            )
            for log in (EXITS, STATES, ARRIVALS)
            if self.needs(log)
        }
        self._depth = max(len(step.factors) for step in steps)

    def needs(self, log: int) -> bool:
        return any(step.log == log for step in self.columns)

    def last_field(self, log: int) -> int:
        return max((step.factors[-1].row for step in self.columns if step.log == log), default=0)

    def detail(self, classes: int, *more_fields: int) -> Detail:
        """What an engine must log for these sums, and for some more fields of the exits."""
        extended = self.last_field(STATES) >= extra_row(0, classes)
        last = max([self.last_field(EXITS), *more_fields])
        return Detail(self.needs(STATES), extended, last_field=last)

    def add(self, chunk: Chunk, batches: Array) -> None:
        """Add a chunk to `batches`, whose first row is the batch that was open at its start."""
        products = np.empty((self._depth + 1, TILE))
        for log, program in self._programs.items():
            entries = (chunk.exits, chunk.states, chunk.arrivals)[log]
            _add(entries, chunk.boundaries, log, program, chunk.rounding, products, batches)


@kernel(fastmath={"reassoc", "nsz"})
def _add(
    entries: Array,
    boundaries: NDArray[np.int64],
    log: int,
    program: Array,
    rounding: float,
    products: Array,
    batches: Array,
) -> None:
    products[0] = 1.0
    for batch in range(len(boundaries)):
        end = boundaries[batch, log]
        for begin in range(boundaries[batch - 1, log] if batch else 0, end, TILE):
            for step in program:
                column, depth, row, kind = int(step[0]), int(step[1]), int(step[2]), step[3]
                values = entries[row, begin : min(begin + TILE, end)]
                partial, product, total = products[depth - 1], products[depth], 0.0
                if kind == VALUE:
                    for i in range(len(values)):
                        product[i] = term = partial[i] * values[i]
                        total += term
                else:
                    low = step[4] + (rounding if kind == LATER else 0.0)
                    high = step[5] + (rounding if kind == SOONER else 0.0)
                    for i in range(len(values)):
                        product[i] = term = partial[i] * ((low <= values[i]) & (values[i] <= high))
                        total += term
                batches[batch, column] += total
