"""One replication: an engine, and the tallies of its batches."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ...model.scenario import Scenario
from ..engines import growth_error
from ..measurement.histogram import Histogram
from ..measurement.log import FORCED, Engine
from ..measurement.tally import Tally
from ..statistics.quantiles import COARSE, FINE, Pooled
from .study import Assignment, Notes, Study


class Report(NamedTuple):
    """The new batches of a replication, and where it stands after them."""

    sums: Array  # [batch, column]: the tally's columns, each histogram's coarse bins, and controls
    forced: NDArray[np.bool_]  # the batches that did not end with an empty system
    histograms: list[Pooled]
    numbers: Sequence[int]
    arrived: Sequence[int]
    notes: Notes | None = None

    @classmethod
    def joined(cls, parts: Sequence["Report"]) -> "Report":
        """Of stretches that have followed each other."""
        sums, forced = np.vstack([p.sums for p in parts]), np.hstack([p.forced for p in parts])
        return parts[-1]._replace(sums=sums, forced=forced, notes=None)


class Replication:
    """It stops with NoSteadyStateError once more than `backlog_limit` customers are present.

    Its reports end with a column for each of the `learned` controls, which is 0 until it is in use.
    """

    def __init__(
        self,
        scenario: Scenario,
        engine: Engine,
        tally: Tally,
        histograms: list[Histogram],
        backlog_limit: int,
        learned: int = 0,
    ) -> None:
        self.engine, self._scenario, self._tally = engine, scenario, tally
        self._fine = {histogram: np.zeros((FINE, 3)) for histogram in histograms}
        self._backlog_limit, self._learned = backlog_limit, learned

    def extend(
        self, batch_ends: Array, overrun: float, assignment: Assignment | None
    ) -> Generator[None, None, Report]:
        """Run a batch for each of the `batch_ends`, pausing after every chunk."""
        first_bin = len(self._tally.columns)
        first_control = first_bin + COARSE * len(self._fine)
        sums = np.zeros((len(batch_ends) + 1, first_control + self._learned))
        forced: list[int] = []
        study = Study(assignment, batch_ends) if assignment else None
        chunks = study.run(self.engine, overrun) if study else self.engine.run(batch_ends, overrun)
        for chunk in chunks:
            batches = sums[len(forced) :]
            self._tally.add(chunk, batches)
            for place, (histogram, fine) in enumerate(self._fine.items()):
                histogram.add(chunk, fine, batches, first_bin + COARSE * place)
            forced += chunk.boundaries[:-1, FORCED].tolist()
            if sum(self.engine.numbers) > self._backlog_limit:
                raise growth_error(self._scenario, self.engine.numbers, self.engine.arrived)
            yield
        if study and (controls := study.controls(sums[:-1])) is not None:
            sums[:-1, first_control:] = controls
        notes = study.notes() if study else None
        pooled = [Pooled.of(fine) for fine in self._fine.values()]
        numbers, arrived = list(self.engine.numbers), list(self.engine.arrived)
        return Report(sums[:-1], np.array(forced, dtype=bool), pooled, numbers, arrived, notes)
