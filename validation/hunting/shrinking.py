"""From a scenario that shows a fault to the simplest one nearby that still shows it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from ...model import Scenario
from .family import Family
from .parameters import SHAPES, ClassParameters, Parameters, rounded

_Sign = TypeVar("_Sign")

MAX_TRIES = 200


def shrink(
    family: Family, parameters: Parameters, sign: _Sign, shows: Callable[[Scenario], _Sign | None]
) -> _Sign:
    """Take simpler members for as long as one `shows` the fault, and give the last sign of it."""
    tried, seen = 0, {repr(parameters.scenario())}
    candidates = _simpler(family, parameters)
    while tried < MAX_TRIES and (candidate := next(candidates, None)):
        member = family.member(candidate)
        if isinstance(member, str) or repr(member) in seen:
            continue
        seen.add(repr(member))
        tried += 1
        if (found := shows(member)) is not None:
            sign, candidates = found, _simpler(family, candidate)
    return sign


def _simpler(family: Family, parameters: Parameters) -> Iterator[Parameters]:
    """The parameters one step away, the boldest steps first."""
    classes = parameters.classes
    half = len(classes) // 2
    halves = [classes[:half], classes[half:]] if half > 1 else []
    for kept in [*halves, *(classes[:rank] + classes[rank + 1 :] for rank in range(len(classes)))]:
        if kept:
            yield (fewer := replace(parameters, classes=kept))
            yield _at_load(fewer, parameters.load)
    for discipline in _before(parameters.discipline, family.disciplines):
        for mode in family.modes(discipline):
            yield replace(parameters, discipline=discipline, interrupted=mode)
    for mode in _before(parameters.interrupted, family.modes(parameters.discipline)):
        yield replace(parameters, interrupted=mode)
    for size in range(1, parameters.size):
        yield replace(parameters, size=size)
    for step in (_plainer, _rounder):
        for rank, customers in enumerate(classes):
            for other in step(family, customers):
                yield replace(parameters, classes=(*classes[:rank], other, *classes[rank + 1 :]))


def _plainer(family: Family, customers: ClassParameters) -> Iterator[ClassParameters]:
    for kind in _before(customers.arrivals, family.arrivals):
        yield customers._replace(arrivals=kind)
    for kind in _before(customers.service, family.service):
        yield customers._replace(service=kind)
    yield customers._replace(arrival_shape=SHAPES[0])
    yield customers._replace(service_shape=SHAPES[0])


def _rounder(_: Family, customers: ClassParameters) -> Iterator[ClassParameters]:
    """A rounder mean at the same load; then a rounder rate, on either side of the present one."""
    for mean in (1.0, float(round(customers.mean)), rounded(customers.mean, 1)):
        if mean == customers.mean:
            break
        if mean:
            yield customers._replace(
                mean=mean, rate=rounded(customers.rate * customers.mean / mean, 3)
            )
    for decimals in range(1, 6):
        if round(customers.rate, decimals) == customers.rate:
            break
        for shift in (0, -0.5, 0.5):
            if (rate := round(customers.rate + shift / 10**decimals, decimals)) > 0:
                yield customers._replace(rate=rate)


def _at_load(parameters: Parameters, load: float) -> Parameters:
    factor = load / parameters.load
    scaled = (each._replace(rate=rounded(each.rate * factor, 3)) for each in parameters.classes)
    return replace(parameters, classes=tuple(scaled))


def _before(kind: str, kinds: Iterable[str]) -> list[str]:
    ordered = list(kinds)
    return ordered[: ordered.index(kind)]
