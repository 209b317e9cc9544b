"""Mean waits when one server polls equal classes."""

from ...model import Polling, Scenario
from ...model.metrics import Metric
from .formula import POISSON_QUEUE, Formula, is_chance_of_waiting, is_mean
from .inexact import ONE, Inexact, from_moments


class SymmetricPolling(Formula):
    """Takagi's mean waits for N equal classes (Analysis of Polling Systems, 1986).

    With the total rate λ, and a switchover of mean r and variance δ², W is δ²/(2r) plus

    - exhaustive: (λE[S²] + r(N - ρ))/(2(1 - ρ)),
    - gated: (λE[S²] + r(N + ρ))/(2(1 - ρ)),
    - one job a visit: (λE[S²] + r(N + ρ) + λδ²)/(2(1 - ρ - λr)).

    Without switchovers it is that of M/G/1.
    """

    features = POISSON_QUEUE | {"polling", "switchover"}

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        discipline, first = scenario.discipline, scenario.classes[0]
        return (
            isinstance(discipline, Polling)
            and (discipline.limit == 1 or not scenario.server.switchover)
            and all((c.rate, c.service) == (first.rate, first.service) for c in scenario.classes)
        )

    def evaluate(self, metric: Metric) -> Inexact | None:
        switchover, load = self.scenario.server.switchover, Inexact.near(self.scenario.load)
        if metric.quantity == "switching" and switchover:
            return 1 - load
        if is_chance_of_waiting(metric) and switchover:
            return ONE
        if metric.quantity == "work":
            return load * self._wait() + Inexact.near(self.residual_work)
        return self._wait() if is_mean(metric, "wait") else None

    def _wait(self) -> Inexact:
        switchover, discipline = self.scenario.server.switchover, self.scenario.discipline
        assert isinstance(discipline, Polling)
        load, rate = Inexact.near(self.scenario.load), Inexact.near(sum(self.rates))
        squares = 2 * Inexact.near(self.residual_work)
        if not switchover:
            return squares / (2 * (1 - load))
        mean, count = Inexact.near(switchover.moment(1)), len(self.rates)
        variance = from_moments("variance", 2, lambda k: Inexact.near(switchover.moment(k)))
        extra, spare = {
            "exhaustive": (mean * (count - load), 1 - load),
            "gated": (mean * (count + load), 1 - load),
            "limited": (mean * (count + load) + rate * variance, 1 - load - rate * mean),
        }[discipline.visit]
        return variance / (2 * mean) + (squares + extra) / (2 * spare)
