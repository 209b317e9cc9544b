"""The batches of a run so far, and what they say about the queue as a whole."""

import numpy as np
from numpy.typing import NDArray

from ..model.description import Array
from . import log
from .batches import Spread, warm_up
from .measures import ALL_EXITS
from .replication import Report
from .tally import Factor, Tally

# The crowd that each leaving customer sees tells how the queue settles and forgets.
CROWD = [ALL_EXITS.times(*[Factor(log.PRESENT)] * power) for power in range(3)]


class Ledger:
    """Sums by replication, batch and column. Neighbours are merged as the run grows."""

    def __init__(self, tally: Tally) -> None:
        self._crowd_columns = [tally.columns[term] for term in CROWD]
        self.batches, self.empties_often = 0, False

    def append(self, reports: list[Report], groups: NDArray[np.intp]) -> None:
        """Add the new batches, and merge all, old and new, that have the same group number."""
        sums = np.array([report.sums for report in reports])
        forced = np.array([report.forced for report in reports])
        if self.batches:
            sums, forced = np.hstack([self._sums, sums]), np.hstack([self._forced, forced])
        firsts = np.flatnonzero(np.diff(groups, prepend=-1))
        self._sums: Array = np.add.reduceat(sums, firsts, axis=1)
        self._forced: NDArray[np.bool_] = forced[:, np.append(firsts[1:], 0) - 1]
        self.batches = len(firsts)

        exits, present, _ = self._sums[..., self._crowd_columns].sum(axis=0).T
        self._crowd = present / np.maximum(exits, 1)
        # One batch always goes, since an empty start is typical only with Poisson arrivals.
        self.empties_often = self._forced.mean() < 0.5
        if self.empties_often:
            sums, dropped = self._whole_cycles(), 1
        else:
            sums, dropped = self._sums, warm_up(self._crowd)
        self.kept = sums[:, dropped:]
        self.warm_up = int(sums[:, :dropped, self._crowd_columns[0]].sum())

        exits, present, squares = np.moveaxis(self.kept[..., self._crowd_columns], -1, 0)
        total = max(exits.sum(), 1)
        residuals = present - exits * present.sum() / total
        variation = squares.sum() - present.sum() ** 2 / total
        # The integrated autocorrelation time of the crowd, as a share of the run.
        self.memory = max((residuals**2).sum() / variation if variation > 0 else 1, 1) / total
        self.settled = Spread.of(residuals).dependence < 0.5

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
        return bool(self._forced[:, self.batches // 2 :].all(axis=1).mean() >= 0.75)

    @property
    def crowd_has_doubled(self) -> bool:
        """From the first quarter of the run to the last."""
        quarter = self.batches // 4
        return bool(self._crowd[-quarter:].mean() >= 2 * self._crowd[:quarter].mean())
