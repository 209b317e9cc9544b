"""The time that a chain spends in a set of states before it leaves them."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from ...model.description import Array
from ...model.metrics import Metric
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON
from ..toolbox.inversion import SAME_TIME
from ..toolbox.quantiles import quantile_from_tail
from .limits import Budget
from .linear import Transient, ratio
from .measures import variance

STEP_COST = 30_000  # of one step in Python, in multiplications
SPENT = 1e-30  # the share of the mass at which the steps end


class Passage:
    """A phase-type time X, begun at the rates `entry` and counted if it ends by a `good` exit.

    With T the sub-generator and h the chances of a good exit, such times above x come at the rate
    entry·exp(Tx)·h, and their k-th moment is k!·entry·(−T)^(−k)·h (Neuts, 1981, chapter 2). In
    slots T is the transition matrix less I, and (I + T)^x takes the place of exp(Tx).
    """

    def __init__(
        self,
        entry: Array,
        rates: sparse.csr_array,
        good: Array,
        bad: Array,
        slotted: bool,
        budget: Budget,
    ) -> None:
        self.entry, self.rates, self.slotted, self.budget = entry, rates, slotted, budget
        self.outflow = rates.sum(axis=1) + good + bad
        self.chances = np.array([np.ones(len(good)), np.zeros(len(good))])
        if bad.any():
            self.chances = self._backward.solve(np.array([good, 0 * good]))
        self.pace = 1.0 if slotted else float(self.outflow.max(initial=0.0)) or 1.0
        stays = sparse.diags_array((1 - self.outflow / self.pace).clip(0))
        self.step = sparse.csr_array(stays + rates / self.pace)
        self.survival = self.chances.T
        self.remaining = [self._weigh(self.chances)]

    @cached_property
    def _backward(self) -> Transient:
        return Transient(sparse.csr_array(self.rates.T), self.outflow, self.budget)

    def _weigh(self, column: Array) -> Array:
        (value, error), (_, inherited) = self.entry @ column[0], column @ self.entry[0]
        return np.array([value, error + inherited])

    def moment(self, order: int) -> Array:
        """In slots, (−T)·m_k = Σ_(j<k) C(k, j)·P·m_j + exits, from X = 1 + the time left."""
        if not self.remaining[0][0]:
            return np.zeros(2)
        moments = [self.chances]
        for k in range(1, order + 1):
            right = k * moments[-1]
            if self.slotted:
                right = self.chances.copy()
                for j in range(1, k):
                    right += math.comb(k, j) * (self.step @ moments[j].T).T
            moments.append(self._backward.solve(right))
        return self._weigh(moments[-1])

    def above(self, x: float) -> Array:
        """By uniformization (Jensen, 1953): a Poisson mixture of the survival after n steps."""
        mean = self.pace * x
        last = mean * (1 + SAME_TIME) if self.slotted else mean + 12 * math.sqrt(mean) + 40
        spent = SPENT * self.remaining[0][0]
        while len(self.remaining) <= last and self.remaining[-1][0] > spent:
            self.budget.spend(products=2 * self.step.nnz + STEP_COST)
            self.survival = self.step @ self.survival
            self.remaining.append(self._weigh(self.survival.T))
        remaining = np.array(self.remaining[: int(min(last, len(self.remaining))) + 1])
        n = np.arange(len(remaining))
        if self.slotted:
            weights = 1.0 * (n == np.floor(last))
        else:
            weights = np.exp(xlogy(n, mean) - mean - gammaln(n + 1))
        value, error = weights @ remaining
        rounding = 8 * MACHINE_EPSILON * len(n) * (1 + math.log(len(n)))
        return np.array([value, error + rounding * value + 2 * spent])


def statistic(passages: Sequence[Passage], flow: Array, metric: Metric) -> Array:
    """Of the times that come at the rate `flow`: those of the `passages`, and else zeros."""

    def moment(order: int) -> Array:
        return ratio(np.sum([passage.moment(order) for passage in passages], axis=0), flow)

    def tail(x: float) -> tuple[float, float]:
        value, error = ratio(np.sum([passage.above(x) for passage in passages], axis=0), flow)
        return float(value), float(error)

    if metric.statistic == "variance":
        return variance(moment(1), moment(2))
    if metric.order:
        return moment(metric.order)
    if metric.statistic == "tail":
        return np.array(tail(metric.argument))
    if not passages[0].slotted:
        return np.array(quantile_from_tail(tail, metric.argument, float(moment(1)[0]) or 1.0))
    beyond, end = 1 - metric.argument, 1

    def may_be_reached(slots: int) -> bool:
        value, error = tail(slots)
        return value - error <= beyond

    while not may_be_reached(end):
        end *= 2
    slots = bisect_left(range(end), True, key=may_be_reached)
    if sum(tail(slots)) > beyond:
        raise SolverError(f"the tail at {slots} is too close to {beyond:g} to place the quantile")
    return np.array([slots, 0.0])
