"""The time until a large sparse chain is absorbed, in continuous time or in slots."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...model.description import Array
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON
from ..toolbox.inversion import SAME_TIME, Atoms

MAX_STEPS, MAX_PRODUCTS = 500_000, 4e9  # of the uniformised chain, and of them times its moves
NEGLIGIBLE = 1e-18


class Absorption:
    """From the law `start`, whose missing mass is at 0, by the moves `rates` and the `exits`.

    In slots these are probabilities. `rates` is sparse, and has no diagonal.
    """

    def __init__(self, start: Array, rates: Any, exits: Array, slotted: bool) -> None:
        from scipy import sparse

        self.start, self.slotted = start, slotted
        leaving = rates.sum(axis=1) + exits
        self._pace = 1.0 if slotted else float(leaving.max(initial=0.0)) or 1.0
        self._outflow = sparse.diags_array(leaving) - rates
        staying = (1 - leaving / self._pace).clip(0)
        self._jumps = sparse.csr_array(rates / self._pace + sparse.diags_array(staying))
        self._alive, self._survival = np.ones(len(start)), [float(start.sum())]

    def occupancy(self) -> Array:
        """The mean time in each state, α(-T)⁻¹."""
        return np.asarray(self._factors.solve(self.start, "T")) if self.start.size else self.start

    def moment(self, order: int) -> tuple[float, float]:
        """E[X^order] and its rounding error.

        By state, -T·m_k = k·m_(k-1); in slots (I - P)·m_k = e + Σ C(k, j)·P·m_j over 0 < j < k.
        """
        if not self.start.size:
            return 0.0, 0.0
        moments = [np.ones(len(self.start))]
        for k in range(1, order + 1):
            right = k * moments[-1]
            if self.slotted:
                lower = sum((math.comb(k, j) * moments[j] for j in range(1, k)), 0 * right)
                right = 1 + self._jumps @ lower
            moments.append(self._factors.solve(right))
        value = float(self.start @ moments[order])
        return value, 8 * MACHINE_EPSILON * order * self._pace * float(moments[1].max()) * value

    def tail(self, x: float) -> tuple[float, float]:
        """P(X > x) and its rounding error, as Σ Poisson(n; Λx)·α(I + T/Λ)ⁿe (Jensen, 1953)."""
        from scipy.special import gammaln, xlogy

        if self.slotted:
            survival = self._survival_to(math.floor(x * (1 + SAME_TIME)))
            value = float(survival[-1])
        else:
            mean = self._pace * x
            survival = self._survival_to(math.ceil(mean + 10 * math.sqrt(mean) + 30))
            n = np.arange(len(survival))
            value = float(np.exp(xlogy(n, mean) - mean - gammaln(n + 1)) @ survival)
        return min(value, 1.0), 50 * MACHINE_EPSILON * len(survival) * value + 2 * NEGLIGIBLE

    def atoms(self, p: float) -> Atoms:
        """At least up to the quantile p."""
        if not self.slotted:
            return Atoms.at(0.0, 1 - self._survival[0])
        steps = 1
        while (survival := self._survival_to(steps))[-1] > max((1 - p) / 2, NEGLIGIBLE):
            steps *= 2
        return Atoms(np.arange(len(survival), dtype=float), -np.diff(survival, prepend=1.0))

    def _survival_to(self, steps: int) -> Array:
        """After 0 to so many steps, or until it is negligible."""
        most = int(min(MAX_STEPS, MAX_PRODUCTS / max(self._jumps.nnz, 1)))
        while len(self._survival) <= steps and self._survival[-1] > NEGLIGIBLE:
            if len(self._survival) > most:
                raise SolverError(f"the tail needs more than {most:,} steps of the tagged chain")
            self._alive = self._jumps @ self._alive
            self._survival.append(float(self.start @ self._alive))
        return np.array(self._survival[: steps + 1])

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self._outflow.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
