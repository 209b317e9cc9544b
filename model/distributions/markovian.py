"""Distributions of phase type."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..description import Array, Count, Listed, Positive
from ..matrices import (
    MAX_PHASES,
    ROUNDING,
    Matrix,
    Probabilities,
    Rows,
    as_rows,
    balanced,
    reachable,
    require_rates,
    slowest_decay,
)
from .base import MAX_STAGES, Distribution, GammaShaped


class _Markovian(Distribution):
    """A distribution whose every property follows from its phase-type form."""

    @abstractmethod
    def phase_type(self) -> tuple[Array, Array]: ...

    def moment(self, order: int) -> float:
        vector, matrix = self._visited()
        times = np.linalg.inv(-matrix).clip(0)
        moment = 1.0
        for k in range(1, order + 1):  # normalised, so that only the result can overflow
            vector = vector @ times
            moment *= k * float(vector.sum())
            vector /= vector.sum()
        return moment

    def mgf(self, t: float) -> float:
        if t > 0 and t >= self.decay_rate:
            return math.inf
        alpha, matrix = self._visited()
        exits = -matrix.sum(axis=1).clip(max=0)
        try:
            with np.errstate(all="ignore"):
                value = float(alpha @ np.linalg.solve(-matrix - t * np.eye(len(alpha)), exits))
        except np.linalg.LinAlgError:  # t is the decay rate but for rounding
            return math.inf
        return value if value >= 0 else math.inf if t > 0 else 0.0

    @property
    def decay_rate(self) -> float:
        return slowest_decay(self._visited()[1])

    def _visited(self) -> tuple[Array, Array]:
        alpha, matrix = self.phase_type()
        visited = alpha @ reachable(matrix) > 0
        return alpha[visited], matrix[np.ix_(visited, visited)]


def _countdown(phases: int, rate: float) -> Array:
    """The sub-generator of exponential phases in series."""
    return rate * (np.eye(phases, k=1) - np.eye(phases))


class Exponential(GammaShaped):
    """P(X > x) = exp(-rate · x).

    Parameters
    ----------
    rate, mean
        Give one of them; the other attribute is its reciprocal.
    """

    kind: Literal["exponential"] = "exponential"
    rate: Positive | None = None
    mean: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        rate, mean = vars(self)["rate"], vars(self)["mean"]
        if (rate is None) == (mean is None):
            raise ValueError("give either 'rate' or 'mean'" + (", not both" if rate else ""))
        return self

    @property
    def shape(self) -> float:
        return 1.0

    @property
    def decay_rate(self) -> float:
        return self.rate or math.nan

    def phase_type(self) -> tuple[Array, Array]:
        return np.ones(1), _countdown(1, self.decay_rate)


class _Field(property):
    def __get__(self, law: Any, owner: Any = None) -> Any:
        if law is None:  # pydantic would take the property for a subclass's default
            raise AttributeError
        return super().__get__(law, owner)


# The fields keep what was given, for files and for `replace`.
Exponential.rate = _Field(lambda law: vars(law)["rate"] or 1 / vars(law)["mean"])  # type: ignore[assignment]
Exponential.mean = _Field(lambda law: vars(law)["mean"] or 1 / vars(law)["rate"])  # type: ignore[assignment]


class Erlang(GammaShaped):
    """The sum of equal exponential phases, served as one segment.

    Parameters
    ----------
    phases
        Their number.
    mean
        The mean of the sum.
    """

    kind: Literal["erlang"] = "erlang"
    phases: Annotated[Count, Field(le=MAX_PHASES)]
    mean: Positive

    @property
    def shape(self) -> float:
        return self.phases

    @property
    def decay_rate(self) -> float:
        return self.phases / self.mean

    def phase_type(self) -> tuple[Array, Array]:
        return np.eye(1, self.phases)[0], _countdown(self.phases, self.decay_rate)


class Hyperexponential(_Markovian):
    """A mixture of exponentials: P(X > x) = Σ probs[i] exp(-rates[i] x).

    Parameters
    ----------
    probs, rates
        The probability and the rate of each branch.
    """

    kind: Literal["hyperexponential"] = "hyperexponential"
    probs: Probabilities
    rates: Listed[Positive]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.probs) != len(self.rates):
            raise ValueError(f"there are {len(self.probs)} probs but {len(self.rates)} rates")
        return self

    def phase_type(self) -> tuple[Array, Array]:
        return np.array(self.probs), -np.diag(self.rates)


class PH(_Markovian):
    """A phase-type distribution, the time to absorption: P(X > x) = alpha exp(Tx) 1 (Neuts).

    Parameters
    ----------
    alpha
        The probabilities of the first phase, shape (m,).
    matrix
        The sub-generator T, shape (m, m), without the absorbing state.
    """

    kind: Literal["ph"] = "ph"
    alpha: Probabilities
    matrix: Matrix

    @field_validator("matrix")
    @classmethod
    def _sub_generator(cls, rows: Rows) -> Rows:
        matrix = np.array(rows)
        require_rates(matrix, "it")
        matrix = balanced(matrix, matrix.sum(axis=1).clip(0), "the sub-generator")
        exits = -matrix.sum(axis=1) > ROUNDING * np.abs(np.diag(matrix))
        if not exits.any():
            raise ValueError(
                "all rows add up to 0: give the sub-generator, without the final state"
            )
        if (endless := reachable(matrix) @ exits == 0).any():
            raise ValueError(
                f"phase {endless.argmax() + 1} never ends: give the sub-generator only"
            )
        return as_rows(matrix)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.alpha) != len(self.matrix):
            raise ValueError(
                f"alpha has {len(self.alpha)} phases but matrix has {len(self.matrix)}"
            )
        return self

    def phase_type(self) -> tuple[Array, Array]:
        return np.array(self.alpha), np.array(self.matrix)


class Phases(_Markovian):
    """A random number of exponential phases, between which `PhaseLevel` can preempt.

    Parameters
    ----------
    probs
        The probabilities of 1, 2, … phases.
    rate
        The rate of every phase.
    """

    kind: Literal["phases"] = "phases"
    probs: Annotated[Probabilities, Field(max_length=MAX_STAGES)]
    rate: Positive

    def phase_type(self) -> tuple[Array, Array]:
        return np.array(self.probs[::-1]), _countdown(len(self.probs), self.rate)
