"""The batches of a run so far, and what they say about the queue as a whole."""

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..measurement import log
from ..measurement.measures import ALL_EXITS
from ..measurement.tally import Factor, Tally
from ..statistics.batch_means import BatchStatistics, warm_up
from .replication import Report

# The number that each leaving customer sees tells how the queue settles and forgets.
NUMBER_AT_EXITS = [ALL_EXITS.times(*[Factor(log.PRESENT)] * power) for power in range(3)]


class BatchSums:
    """Sums by replication, batch and column. Neighbours are merged as the run grows."""

    def __init__(self, tally: Tally) -> None:
        self._number_columns = [tally.columns[term] for term in NUMBER_AT_EXITS]
        self.count, self.empties_often = 0, False

    def append(self, reports: list[Report], groups: NDArray[np.intp]) -> None:
        """Add the new batches, and merge all, old and new, that have the same group number."""
        sums = np.array([report.sums for report in reports])
        forced = np.array([report.forced for report in reports])
        if self.count:
            sums, forced = np.hstack([self._sums, sums]), np.hstack([self._forced, forced])
        firsts = np.flatnonzero(np.diff(groups, prepend=-1))
        self._sums: Array = np.add.reduceat(sums, firsts, axis=1)
        self._forced: NDArray[np.bool_] = forced[:, np.append(firsts[1:], 0) - 1]
        self.count = len(firsts)

        exits, present, _ = self._sums[..., self._number_columns].sum(axis=0).T
        self._mean_number = present / np.maximum(exits, 1)
        # One batch always goes, since an empty start is typical only with Poisson arrivals.
        self.empties_often = self._forced.mean() < 0.5
        if self.empties_often:
            sums, dropped = self._whole_cycles(), 1
        else:
            sums, dropped = self._sums, warm_up(self._mean_number)
        self.kept = sums[:, dropped:]
        self.warm_up = int(sums[:, :dropped, self._number_columns[0]].sum())

        exits, present, squares = np.moveaxis(self.kept[..., self._number_columns], -1, 0)
        total = max(exits.sum(), 1)
        residuals = present - exits * present.sum() / total
        variation = squares.sum() - present.sum() ** 2 / total
        # The integrated autocorrelation time of that number, as a share of the run.
        self.autocorrelation_time = (
            max((residuals**2).sum() / variation if variation > 0 else 1, 1) / total
        )
        self.settled = BatchStatistics.of(residuals).dependence < 0.5

    def dropped_for(self, count: int) -> int:
        """The customers who left before the last `count` batches."""
        return self.warm_up + int(self.kept[:, :-count, self._number_columns[0]].sum())

    def _whole_cycles(self) -> Array:
        """The sums, with each batch that was cut short of an empty moment added to the next."""
        sums = self._sums.copy()
        for replication, batch in np.argwhere(self._forced[:, :-1]):
            sums[replication, batch + 1] += sums[replication, batch]
            sums[replication, batch] = 0
        return sums

    @property
    def never_empties(self) -> bool:
        """Whether most replications have not ended a batch empty in the second half of the run."""
        return bool(self._forced[:, self.count // 2 :].all(axis=1).mean() >= 0.75)

    @property
    def number_has_doubled(self) -> bool:
        """From the first quarter of the run to the last."""
        quarter = self.count // 4
        return bool(self._mean_number[-quarter:].mean() >= 2 * self._mean_number[:quarter].mean())
