"""The wait, completion and sojourn time of a low job.

With w(s) the LST of the wait by the high phase at its end, they have the LSTs w(s)·e, w(0)·K(s)·e
and w(s)·K(s)·e. Wait and completion depend on each other through that phase.
"""

import math
from functools import cached_property

import numpy as np

from ...model.metrics import Metric
from ..decay import abscissa
from ..laws import TimeLaw
from ..roughness import Roughness, time_support
from ..solver import SolverError, Value
from ..toolbox.floats import ACCEPTED_ERROR, Numbers
from ..toolbox.inversion import Atoms, tail_from_transform
from .accuracy import Moments
from .atoms import completion_atoms
from .expansion import Noise, exact, product
from .queue import LowQueue
from .rules import point_masses

EULER_ROUNDING = 2e-8  # beyond this, the longer sum with less damping is worth its cost
TARGET, COSTLY_TARGET = 1e-8, 1e-7  # each term takes a matrix iteration, or a quadrature too
FEW_TERMS, TERMS, MANY_TERMS = 1600, 6400, 51_200
SMALL_MODEL = 16  # breakpoints times joint phases, up to which many terms are affordable


class Time:
    """One `quantity` of the three."""

    def __init__(self, queue: LowQueue, quantity: str) -> None:
        self.queue, self.quantity = queue, quantity

    def evaluate(self, metric: Metric) -> Value:
        moments = Moments(self.queue, self.queue.in_s, self._moment)
        if metric.order:
            return moments.evaluate(metric)
        scale = self.queue.completion.typical_time
        ends = time_support(self.quantity, self.queue.low.service, self.queue.high.rate > 0)
        law = TimeLaw(moments, self._tail, self._atoms[0], self.queue.accuracy, scale, ends)
        return law.evaluate(metric)

    def _moment(self, order: int, spare: int, noisy: Noise) -> float:
        if self.quantity == "completion":
            series = self.queue.wait_series(0, 0, noisy)
        else:
            series = self.queue.wait_series(order, spare, noisy)
        if self.quantity != "wait":
            series = np.pad(series, [(0, order + 1 - len(series)), (0, 0)])
            series = product(series, noisy(self.queue.in_s.finish(order)))
        return float((-1) ** order * math.factorial(order) * series[order].sum())

    def _tail(self, x: float) -> tuple[float, float]:
        atoms, complete = self._atoms
        if x > complete:
            raise SolverError(f"the atoms of this law are known up to {complete:.4g} only")
        value, error, rounding = self._invert(x, atoms, self._roughness.smooth)
        if self._roughness.smooth and rounding > EULER_ROUNDING:
            value, error, rounding = self._invert(x, atoms, False)
        if rounding > ACCEPTED_ERROR:
            raise SolverError(f"rounding leaves the tail at {x:g} uncertain by {rounding:.0e}")
        return value, error + rounding

    def _invert(self, x: float, atoms: Atoms, smooth: bool) -> tuple[float, float, float]:
        """The tail, the error of the inversion, and what the errors in the LST add to it."""
        gains = {0.0: 1 / (1 - self.queue.effective_load)}  # by the line Re s of the sum

        def transform(s: Numbers) -> Numbers:
            if self.quantity == "completion":
                finish = self.queue.completion.transforms(s[:, None, None])[1]
                wait, gain = self._start, np.ones(1)
            else:
                wait, finish, gain = self.queue.wait_transform(s)
            line = float(s[0].real * x)
            worst = math.exp(line) * float((gain / np.abs(s * x)).max())
            gains[line] = max(gains.get(line, 0.0), worst)
            return np.asarray((wait * (1 if self.quantity == "wait" else finish.sum(2))).sum(1))

        value, error = tail_from_transform(
            transform,
            x,
            atoms,
            smooth=smooth,
            max_terms=self._terms,
            target=COSTLY_TARGET if self._costly else TARGET,
            kinks=self._roughness.kinks,
            periods=self._roughness.periods,
            decay_rate=self._decay_rate,
        )
        line, gain = gains.popitem()
        if line >= 0:  # then the sum picks up what the LST lacks of 1 at s = 0
            error += self.queue.accuracy
        return value, error, self.queue.noise * gain

    @cached_property
    def _start(self) -> Numbers:
        """The law of the high phase when a job is first served."""
        return np.asarray(self.queue.wait_series(0, 0, exact)[0])

    @cached_property
    def _atoms(self) -> tuple[Atoms, float]:
        """A wait has one atom, at 0, since arrivals come at times that have a density."""
        at_once = self.queue.seen_by_arrivals(self.queue.empty)
        if self.quantity == "wait":
            return Atoms.at(0, at_once.sum()), math.inf
        start = self._start if self.quantity == "completion" else at_once
        return completion_atoms(self.queue.completion, start)

    @property
    def _decay_rate(self) -> float:
        if self.quantity == "completion" and not self.queue.high.rate:
            return abscissa(self.queue.low.service)
        return self.queue.wait_decay_rate

    @cached_property
    def _roughness(self) -> Roughness:
        return Roughness([self.queue.low.service, self.queue.high.service])

    @cached_property
    def _costly(self) -> bool:
        """Where K(s) takes a quadrature, the cost of a sum grows with the square of its length."""
        completion = self.queue.completion
        return completion.mode == "repeat-identical" and not point_masses(completion.service)

    @property
    def _terms(self) -> int:
        if self._costly:
            return FEW_TERMS
        size = len(self._roughness.breakpoints) * self.queue.high.phases * self.queue.low.phases
        return MANY_TERMS if 0 < size <= SMALL_MODEL else TERMS
