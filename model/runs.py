"""`[run]`: a finite run from an empty system."""

from typing import Literal, Self

from pydantic import model_validator

from .description import Count, Description, NonNegative, Positive


class FiniteRun(Description):
    """A run from an empty system, which is repeated independently. It need not be stable.

    Parameters
    ----------
    customers
        The number of arrivals, over all classes.
    until
        Or the time after which nobody arrives.
    warm_up
        The first of those customers, or the first of that time, which are not measured.
    unfinished
        With `until`: "serve" those who are still present, or "drop" them and stop the clock.
    """

    customers: Count | None = None
    until: Positive | None = None
    warm_up: NonNegative = 0
    unfinished: Literal["serve", "drop"] = "serve"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.customers is None) == (self.until is None):
            raise ValueError(
                "give either 'customers' or 'until'" + (", not both" if self.until else "")
            )
        if self.warm_up >= (self.customers or self.until or 0):
            raise ValueError(f"a warm_up of {self.warm_up:g} leaves nothing to measure")
        if self.customers and self.warm_up % 1:
            raise ValueError("with 'customers', the warm_up is a whole number of them")
        if self.customers and self.unfinished == "drop":
            raise ValueError("unfinished = 'drop' goes with 'until'")
        return self
