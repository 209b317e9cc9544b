"""The parameters that are one step simpler than given ones."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Protocol

from .features import ABSENT, FEATURES
from .kinds import SHAPES, rounded
from .parameters import ClassParameters, Parameters


class Choices(Protocol):
    """What a family allows, from the simplest on."""

    @property
    def disciplines(self) -> tuple[str, ...]: ...
    @property
    def arrivals(self) -> tuple[str, ...]: ...
    @property
    def service(self) -> tuple[str, ...]: ...
    @property
    def kinds(self) -> Mapping[str, tuple[str, ...]]: ...
    @property
    def counts(self) -> Mapping[str, tuple[float, float]]: ...
    def modes(self, discipline: str) -> list[str]: ...


def without_features(family: Choices, parameters: Parameters) -> Iterator[Parameters]:
    """Without one that the family always has."""
    for feature in parameters.features:
        if ABSENT in FEATURES[feature.option] and ABSENT not in family.kinds[feature.option]:
            yield replace(
                parameters, features=tuple(f for f in parameters.features if f != feature)
            )


def within(family: Choices, parameters: Parameters) -> Iterator[Parameters]:
    """Those that stay in the family, the boldest steps first."""
    classes = parameters.classes
    half = len(classes) // 2
    halves = [classes[:half], classes[half:]] if half > 1 else []
    for kept in [*halves, *(classes[:rank] + classes[rank + 1 :] for rank in range(len(classes)))]:
        if kept:
            yield (fewer := replace(parameters, classes=kept))
            yield _at_load(fewer, parameters.load)
    yield from _smaller_counts(family, parameters)
    yield from _plainer_features(family, parameters)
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


def _smaller_counts(family: Choices, parameters: Parameters) -> Iterator[Parameters]:
    for option, count in parameters.counts.items():
        if count == (least := family.counts[option][0]):
            continue
        for smaller in dict.fromkeys([least, least + 1, (least + count) // 2, count - 1]):
            if smaller < count:
                changed = replace(parameters, counts={**parameters.counts, option: smaller})
                load = parameters.load * (smaller / count if option == "servers" else 1)
                yield _at_load(changed, load)


def _plainer_features(family: Choices, parameters: Parameters) -> Iterator[Parameters]:
    features = parameters.features
    for place, feature in enumerate(features):
        kinds = _before(feature.kind, family.kinds[feature.option])
        others = [feature._replace(kind=kind) for kind in kinds]
        for other in [*others, feature._replace(size=1), feature._replace(shape=SHAPES[0])]:
            yield replace(parameters, features=(*features[:place], other, *features[place + 1 :]))


def _plainer(family: Choices, customers: ClassParameters) -> Iterator[ClassParameters]:
    for kind in _before(customers.arrivals, family.arrivals):
        yield customers._replace(arrivals=kind)
    for kind in _before(customers.service, family.service):
        yield customers._replace(service=kind)
    if customers.interarrival:
        for kind in _before(customers.interarrival, family.kinds["interarrival"]):
            yield customers._replace(interarrival=kind)
    yield customers._replace(arrival_shape=SHAPES[0])
    yield customers._replace(service_shape=SHAPES[0])


def _rounder(_: Choices, customers: ClassParameters) -> Iterator[ClassParameters]:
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
