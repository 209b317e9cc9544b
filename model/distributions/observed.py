"""Distributions made of observed values."""

import math
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationInfo, field_validator, model_validator

from ..data.samples import Samples
from ..data.sources import SourceKeys, with_values
from ..description import Array, Positive
from .base import Distribution


class _Observed(Distribution):
    values: Samples
    scale: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        return with_values(data, cls.model_fields, info)

    @field_validator("values")
    @classmethod
    def _not_empty(cls, values: Samples) -> Samples:
        if not values.array.size:
            raise ValueError("must not be empty")
        return values

    @property
    def data(self) -> Array:
        """The values, multiplied by `scale`."""
        return self.values.array * self.scale

    @property
    def whole_slots(self) -> bool:
        return bool(np.all((self.data >= 1) & (self.data % 1 == 0)))

    @property
    def index_at_zero(self) -> float:
        return math.inf if self.data.all() else 0.0

    def moment(self, order: int) -> float:
        with np.errstate(over="ignore"):
            return float(np.mean(self.data**order))

    def mgf(self, t: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.mean(np.exp(t * self.data)))


class Empirical(_Observed):
    """Independent draws from observed values, each equally likely.

    Parameters
    ----------
    values
        The observations.
    file, column
        A CSV file and its column, in place of `values`. See docs/data.md for further keys.
    scale
        A factor for all values.
    """

    kind: Literal["empirical"] = "empirical"

    if TYPE_CHECKING:

        def __init__(self, *, values: ArrayLike = ..., **source: Unpack[SourceKeys]) -> None: ...


class Trace(_Observed):
    """Observed values in their order: the n-th customer of the class gets the n-th.

    Parameters
    ----------
    values, file, column, scale
        As for `Empirical`.
    """

    kind: Literal["trace"] = "trace"

    if TYPE_CHECKING:

        def __init__(self, *, values: ArrayLike = ..., **source: Unpack[SourceKeys]) -> None: ...
