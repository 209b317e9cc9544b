"""Claims that are more than a plain number: bounds, rounded values and noisy results."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from .description import Count, Description, Number, Positive

MAX_RUNS = 1_000_000
Decimals = Annotated[int, Field(ge=-30, le=30, strict=True)]


class Claim(Description):
    """What somebody says of a metric: a `value` with its own precision, or one or two bounds.

    Parameters
    ----------
    value
        The value claimed.
    decimals
        It was rounded to so many decimals.
    plus_minus
        The half-width of its own 95% interval.
    runs
        It is the mean of so many of the scenario's finite runs; 1 if nothing else is said.
    at_least, at_most
        Bounds, in place of a value.
    """

    value: Number | None = None
    decimals: Decimals | None = None
    plus_minus: Positive | None = None
    runs: Annotated[Count, Field(le=MAX_RUNS)] | None = None
    at_least: Number | None = None
    at_most: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounds = [bound for bound in (self.at_least, self.at_most) if bound is not None]
        if (self.value is None) != bool(bounds):
            both = ", not both" if bounds else ""
            raise ValueError(f"give either 'value', or 'at_least' or 'at_most'{both}")
        if bounds and (self.plus_minus or self.runs or self.decimals is not None):
            raise ValueError("'decimals', 'plus_minus' and 'runs' go with a 'value', not a bound")
        if bounds != sorted(bounds):
            raise ValueError("'at_least' must not be above 'at_most'")
        if self.plus_minus and self.runs:
            raise ValueError("give either 'plus_minus' or 'runs', not both")
        return self

    def __float__(self) -> float:
        """The value, or else the upper bound, or else the lower one."""
        return next(x for x in (self.value, self.at_most, self.at_least) if x is not None)

    @property
    def rounding(self) -> float:
        """Half a unit of its last decimal."""
        return 0.0 if self.decimals is None else 10.0**-self.decimals / 2

    def __str__(self) -> str:
        if self.value is None:
            bounds = ("≥", self.at_least), ("≤", self.at_most)
            return ", ".join(f"{sign} {x:.7g}" for sign, x in bounds if x is not None)
        text = f"{self.value:.7g}"
        if self.decimals and self.decimals > 0 and round(self.value, self.decimals) == self.value:
            text = f"{self.value:.{self.decimals}f}"
        return text + (f" ± {self.plus_minus:.3g}" if self.plus_minus else "")


AnyClaim = Annotated[
    Annotated[Number, Tag("a number")] | Annotated[Claim, Tag("a table")],
    Discriminator(lambda given: "a table" if isinstance(given, Mapping | Claim) else "a number"),
]


def join_dotted_keys(claims: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `low.wait.mean = 1`, without quotes, as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in claims.items():
        entries = {key: value}
        if isinstance(value, Mapping) and not _is_claim(value):
            entries = {f"{key}.{rest}": inner for rest, inner in join_dotted_keys(value).items()}
        if twice := entries.keys() & flat.keys():
            raise ValueError(f"{min(twice)!r} is claimed twice; keep one")
        flat |= entries
    return flat


def _is_claim(table: Mapping[str, Any]) -> bool:
    """A misspelt key counts too, so that the message is about that."""
    return any(
        get_close_matches(str(key)[:40], Claim.model_fields, cutoff=0.75)
        for key, value in table.items()
        if not isinstance(value, Mapping)
    )
