"""The solver that asks each formula that fits, and then the identities."""

import math
from dataclasses import replace
from functools import cache

from ...model import Scenario
from ...model.distributions import Distribution
from ...model.features import in_words
from ...model.metrics import QUANTITIES, Metric
from ...model.stability import require_steady_state
from ..solver import Solver, SolverError, Value
from .absent_priorities import AbsentPriorities
from .accumulating import AccumulatingPriority
from .by_size import BySize
from .conservation import Conservation
from .deadlines import Deadlines
from .erlang import ErlangQueue
from .finite_room import FiniteRoom
from .formula import POISSON_QUEUE, Formula
from .identities import Identities, UnknownError
from .inexact import Inexact
from .insensitive import Insensitive
from .phase_level import PhasePriority
from .polling import SymmetricPolling
from .priorities import Priorities
from .renewal import RenewalArrivals
from .retrials import Retrials
from .vacations import Vacations

FORMULAS: tuple[type[Formula], ...] = (
    Insensitive,
    ErlangQueue,
    RenewalArrivals,
    FiniteRoom,
    Priorities,
    BySize,
    PhasePriority,
    Vacations,
    AbsentPriorities,
    Retrials,
    AccumulatingPriority,
    Deadlines,
    SymmetricPolling,
)


class Textbook(Solver):
    """Each metric comes from the first of the `FORMULAS` that has it."""

    name = "textbook"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        require_steady_state(scenario)
        # Conservation alone gives no class's delay, so it adds to other formulas but is no fit.
        fitting = _fitting(scenario, (*FORMULAS, Conservation))
        self._formulas = [formula(scenario) for formula in fitting]
        self._find = cache(self._look_up)
        self._identities = Identities(scenario, self._find)

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        if not all(customers.rate for customers in scenario.classes):
            return "needs arrivals in every class"
        if not all(law.index_at_zero and law.moment(1) < math.inf for law in _times(scenario)):
            return "needs times that are never 0, and have a finite mean"
        if _fitting(scenario, FORMULAS):
            return None
        extras = sorted({in_words([feature]) for feature in scenario.features - POISSON_QUEUE})
        return f"has no formula for {' with '.join(extras)} in this queue"

    def evaluate(self, metric: Metric) -> Value | None:
        try:
            found = self._find(metric)
        except UnknownError:
            return None
        if not math.isfinite(found.value + found.error):
            raise SolverError("a term of the formula is infinite, or did not settle")
        most = 1.0 if metric.is_probability else math.inf
        return Value(float(min(max(found.value, 0.0), most)), float(found.error))

    def _look_up(self, metric: Metric) -> Inexact:
        if len(self.scenario.classes) == 1 and QUANTITIES[metric.quantity].scope == "class":
            metric = replace(metric, rank=0)
        if metric.statistic == "moment" and metric.order == 1:
            metric = replace(metric, statistic="mean", arguments=())
        for formula in self._formulas:
            if found := formula.evaluate(metric):
                return found
        return self._identities.derive(metric)


def _fitting(scenario: Scenario, formulas: tuple[type[Formula], ...]) -> list[type[Formula]]:
    features = scenario.features
    return [kind for kind in formulas if features <= kind.features and kind.fits(scenario)]


def _times(scenario: Scenario) -> list[Distribution]:
    server = scenario.server
    laws = [server.vacation, server.setup, server.breakdown and server.breakdown.repair]
    for customers in scenario.classes:
        laws += [customers.service, getattr(customers.arrivals, "interarrival", None)]
    return [law for law in [*laws, server.switchover] if law]
