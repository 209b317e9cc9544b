"""Arrival processes, one per class."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from .data.samples import Samples
from .data.sources import SourceKeys, with_times
from .data.timestamps import DateOrder, UnixUnit, read_timestamp
from .description import (
    Array,
    ByKind,
    Count,
    Description,
    Listed,
    NonNegative,
    Positive,
    Probability,
    caution,
)
from .distributions import AnyDistribution
from .errors import InputError
from .matrices import (
    MAX_PHASES,
    TYPING,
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

RISING_GAPS = 10  # so many in rising order are no chance


class Arrivals(Description):
    """When the customers of a class come."""

    def markovian(self) -> tuple[Array, Array] | None:
        """The matrices (D0, D1), if this is a Markovian arrival process in continuous time."""
        return None

    def transitions(self) -> tuple[Array, Array] | None:
        """The phase process, if there is one: D0, and the stack of D1, D2, … by batch size.

        In slotted time the identity is taken off D0, so that they add up to a generator too.
        """
        matrices = self.markovian()
        return matrices and (matrices[0], matrices[1][None])

    @property
    def mean_rate(self) -> float:
        """Arrivals per unit of time, in the long run. A class's `batch` is not counted."""
        d0, batches = self._matrices()
        brought = np.arange(1, len(batches) + 1) @ batches.sum(axis=2)
        return float(stationary(d0 + batches.sum(axis=0)) @ brought)

    @property
    def decay_rate(self) -> float:
        """The θ for which the chance of no arrival for a time x falls like exp(-θx)."""
        d0, batches = self._matrices()
        recurrent = reachable(d0 + batches.sum(axis=0)).all(axis=0)
        return slowest_decay(d0[np.ix_(recurrent, recurrent)])

    def _matrices(self) -> tuple[Array, Array]:
        matrices = self.transitions()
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
        gaps = getattr(self.interarrival, "data", np.empty(0))
        if len(gaps) >= RISING_GAPS and gaps[0] < gaps[-1] and (np.diff(gaps) >= 0).all():
            caution(
                "these gaps never fall, as if they were clock times; for those, give their"
                " differences, or use arrivals = { kind = 'trace', times = … }"
            )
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


def balanced_d0(d0: Array, arrivals: Array, name: str) -> Array:
    """D0, repaired for rounding, to make with `arrivals` a generator or a stochastic matrix."""
    require_rates(d0, "d0")
    per_slot = np.eye(len(d0)) if is_per_slot(d0, arrivals) else np.zeros_like(d0)
    gaps = (d0 + arrivals - per_slot).sum(axis=1)
    if per_slot.any() and np.abs(gaps).max() > TYPING:
        row = np.abs(gaps).argmax()
        raise ValueError(
            f"row {row + 1} of {name} adds up to {gaps[row] + 1:.4g}, not to 0 (rates) or to 1"
            " (probabilities per slot)"
        )
    repaired = balanced(d0 - per_slot, gaps, name)
    _require_one_regime(repaired + arrivals)
    return np.asarray((repaired + per_slot).clip(0) if per_slot.any() else repaired)


def is_per_slot(d0: Array, arrivals: Array) -> bool:
    """Whether these are probabilities, where rates would have a negative diagonal."""
    return bool(d0.min() >= 0 and (d0 + arrivals).any())


class _Batched(Arrivals):
    """Arrivals whose transitions are `d1`, or `batches` by the number of customers brought."""

    d1: Matrix | None = None
    batches: Annotated[Listed[Matrix], Field(min_length=1, max_length=MAX_PHASES)] | None = None

    @model_validator(mode="after")
    def _check_batches(self) -> Self:
        if (self.d1 is None) == (self.batches is None):
            raise ValueError("give either 'd1' or 'batches'" + (", not both" if self.d1 else ""))
        if len({len(matrix) for matrix in self.batches or ()}) > 1:
            raise ValueError("the matrices in 'batches' must all have the same number of phases")
        for size, matrix in enumerate(self.by_size, 1):
            require_non_negative(matrix, "d1" if self.d1 else f"matrix {size} of batches")
        return self

    @property
    def by_size(self) -> Array:
        return np.array(self.batches) if self.batches else np.array([self.d1])

    def _with(self, d0: Array) -> tuple[Array, Array]:
        per_slot = is_per_slot(d0, self.by_size.sum(axis=0))
        return d0 - np.eye(len(d0)) if per_slot else d0, self.by_size


class MAP(_Batched):
    """A Markovian arrival process, whose phase has the generator D0 + D1.

    In slotted time the matrices hold probabilities per slot, and add up to a stochastic matrix.

    Parameters
    ----------
    d0
        The rates of the transitions without an arrival, shape (m, m).
    d1
        The rates of those with an arrival, shape (m, m).
    batches
        In place of `d1`, the matrices of the transitions that bring 1, 2, … customers (a BMAP).
    """

    kind: Literal["map"] = "map"
    d0: Matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        d0, arrivals, key = (
            np.array(self.d0),
            self.by_size.sum(axis=0),
            "d1" if self.d1 else "batches",
        )
        if d0.shape != arrivals.shape:
            raise ValueError(f"d0 has {len(d0)} phases but {key} has {len(arrivals)}")
        self.__dict__["d0"] = as_rows(balanced_d0(d0, arrivals, f"d0 + {key}"))
        return self

    @property
    def per_slot(self) -> bool:
        return is_per_slot(np.array(self.d0), self.by_size.sum(axis=0))

    def transitions(self) -> tuple[Array, Array]:
        return self._with(np.array(self.d0))

    def markovian(self) -> tuple[Array, Array] | None:
        return None if self.batches or self.per_slot else (np.array(self.d0), np.array(self.d1))


class Marked(_Batched):
    """One class's transitions in the phase process that all `marked` classes share.

    The scenario's `marked` has the transitions without an arrival. Rates such as `mean_rate` are
    known once the class is part of a scenario.

    Parameters
    ----------
    d1
        The transitions that bring a customer of this class, shape (m, m).
    batches
        In its place, the matrices of those that bring 1, 2, … customers.
    """

    kind: Literal["marked"] = "marked"
    _others: Rows | None = PrivateAttr(None)  # all the transitions that bring none of this class

    def among(self, others: Array) -> Self:
        bound = self.model_copy()
        bound._others = as_rows(others)
        return bound

    def transitions(self) -> tuple[Array, Array]:
        if self._others is None:
            raise InputError("'marked' arrivals have no rate outside a scenario")
        return self._with(np.array(self._others))


class MarkedPhases(Description):
    """The phase process that the classes with `Marked` arrivals share.

    Parameters
    ----------
    d0
        Its transitions without any arrival, shape (m, m).
    """

    d0: Matrix


class Finite(Arrivals):
    """A finite population. A source sends no customer while it has one in the system.

    `mean_rate` is the nominal one, with all sources idle.

    Parameters
    ----------
    sources
        Their number.
    rate
        The rate at which each idle source sends a customer.
    """

    kind: Literal["finite"] = "finite"
    sources: Count
    rate: Positive

    @property
    def mean_rate(self) -> float:
        return self.sources * self.rate

    @property
    def decay_rate(self) -> float:
        return self.mean_rate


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
    Poisson | Renewal | MAP | MMPP | Bernoulli | TraceArrivals | Marked | Finite,
    Field(discriminator="kind"),
    ByKind,
]
