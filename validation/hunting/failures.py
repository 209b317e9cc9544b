"""The scenarios on which the user's formula gives no answer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...model import Scenario, UserCodeError
from ..commands import GARBLED, HUNG
from ..formulas import Formula, call_formula
from .family import Family, Sketch
from .shrinking import shrink

MAX_LISTED = 5  # causes, in print


@dataclass(frozen=True)
class Failure:
    """The `scenario` of this `number`, counted from 1; the `message` names the line that raised."""

    number: int
    scenario: Scenario
    message: str


def simplest_failure(
    family: Family, formula: Formula, sketch: Sketch, error: UserCodeError
) -> tuple[Scenario, UserCodeError]:
    """The simplest scenario on which the formula fails in the same way."""

    def fails_alike(scenario: Scenario) -> tuple[Scenario, UserCodeError] | None:
        try:
            call_formula(formula, scenario)
        except UserCodeError as other:
            return (scenario, other) if other.failure == error.failure else None
        return None

    if error.failure in (HUNG, GARBLED):  # too slow to try again, or not the scenario's doing
        return sketch.scenario(), error
    return shrink(family, sketch, (sketch.scenario(), error), fails_alike)


def describe_failures(failures: Iterable[Failure]) -> Iterator[str]:
    """A line for each message."""
    numbers: dict[str, list[str]] = {}
    for failure in failures:
        numbers.setdefault(failure.message, []).append(str(failure.number))
    for message, places in list(numbers.items())[:MAX_LISTED]:
        listed = ", ".join(places[:MAX_LISTED]) + (", …" if places[MAX_LISTED:] else "")
        which = f"{len(places)} scenarios ({listed})" if places[1:] else f"scenario {listed}"
        yield f"Not judged, {which}: {message}"
    if len(numbers) > MAX_LISTED:
        yield f"It failed in {len(numbers) - MAX_LISTED} more ways, which the JSON lists."
