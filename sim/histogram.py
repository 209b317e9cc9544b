"""Histograms of times, for quantiles in constant memory.

A bin is the leading bits of a float, so bins are at most 0.05% wide. The fine bins are pooled over
the run; each batch keeps only coarse ones, from which the error of a tail probability follows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.description import Array
from .jit import kernel
from .log import EXITS, WHO, Chunk

FINE_BITS = 11  # bits of the mantissa that a fine bin fixes
GROUP_BITS = 7  # a coarse bin is 2^7 fine ones: a sixteenth of an octave
OCTAVES = 48  # half of them below the class's mean service time
FINE = (OCTAVES << FINE_BITS) + (1 << GROUP_BITS)  # the first coarse bin is for the time 0
COARSE = FINE >> GROUP_BITS
COUNT, LEAST, MOST = range(3)


class Histogram(NamedTuple):
    """Of one time (a row of the exits) of one class, whose typical size is `scale`."""

    rank: int
    row: int
    scale: float

    def add(self, chunk: Chunk, fine: Array, batches: Array, column: int) -> None:
        """Count into `fine`, and into the coarse bins of `batches`, which begin at `column`."""
        lowest = (math.frexp(self.scale)[1] + 1023 - OCTAVES // 2) << FINE_BITS
        times, who = chunk.exits[self.row], chunk.exits[WHO]
        _count(times, who, self.rank, chunk.cuts, chunk.rounding, lowest, fine, batches, column)


class Pooled(NamedTuple):
    """The fine bins that are not empty: their numbers, and their COUNT, LEAST and MOST."""

    bins: NDArray[np.intp]
    contents: Array

    @classmethod
    def of(cls, fine: Array) -> "Pooled":
        bins = np.flatnonzero(fine[:, COUNT])
        return cls(bins, fine[bins])

    @classmethod
    def merge(cls, parts: list["Pooled"]) -> "Pooled":
        bins, contents = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        order = bins.argsort()
        merged, firsts = np.unique(bins[order], return_index=True)
        columns = zip((np.add, np.minimum, np.maximum), contents[order].T, strict=True)
        return cls(merged, np.column_stack([f.reduceat(column, firsts) for f, column in columns]))

    def locate(self, p: float) -> tuple[int, float]:
        """The place of the bin that holds the p-quantile, and how far through its count that is."""
        totals = self.contents[:, COUNT].cumsum()
        place = min(int(totals.searchsorted(p * totals[-1])), len(totals) - 1)
        return place, 1 - (totals[place] - p * totals[-1]) / self.contents[place, COUNT]


@kernel()
def _count(
    times: Array,
    who: Array,
    rank: int,
    cuts: NDArray[np.int64],
    rounding: float,
    lowest: int,
    fine: Array,
    batches: Array,
    column: int,
) -> None:
    for batch in range(len(cuts)):
        for entry in range(cuts[batch - 1, EXITS] if batch else 0, cuts[batch, EXITS]):
            if who[entry] != rank:
                continue
            time = times[entry]
            bits = (int(np.float64(time - rounding).view(np.int64)) >> (52 - FINE_BITS)) - lowest
            index = min(max(bits, 0) + (1 << GROUP_BITS), FINE - 1) if time > rounding else 0
            fine[index, LEAST] = min(fine[index, LEAST], time) if fine[index, COUNT] else time
            fine[index, MOST] = max(fine[index, MOST], time)
            fine[index, COUNT] += 1
            batches[batch, column + (index >> GROUP_BITS)] += 1
