"""Notices customers who are passed over for about as long as a run lasts.

A buffer, balking or finite sources make any load stable. If the queue then hardly ever empties, the
oldest jobs stay behind under LCFS, the longest under an order by size, and a low class under
priorities. The batches look settled all the same, since they see only those who leave. Little's law
tells: their sojourns fall short of the time that customers have spent in the system.
"""

from collections.abc import Sequence

from ...model.description import Array
from ...model.metrics import QUANTITIES, Metric
from ...model.scenario import Scenario
from ..measurement.measures import measure
from ..measurement.tally import Sum, Tally
from ..statistics.intervals import IntervalEstimate, value_of

BY_AGE = frozenset({"lcfs", "lcfs-preemptive"})
BY_SIZE = frozenset({"sjf", "psjf", "srpt", "fb"})
LEAST_GAP, MOST_GAP = 1e-4, 0.01  # in Little's law; between them a gap is judged by the interval


class Overtaking:
    """Little's law, wherever customers left behind in a stable queue could falsify the metrics."""

    def __init__(self, scenario: Scenario, metrics: Sequence[Metric]) -> None:
        self._scenario = scenario
        self._ratios = {
            rank: measure(Metric("", rank, "little", "mean"), scenario)
            for metric in metrics
            for rank in self._at_risk(metric)
        }

    def _at_risk(self, metric: Metric) -> list[int | None]:
        """The classes to watch for a metric. None stands for all of them together."""
        scenario, is_delay = self._scenario, _is_mean_delay(metric)
        shedding = [
            rank
            for rank, customers in enumerate(scenario.classes)
            if scenario.capacity or customers.bounded or customers.balking
        ]
        # A few old jobs change only the moments of their delays; long ones take work away too.
        ranks: list[int | None] = [
            rank
            for rank in shedding
            if scenario.orders[rank] in BY_SIZE
            or (scenario.orders[rank] in BY_AGE and is_delay and metric.rank in (rank, None))
        ]
        if shedding and is_delay and metric.rank is None and not scenario.one_line:
            ranks.append(None)
        return ranks

    @property
    def sums(self) -> list[Sum]:
        return [term for ratio in self._ratios.values() for term in ratio.sums]

    def fault(
        self, metric: Metric, estimated: IntervalEstimate, tally: Tally, batches: Array
    ) -> str | None:
        """Why the estimate is not to be trusted, if too many have stayed behind."""
        for rank in self._at_risk(metric):
            gap = abs(1 - value_of(self._ratios[rank].gather(tally, batches).sum(axis=(0, 1))))
            allowed = MOST_GAP
            if _is_mean_delay(metric) and estimated.interval and estimated.estimate:
                low, high = estimated.interval(0.05)
                allowed = min(max((high - low) / 4 / estimated.estimate, LEAST_GAP), MOST_GAP)
            if gap > allowed:
                whose = "" if rank is None else f" of class {self._scenario.classes[rank].name!r}"
                return f"some customers{whose} are passed over for much of the run"
        return None


def _is_mean_delay(metric: Metric) -> bool:
    is_time = QUANTITIES[metric.quantity].time_power == 1 or metric.quantity == "slowdown"
    return is_time and metric.order > 0 and not metric.is_time_average
