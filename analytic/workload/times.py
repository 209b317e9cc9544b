"""The tails and quantiles of one time, by inversion of its transform."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...model.distributions import Distribution
from ...model.metrics import Metric
from ..laws import ROUNDING_ERROR, TimeLaw
from ..roughness import Roughness, time_support
from ..solver import SolverError, Value
from ..toolbox.floats import ACCEPTED_ERROR, Numbers
from ..toolbox.inversion import NO_ATOMS, SAME_TIME, Atoms, tail_from_transform
from .atoms import time_atoms
from .queue import Queue, spread

TARGET = 1e-8
EULER_ROUNDING = 2e-8  # beyond this, the longer sum with less damping is worth its cost
TERMS, MANY_TERMS = 6400, 51_200
SMALL_MODEL = 16  # breakpoints times phases², up to which many terms are affordable


class Time:
    """The wait, completion or sojourn of a class. Its `twins` show what rounding does."""

    def __init__(self, queue: Queue, twins: Sequence[Queue], rank: int, quantity: str) -> None:
        self.queue, self.twins, self.rank, self.quantity = queue, twins, rank, quantity
        active = [j for j, rate in enumerate(queue.rates) if rate]
        laws: list[Distribution] = [
            queue.classes[j].service for j in active if j < queue.ahead(rank)
        ]
        for split in queue.jobs[rank].routes:
            laws += filter(None, [*split.before, split.segment])
        for j in active:
            laws += [s.segment for s in queue.jobs[j].protected if j > rank and s.segment]
        self._roughness = Roughness(dict.fromkeys(laws))
        self._tail, self._atoms_below = cache(self._find_tail), cache(self._find_atoms)

    def evaluate(self, metric: Metric, accuracy: float) -> Value:
        queue, rank = self.queue, self.rank
        interrupted = any(route.before for route in queue.jobs[rank].routes)
        ends = time_support(self.quantity, queue.classes[rank].service, interrupted)
        atoms, bound = NO_ATOMS, sum(c.load for c in queue.classes) / sum(queue.rates) or 1.0
        if metric.statistic == "quantile":  # the atoms may never end, so bound it first
            while bound < ends[1] and np.subtract(*self._tail(bound)) > 1 - metric.argument:
                bound *= 4
            atoms = self._atoms_around(bound)
        return TimeLaw(lambda _: math.nan, self._tail, atoms, accuracy, bound, ends).evaluate(
            metric
        )

    def _find_atoms(self, horizon: float) -> Atoms:
        return time_atoms(self.queue, self.rank, self.quantity, horizon)

    def _atoms_around(self, x: float) -> Atoms:
        return self._atoms_below(2.0 ** (math.frexp(x)[1] + 1))  # 2x to 4x: a search shares it

    def _find_tail(self, x: float) -> tuple[float, float]:
        if not x:
            plain, *others = map(self._above_zero, (self.queue, *self.twins))
            return plain, 10 * max(abs(other - plain) for other in others) + ROUNDING_ERROR
        value, error, rounding = self._invert(x, self._roughness.smooth)
        if self._roughness.smooth and rounding > EULER_ROUNDING:
            value, error, rounding = self._invert(x, False)
        if not rounding <= ACCEPTED_ERROR:
            raise SolverError(f"rounding leaves the tail at {x:g} uncertain by {rounding:.0e}")
        return value, error + rounding

    def _above_zero(self, queue: Queue) -> float:
        atoms = time_atoms(queue, self.rank, self.quantity, SAME_TIME)
        return max(0.0, 1 - float(atoms.masses[atoms.positions == 0].sum()))

    def _invert(self, x: float, smooth: bool) -> tuple[float, float, float]:
        """The tail, the error of the inversion, and what the errors in the LST add to it."""
        lines = []

        def transform(s: Numbers) -> Numbers:
            lines.append(float(s[0].real * x))
            return self.queue.transform(self.rank, self.quantity, s)

        small = 0 < len(self._roughness.breakpoints) * self.queue.size**2 <= SMALL_MODEL
        value, error = tail_from_transform(
            transform,
            x,
            self._atoms_around(x),
            smooth=smooth,
            max_terms=MANY_TERMS if small else TERMS,
            target=TARGET,
            kinks=self._roughness.kinks,
            periods=self._roughness.periods,
        )
        line = lines[-1]  # of the sum that was used, which magnifies an error by exp(line)/line
        noise = spread(self.queue, self.twins, self.rank, self.quantity, line / x)
        return value, error, noise * math.exp(line) / line
