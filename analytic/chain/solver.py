"""The solver `chain`: any Markovian scenario, from the chain that its rules generate."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric, lacks_cause, natural_size
from ...model.scenario import Scenario
from ..solver import Solver, SolverError, Value
from ..toolbox.floats import ACCEPTED_ERROR, MACHINE_EPSILON
from .admission import most_present
from .limits import Budget
from .measures import measure
from .policy import Policy
from .scope import has_metric, obstacles
from .steady import Steady
from .tagged import Times
from .truncation import Truncation

AIMED_ERROR = 1e-8
REFINEMENTS = 4


class Chain(Solver):
    """Values from two truncations. The error is their difference, plus what both cut and round."""

    name = "chain"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._truncations: dict[bool, Truncation | SolverError] = {}
        self._times = cache(Times)

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        return next(obstacles(scenario), None)

    @cached_property
    def budget(self) -> Budget:
        return Budget.brief() if self.brief else Budget()

    def evaluate(self, metric: Metric) -> Value | None:
        if not has_metric(self.scenario, metric):
            return None
        truncation = self._truncation(by_levels=True)
        if lacks_cause(self.scenario, metric):
            return Value(0.0, 0.0)
        if value := self._refined(truncation, metric, measure):
            return value
        if truncation.levels:  # a tagged customer needs every state listed
            truncation = self._truncation(by_levels=False)
        return self._refined(truncation, metric, lambda s, m: self._times(s).measure(m))

    def _truncation(self, *, by_levels: bool) -> Truncation:
        """A refusal is kept too, so that the next metric does not run into the limit again."""
        if by_levels not in self._truncations:
            try:
                for rank in range(len(self.scenario.classes)) if self.scenario.policy else ():
                    patient = not self.scenario.classes[rank].patience
                    if patient and most_present(self.scenario, rank) == math.inf:
                        Policy(self.scenario).require_work(rank)
                found = Truncation(self.scenario, self.budget, by_levels=by_levels)
                self._truncations[by_levels] = found
            except SolverError as refusal:
                self._truncations[by_levels] = refusal
        if isinstance(kept := self._truncations[by_levels], SolverError):
            raise kept
        return kept

    @np.errstate(over="ignore", invalid="ignore")  # an overflow is refused at the end
    def _refined(
        self,
        truncation: Truncation,
        metric: Metric,
        read: Callable[[Steady, Metric], Array | None],
    ) -> Value | None:
        for tries_left in reversed(range(REFINEMENTS + 1)):
            fine, coarse = truncation.fine, truncation.coarse
            if (found := read(fine.steady, metric)) is None:
                return None
            rough = found if coarse is fine else read(coarse.steady, metric)
            assert rough is not None
            value, size = float(found[0]), max(found[0], natural_size(self.scenario, metric))
            cut = abs(value - rough[0]) + coarse.spill * size
            inherited = fine.steady.tail.error * size if fine.steady.tail else 0.0
            error = float(cut + found[1] + inherited + 64 * MACHINE_EPSILON * value)
            if cut <= max(AIMED_ERROR * size, found[1]) or not tries_left:
                break
            try:
                truncation.refine()
            except SolverError:
                if error > ACCEPTED_ERROR * size:
                    raise
                break
        if not math.isfinite(value + error):
            raise SolverError("the value is beyond the range of floating-point numbers")
        if error > ACCEPTED_ERROR * size:
            raise SolverError(f"the error of {metric.name} stays at about {error:.0e}")
        return Value(min(value, 1.0) if metric.is_probability else value, error)
