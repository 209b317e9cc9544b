"""From a scenario that shows a fault to the simplest one nearby that still shows it."""

from collections.abc import Callable
from typing import TypeVar

from ...model import Scenario
from .family import Family, Sketch

_Sign = TypeVar("_Sign")

MAX_TRIES = 200


def shrink(
    family: Family,
    sketch: Sketch,
    sign: _Sign,
    shows: Callable[[Scenario], _Sign | None],
    tells_apart: Callable[[Scenario, Scenario], bool] = lambda *_: False,
) -> _Sign:
    """Take simpler members for as long as one `shows` the fault, and give the last sign of it.

    A formula may take a feature of its family for granted, and is then rightly wrong without it. So
    such a feature goes only if the formula `tells_apart` the scenarios with and without it.
    """
    present = sketch.scenario()
    tried, seen, steps = 0, {repr(present)}, family.simpler(sketch)
    while tried < MAX_TRIES and (step := next(steps, None)):
        member = family.member(step.sketch)
        if isinstance(member, str) or repr(member) in seen:
            continue
        seen.add(repr(member))
        tried += 1
        if step.leaves_family and not tells_apart(present, member):
            continue
        if (found := shows(member)) is not None:
            sign, present, steps = found, member, family.simpler(step.sketch)
    return sign
