"""Arrival processes, one per class."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationInfo, field_validator, model_validator

from .data.samples import Samples
from .data.sources import SourceKeys, with_times
from .data.timestamps import DateOrder, UnixUnit, read_timestamp
from .description import Array, Description, NonNegative, Placed, Positive, Probability
from .distributions import AnyDistribution
from .matrices import (
    Matrix,
    Rates,
    Rows,
    as_rows,
    balanced,
    reachable,
    require_non_negative,
    require_rates,
    slowest_decay,
    stationary,
)


class Arrivals(Description):
    """When the customers of a class come."""

    def markovian(self) -> tuple[Array, Array] | None:
        """The matrices (D0, D1), if this is a Markovian arrival process in continuous time."""
        return None

    @property
    def mean_rate(self) -> float:
        """Arrivals per unit of time, in the long run."""
        d0, d1 = self._matrices()
        return float(stationary(d0 + d1) @ d1.sum(axis=1))

    @property
    def decay_rate(self) -> float:
        """The θ for which the chance of no arrival for a time x falls like exp(-θx)."""
        d0, d1 = self._matrices()
        recurrent = reachable(d0 + d1).all(axis=0)
        return slowest_decay(d0[np.ix_(recurrent, recurrent)])

    def _matrices(self) -> tuple[Array, Array]:
        matrices = self.markovian()
        assert matrices is not None
        return matrices


class Poisson(Arrivals):
    """Poisson arrivals.

    Parameters
    ----------
    rate
        Arrivals per unit of time; 0 for a class that never comes.
    """

    kind: Literal["poisson"] = "poisson"
    rate: NonNegative

    def markovian(self) -> tuple[Array, Array]:
        return np.array([[-self.rate]]), np.array([[self.rate]])

    @property
    def mean_rate(self) -> float:
        return self.rate


class Renewal(Arrivals):
    """A renewal process. The first customer comes one interarrival time after 0.

    Parameters
    ----------
    interarrival
        The distribution of the independent gaps, with a positive and finite mean.
    """

    kind: Literal["renewal"] = "renewal"
    interarrival: AnyDistribution

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.interarrival.moment(1) < math.inf:
            raise ValueError("the mean interarrival time must be positive and finite")
        return self

    def markovian(self) -> tuple[Array, Array] | None:
        if form := self.interarrival.phase_type():
            alpha, matrix = form
            return matrix, np.outer(-matrix.sum(axis=1), alpha).clip(0)
        return None

    @property
    def mean_rate(self) -> float:
        return 1 / self.interarrival.moment(1)

    @property
    def decay_rate(self) -> float:
        return self.interarrival.decay_rate


def _require_one_regime(generator: Array) -> None:
    if not reachable(generator).all(axis=0).any():
        raise ValueError("the phases fall into groups that never meet, so no phase is stationary")


class MAP(Arrivals):
    """A Markovian arrival process, whose phase has the generator D0 + D1.

    Parameters
    ----------
    d0
        The rates of the transitions without an arrival, shape (m, m).
    d1
        The rates of those with an arrival, shape (m, m).
    """

    kind: Literal["map"] = "map"
    d0: Matrix
    d1: Matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        d0, d1 = self.markovian()
        if d0.shape != d1.shape:
            raise ValueError(f"d0 has {len(d0)} phases but d1 has {len(d1)}")
        require_rates(d0, "d0")
        require_non_negative(d1, "d1")
        self.__dict__["d0"] = as_rows(balanced(d0, (d0 + d1).sum(axis=1), "d0 + d1"))
        _require_one_regime(d0 + d1)
        return self

    def markovian(self) -> tuple[Array, Array]:
        return np.array(self.d0), np.array(self.d1)


class MMPP(Arrivals):
    """A Markov-modulated Poisson process: the MAP with D1 = diag(rates) and D0 = Q - D1.

    Parameters
    ----------
    generator
        The generator Q of the phase, shape (m, m).
    rates
        The arrival rate in each phase, shape (m,).
    """

    kind: Literal["mmpp"] = "mmpp"
    generator: Matrix
    rates: Rates

    @field_validator("generator")
    @classmethod
    def _generator(cls, rows: Rows) -> Rows:
        generator = np.array(rows)
        require_rates(generator, "it")
        _require_one_regime(generator)
        return as_rows(balanced(generator, generator.sum(axis=1), "the generator"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.rates) != len(self.generator):
            raise ValueError(f"there are {len(self.generator)} phases but {len(self.rates)} rates")
        return self

    def markovian(self) -> tuple[Array, Array]:
        return np.array(self.generator) - np.diag(self.rates), np.diag(self.rates)


class Bernoulli(Arrivals):
    """Arrivals in slotted time. All such classes share at most one arrival per slot.

    Parameters
    ----------
    p
        The probability that a slot brings a customer of this class.
    """

    kind: Literal["bernoulli"] = "bernoulli"
    p: Probability

    @property
    def mean_rate(self) -> float:
        return self.p

    @property
    def decay_rate(self) -> float:
        return -math.log1p(-self.p) if self.p < 1 else math.inf


class TraceArrivals(Arrivals):
    """Arrivals at recorded times, replayed once.

    Parameters
    ----------
    times
        Clock times or timestamps, in order.
    file, column
        A CSV file and its column, in place of `times`. See docs/data.md for further keys.
    scale
        A factor for all times.
    origin
        The first timestamp; the times are kept as seconds after it.
    dates, unix
        The order of day and month in timestamps, and the unit of Unix times.
    """

    kind: Literal["trace"] = "trace"
    times: Samples
    scale: Positive = 1.0
    origin: str | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            times: ArrayLike | Sequence[datetime] = ...,
            origin: str | None = None,
            dates: DateOrder = ...,
            unix: UnixUnit = ...,
            **source: Unpack[SourceKeys],
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        return with_times(data, cls.model_fields, info)

    @field_validator("origin")
    @classmethod
    def _timestamp(cls, origin: str | None) -> str | None:
        return None if origin is None else read_timestamp(origin).first()

    @field_validator("times")
    @classmethod
    def _in_order(cls, times: Samples) -> Samples:
        if (steps_back := np.diff(times.array) < 0).any():
            entry = steps_back.argmax() + 2
            raise ValueError(f"entry {entry} is earlier than the one before it; sort the times")
        return times

    @property
    def mean_rate(self) -> float:
        times = self.times.array
        return len(times) / float(times[-1]) / self.scale if times.any() else 0.0


AnyArrivals = Annotated[
    Poisson | Renewal | MAP | MMPP | Bernoulli | TraceArrivals, Field(discriminator="kind"), Placed
]
