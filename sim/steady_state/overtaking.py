"""Notices customers who are passed over for about as long as a run lasts.

A buffer, balking or finite sources make any load stable. If the queue then hardly ever empties, the
oldest jobs stay behind under LCFS, and the longest under an order by size. The batches look settled
all the same, since they see only those who leave. Little's law tells: the sojourns of those who
have left fall short of the time that customers have spent in the system.
"""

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
    """Little's law for each class whose customers may be left behind in a stable queue."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._ratios = {
            rank: measure(Metric("", rank, "little", "mean"), scenario)
            for rank, customers in enumerate(scenario.classes)
            if scenario.orders[rank] in BY_AGE | BY_SIZE
            and (scenario.is_bounded(rank) or customers.bounded or customers.balking)
        }

    @property
    def sums(self) -> list[Sum]:
        return [term for ratio in self._ratios.values() for term in ratio.sums]

    def fault(
        self, metric: Metric, estimated: IntervalEstimate, tally: Tally, batches: Array
    ) -> str | None:
        """Why the estimate is not to be trusted, if too many have stayed behind."""
        for rank, ratio in self._ratios.items():
            # A few old jobs change only the moments of delays; long ones take work away too.
            is_delay = _is_mean_delay(metric) and metric.rank in (rank, None)
            if not is_delay and self._scenario.orders[rank] in BY_AGE:
                continue
            gap = abs(1 - value_of(ratio.gather(tally, batches).sum(axis=(0, 1))))
            allowed = MOST_GAP
            if is_delay and estimated.interval and estimated.estimate:
                low, high = estimated.interval(0.05)
                allowed = min(max((high - low) / 4 / estimated.estimate, LEAST_GAP), MOST_GAP)
            if gap > allowed:
                name = self._scenario.classes[rank].name
                return f"some customers of class {name!r} are passed over for much of the run"
        return None


def _is_mean_delay(metric: Metric) -> bool:
    is_time = QUANTITIES[metric.quantity].time_power == 1 or metric.quantity == "slowdown"
    return is_time and metric.order > 0 and not metric.is_time_average
