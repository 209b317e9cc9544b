"""The joint generating function of the numbers in the system, in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..solver import SolverError
from ..toolbox.series import Argument, Series

ROOT_TOLERANCE = 1e-11  # of Newton's last step, whose square is the error
MAX_ITERATIONS = 100


@dataclass(frozen=True)
class ExponentialClasses:
    """The arrival and service rates λ and μ, from the highest class down."""

    arrival: Sequence[float]
    service: Sequence[float]
    preemptive: bool

    @property
    def loads(self) -> list[float]:
        return [rate / mu for rate, mu in zip(self.arrival, self.service, strict=True)]

    def pgf(self, z: Sequence[Argument]) -> Argument:
        """E[Π z_k^q_k], for numbers, arrays that broadcast, or power series.

        G[k][m] generates the arrivals of the classes from k on during a busy period of those above
        k that a class-m job starts. Putting it for z_m removes those classes from the transformed
        balance equation, and the equations for k and k + 1 then give the term of class k.
        """
        ranks, loads, empty = range(len(z)), self.loads, 1 - sum(self.loads)
        passages: dict[int, list[Argument]] = {len(z): [1.0] * len(z)}
        arrivals = 0.0
        for k in reversed(ranks):
            if k or not self.preemptive:  # G[0] depends on every z, so it is the costly one
                arrivals = arrivals + self.arrival[k] * (1 - z[k])
                sigma = self.root(k, arrivals)
                served = self.service[:k] if self.preemptive else self.service
                passages[k] = [mu / (mu + sigma) for mu in served]

        def both(k: int, m: int) -> Argument:
            return passages[k][m] * passages[k + 1][m]

        if self.preemptive:
            value = empty
            for k in reversed(ranks):
                free = 1 - sum(loads[m] * both(k, m) for m in range(k))
                value = value * free / (free - z[k] * (loads[k] * passages[k + 1][k]))
            return value
        starts: dict[int, Argument] = {}  # of services, by the queue that they leave waiting
        for k in reversed(ranks):
            openings = empty + sum(starts[m] * both(k, m) for m in starts)
            starts[k] = loads[k] * openings / (1 - sum(loads[m] * both(k, m) for m in range(k + 1)))
        return empty + sum(z[k] * starts[k] * passages[0][k] for k in ranks)

    def root(self, count: int, s: Argument) -> Argument:
        """The σ with Re σ ≥ 0 and σ = s + Σ λσ/(μ + σ), over the `count` highest classes."""
        above = list(zip(self.arrival[:count], self.service[:count], strict=True))

        def newton_step(sigma: Argument) -> Argument:
            gap, slope = sigma - s, 1.0
            for rate, mu in above:
                time = 1 / (mu + sigma)
                gap, slope = gap - rate * sigma * time, slope - rate * time * (mu * time)
            return gap / slope

        if not above:
            return s
        if isinstance(s, Series):
            sigma = 0 * s + self.root(count, s.coefficients.flat[0])
            for _ in range(s.order.bit_length()):  # each step doubles the terms that are right
                sigma = sigma - newton_step(sigma)
            return sigma
        sigma, scale = s + sum(self.arrival[:count]), min(self.service[:count])
        for _ in range(3):  # the contraction leads Newton's method to the right root
            sigma = s + sum(rate * sigma / (mu + sigma) for rate, mu in above)
        for _ in range(MAX_ITERATIONS):
            step = newton_step(sigma)
            sigma = sigma - step
            slack = ROOT_TOLERANCE * (np.abs(sigma) + scale)
            if np.all((np.abs(step) <= slack) & (np.real(sigma) >= -slack)):
                return sigma
        raise SolverError(f"the busy-period equation did not converge in {MAX_ITERATIONS} steps")
