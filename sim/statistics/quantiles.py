"""A histogram whose bins are the leading bits of a float, and so at most 0.05% wide."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array

FINE_BITS = 11  # bits of the mantissa that a fine bin fixes
GROUP_BITS = 7  # a coarse bin is 2^7 fine ones: a sixteenth of an octave
OCTAVES = 48  # half of them below the class's mean service time
FINE = (OCTAVES << FINE_BITS) + (1 << GROUP_BITS)  # the first coarse bin is for the time 0
COARSE = FINE >> GROUP_BITS
COUNT, LEAST, MOST = range(3)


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
        """The place of the bin that holds the p-quantile, and how far through its count that is.

        That is the first bin whose cumulative count reaches p·n: the inverse of the empirical
        distribution function.
        """
        totals = self.contents[:, COUNT].cumsum()
        place = min(int(totals.searchsorted(p * totals[-1])), len(totals) - 1)
        return place, 1 - (totals[place] - p * totals[-1]) / self.contents[place, COUNT]
