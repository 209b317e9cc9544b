"""From a scenario that shows a fault to the simplest one nearby that still shows it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from ...model.scenario import Scenario
from .family import Family
from .sketches import SHAPES, Outline, Sketch, rounded

_Sign = TypeVar("_Sign")

MAX_TRIES = 200


def shrink(
    family: Family, sketch: Sketch, sign: _Sign, shows: Callable[[Scenario], _Sign | None]
) -> _Sign:
    """Take simpler members for as long as one `shows` the fault, and give the last sign of it."""
    tried, seen = 0, {repr(sketch.scenario())}
    candidates = _simpler(family, sketch)
    while tried < MAX_TRIES and (candidate := next(candidates, None)):
        member = family.member(candidate)
        if isinstance(member, str) or repr(member) in seen:
            continue
        seen.add(repr(member))
        tried += 1
        if (found := shows(member)) is not None:
            sign, candidates = found, _simpler(family, candidate)
    return sign


def _simpler(family: Family, sketch: Sketch) -> Iterator[Sketch]:
    """The sketches one step away, the boldest steps first."""
    classes = sketch.classes
    half = len(classes) // 2
    halves = [classes[:half], classes[half:]] if half > 1 else []
    for kept in [*halves, *(classes[:rank] + classes[rank + 1 :] for rank in range(len(classes)))]:
        if kept:
            yield (fewer := replace(sketch, classes=kept))
            yield _at_load(fewer, sketch.load)
    for discipline in _before(sketch.discipline, family.disciplines):
        for mode in family.modes(discipline):
            yield replace(sketch, discipline=discipline, interrupted=mode)
    for mode in _before(sketch.interrupted, family.modes(sketch.discipline)):
        yield replace(sketch, interrupted=mode)
    for size in range(1, sketch.size):
        yield replace(sketch, size=size)
    for step in (_plainer, _rounder):
        for rank, outline in enumerate(classes):
            for other in step(family, outline):
                yield replace(sketch, classes=(*classes[:rank], other, *classes[rank + 1 :]))


def _plainer(family: Family, outline: Outline) -> Iterator[Outline]:
    for kind in _before(outline.arrivals, family.arrivals):
        yield outline._replace(arrivals=kind)
    for kind in _before(outline.service, family.service):
        yield outline._replace(service=kind)
    yield outline._replace(arrival_shape=SHAPES[0])
    yield outline._replace(service_shape=SHAPES[0])


def _rounder(_: Family, outline: Outline) -> Iterator[Outline]:
    """A rounder mean at the same load; then a rounder rate, on either side of the present one."""
    for mean in (1.0, float(round(outline.mean)), rounded(outline.mean, 1)):
        if mean == outline.mean:
            break
        if mean:
            yield outline._replace(mean=mean, rate=rounded(outline.rate * outline.mean / mean, 3))
    for decimals in range(1, 6):
        if round(outline.rate, decimals) == outline.rate:
            break
        for shift in (0, -0.5, 0.5):
            if (rate := round(outline.rate + shift / 10**decimals, decimals)) > 0:
                yield outline._replace(rate=rate)


def _at_load(sketch: Sketch, load: float) -> Sketch:
    factor = load / sketch.load
    scaled = (
        outline._replace(rate=rounded(outline.rate * factor, 3)) for outline in sketch.classes
    )
    return replace(sketch, classes=tuple(scaled))


def _before(kind: str, kinds: Iterable[str]) -> list[str]:
    ordered = list(kinds)
    return ordered[: ordered.index(kind)]
