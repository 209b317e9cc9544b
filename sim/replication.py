"""One replication: an engine, and the tallies of its batches."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.description import Array
from ..model.errors import NoSteadyStateError
from ..model.scenario import Scenario
from ..model.stability import unaffected_hint
from .histogram import COARSE, FINE, Histogram, Pooled
from .log import FORCED, Engine
from .tally import Tally


class Report(NamedTuple):
    """The new batches of a replication, and where it stands after them."""

    sums: Array  # [batch, column]: the tally's columns, then each histogram's coarse bins
    forced: NDArray[np.bool_]  # the batches that did not end with an empty system
    histograms: list[Pooled]
    numbers: Sequence[int]
    arrived: Sequence[int]


class Replication:
    """It stops with NoSteadyStateError once more than `backlog_limit` customers are present."""

    def __init__(
        self,
        scenario: Scenario,
        engine: Engine,
        tally: Tally,
        histograms: list[Histogram],
        backlog_limit: int,
    ) -> None:
        self.engine, self._scenario, self._tally = engine, scenario, tally
        self._fine = {histogram: np.zeros((FINE, 3)) for histogram in histograms}
        self._backlog_limit = backlog_limit

    def extend(self, marks: Array, grace: float) -> Generator[None, None, Report]:
        """Run a batch for each of the `marks`, pausing after every chunk."""
        first_bin = len(self._tally.columns)
        sums = np.zeros((len(marks) + 1, first_bin + COARSE * len(self._fine)))
        forced: list[int] = []
        for chunk in self.engine.run(marks, grace):
            batches = sums[len(forced) :]
            self._tally.add(chunk, batches)
            for place, (histogram, fine) in enumerate(self._fine.items()):
                histogram.add(chunk, fine, batches, first_bin + COARSE * place)
            forced += chunk.cuts[:-1, FORCED].tolist()
            if sum(self.engine.numbers) > self._backlog_limit:
                raise growth_error(self._scenario, self.engine.numbers, self.engine.arrived)
            yield
        pooled = [Pooled.of(fine) for fine in self._fine.values()]
        numbers, arrived = list(self.engine.numbers), list(self.engine.arrived)
        return Report(sums[:-1], np.array(forced, dtype=bool), pooled, numbers, arrived)


def growth_error(
    scenario: Scenario, numbers: Sequence[int], arrived: Sequence[int]
) -> NoSteadyStateError:
    """Name the highest class that piles up, and the load that it has shown."""
    piling = [rank for rank, number in enumerate(numbers) if number > max(numbers) / 50]
    rank = min(piling, key=lambda rank: (scenario.classes[rank].bounded, rank))
    customers, gone = scenario.classes[rank], arrived[rank] - numbers[rank]
    pace = (
        f"arrive {arrived[rank] / gone:.3g} times as fast as they leave" if gone else "never leave"
    )
    return NoSteadyStateError(
        f"class {customers.name!r} shows no steady state: its queue kept growing, to"
        f" {numbers[rank]:,} after {sum(arrived):,} arrivals. Its nominal load is"
        f" {customers.load / scenario.server.count:.4g}, but its customers {pace}"
        + unaffected_hint(scenario, rank)
    )
