"""A service together with the repairs that interrupt it."""

from ...model import Breakdown
from ...model.distributions import Distribution
from ...model.metrics import Metric
from ..laws import ROUNDING_ERROR
from ..mg1.work import Duration, Work
from ..toolbox.series import Argument, Series
from .inexact import Inexact


class Completion:
    """With failures at the rate γ and repairs R, its LST is S(s + γ - γR(s)) (Gaver, 1962)."""

    def __init__(self, service: Distribution, breakdown: Breakdown | None) -> None:
        self._service, self._breakdown = Duration(service), breakdown
        self._repairs = Work([(breakdown.rate, breakdown.repair)] if breakdown else [])
        self.slowing = 1 + self._repairs.load
        self.mean = service.moment(1) * self.slowing

    def transform(self, s: Argument) -> Argument:
        if not isinstance(s, Series):
            return self._service.transform(s * (1 + self._repairs.residual(s)))
        # On a series `residual` would ask for one moment more than is needed.
        lost = sum(rate * (1 - repair.transform(s)) for rate, repair in self._repairs.streams)
        return self._service.transform(s + lost)

    def tail_transform(self, s: Argument) -> Argument:
        """(1 - LST(s))/s."""
        stretch = 1 + self._repairs.residual(s)
        return stretch * self._service.tail_transform(s * stretch)

    def evaluate(self, metric: Metric, load: float) -> Inexact | None:
        """What failures change, where the services alone bring this `load`."""
        if not self._breakdown:
            return None
        if metric.quantity == "broken":
            exposed = load if self._breakdown.when == "serving" else 1 / self.slowing
            return Inexact.near(exposed * self._repairs.load)
        if metric.quantity == "completion" and metric.statistic in ("mean", "moment"):
            moment = self.transform(Series.variable(metric.order)).moment(metric.order)
            return Inexact.near(moment, 2 * metric.order * ROUNDING_ERROR)
        return None
