"""What every distribution can tell about itself."""

import math
from abc import abstractmethod

from ..description import Array, Description

MAX_STAGES = 100


class Distribution(Description):
    """The law of a non-negative duration X."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[X^order], which may be infinite."""

    @abstractmethod
    def mgf(self, t: float) -> float:
        """E[exp(tX)] for real t, which may be infinite."""

    def phase_type(self) -> tuple[Array, Array] | None:
        """The initial vector and sub-generator, if X is of phase type."""
        return None

    @property
    def tail_index(self) -> float:
        """Moments below this order are finite, the others infinite."""
        return math.inf

    @property
    def decay_rate(self) -> float:
        """The η for which P(X > x) falls like exp(-ηx): 0 if slower, infinite if faster."""
        return math.inf

    @property
    def index_at_zero(self) -> float:
        """The b for which P(X < x) falls like x^b towards 0. E[X^-k] is finite for k < b only."""
        if not (form := self.phase_type()):
            return math.inf
        phases, matrix = form[0] > 0, form[1]
        ending, steps = -matrix.sum(axis=1) > 1e-9 * -matrix.diagonal(), 1
        while not (phases & ending).any():
            phases, steps = phases @ (matrix > 0), steps + 1
        return steps

    @property
    def whole_slots(self) -> bool:
        """Whether X takes only the values 1, 2, …"""
        return False


class GammaShaped(Distribution):
    """A gamma distribution, of rate `decay_rate`."""

    @property
    @abstractmethod
    def shape(self) -> float: ...

    @property
    def index_at_zero(self) -> float:
        return self.shape

    def moment(self, order: int) -> float:
        return math.prod(((self.shape + k) / self.decay_rate for k in range(order)), start=1.0)

    def mgf(self, t: float) -> float:
        ratio = t / self.decay_rate
        return exp_or_inf(-self.shape * math.log1p(-ratio)) if ratio < 1 else math.inf


def exp_or_inf(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf
