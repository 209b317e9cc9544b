"""The scenarios that have the shape of a given one, with other numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...model import InputError, Scenario, Stages, load
from ...model.description import Description
from ...model.distributions import Distribution
from ...model.scaling import faster, with_faster_arrivals
from .family import Family, Span, Step, span_of
from .kinds import Table, rounded, tidied

SPREAD = 2.0  # each number is multiplied or divided by up to this
COUNTS = ("phases", "sources", "n_policy", "upper")
CLASS_FEATURES = (
    "patience",
    "batch",
    "balking",
    "retrial",
    "order",
    "capacity",
    "vacation_service",
)
SERVER_FEATURES = ("vacation_policy", "vacation", "switchover", "setup", "n_policy", "breakdown")


@dataclass(frozen=True)
class Variant:
    """A scenario's plain data, at the nominal load `at` if that is given."""

    data: Table
    at: float | None = None

    def scenario(self) -> Scenario:
        scenario = load(self.data)
        if not (self.at and scenario.load):
            return scenario
        factor = rounded(self.at / scenario.load, 3)
        return load(tidied(load(with_faster_arrivals(scenario, factor)).to_dict(), 3))


@dataclass(frozen=True)
class Like(Family):
    """Its kinds are those of the `original`, which is plain data."""

    original: Table | None = None

    @classmethod
    def scenario(cls, scenario: Scenario, loads: Span | None) -> Self:
        """Without `loads`, from 0.2 to 0.8, or as far as the scenario's own."""
        if scenario.is_finite or scenario.policy:
            raise InputError("like: it must be a steady-state scenario, with a built-in discipline")
        own = rounded(scenario.load or 0.5, 2)
        classes = scenario.classes
        return cls(
            (scenario.discipline.kind,),
            (scenario.interrupted,),
            (1, len(classes)),
            tuple(dict.fromkeys(c.arrivals.kind for c in classes)),
            tuple(dict.fromkeys(vars(c.service)["kind"] for c in classes)),
            (min(own, 0.2), max(own, 0.8)) if loads is None else span_of("load", loads, "0.2-0.8"),
            original=scenario.replace(name=None, source=None, metrics=(), claims={}).to_dict(),
        )

    def __str__(self) -> str:
        lightest, heaviest = self.load
        return f"the scenario given, with other numbers; load {lightest:g} to {heaviest:g}"

    def sketches(self, rng: np.random.Generator) -> Iterator[Variant]:
        original = load(self.original or {})
        while True:
            yield Variant(_Varier(original, rng).scenario(), rng.uniform(*self.load))

    def simpler(self, sketch: Any) -> Iterator[Step]:
        scenario = sketch.scenario()
        data, at = scenario.to_dict(), scenario.load
        classes, server = data["classes"], data["server"]
        for rank in range(len(classes) if len(classes) > 1 else 0):
            fewer = {**data, "classes": classes[:rank] + classes[rank + 1 :]}
            if entries := data["discipline"].get(key := scenario.discipline.per_class_key):
                fewer["discipline"] = data["discipline"] | {
                    key: entries[:rank] + entries[rank + 1 :]
                }
            yield Step(Variant(fewer, at))
        plainer = [{**data, "server": _without(server, key)} for key in SERVER_FEATURES]
        plainer += [{**data, "classes": [_without(c, k) for c in classes]} for k in CLASS_FEATURES]
        for each in [*plainer, _without(data, "capacity")]:
            if each != data:
                yield Step(Variant(each, at), leaves_family=True)
        for count in range(1, min(scenario.server.places, 4)):
            fewer = {**data, "server": server | {"count": count}}
            yield Step(Variant(fewer, at), leaves_family=count == 1)
        for digits in (1, 2):
            yield Step(Variant(tidied(data, digits)))
            for rank, customers in enumerate(classes):
                for key, part in customers.items():
                    rounder = customers | {key: tidied(part, digits)}
                    changed = [*classes[:rank], rounder, *classes[rank + 1 :]]
                    yield Step(Variant({**data, "classes": changed}))


def _without(table: Table, key: str) -> Table:
    return {name: value for name, value in table.items() if name != key}


class _Varier:
    """One server stays one and several stay several. No waiting room stays none."""

    def __init__(self, original: Scenario, rng: np.random.Generator) -> None:
        self._original, self._rng = original, rng
        self._servers = servers = original.server.places
        self._new_servers = max(2, self._count(servers)) if servers > 1 else 1

    def scenario(self) -> Table:
        data = self._part(self._original)
        if self._original.server.count != "infinite":
            data["server"]["count"] = self._new_servers
        return dict(tidied(data, 3))

    def _factor(self) -> float:
        return rounded(SPREAD ** self._rng.uniform(-1, 1), 2)

    def _count(self, count: float) -> int:
        return max(1, round(count * self._factor()))

    def _part(self, part: Description, *, whole: bool = False) -> Table:
        """Its times on another clock, unless they must be `whole`; then its other numbers."""
        table = {key: value for key, value in part if value is not None}
        kind = table.get("kind")
        if isinstance(part, Distribution) and whole and kind != "geometric":
            table |= {"value": self._count(table["value"])} if kind == "deterministic" else {}
        elif not (isinstance(part, Stages) or kind in ("marked", "renewal") or "rates" in table):
            is_shared = part is self._original.marked
            table = table if is_shared else faster(part, self._factor())
        return {key: self._value(key, value, table, whole) for key, value in table.items()}

    def _value(self, key: str, value: Any, table: Table, whole: bool) -> Any:
        whole = whole or key == "batch" or self._original.time == "slotted"
        if isinstance(value, Description):
            return self._part(value, whole=whole)
        if key in ("classes", "stages"):
            return [self._part(each, whole=whole) for each in value]
        if key == "capacity":
            room = value - self._servers
            return max(1, self._new_servers + (self._count(room) if room > 0 else room))
        if key in COUNTS or (key == "limit" and table["visit"] == "limited"):
            return self._count(value)
        if key == "lower":
            return self._count(value + 1) - 1
        if key in ("cv", "threshold"):
            return value * self._factor() ** 0.5
        if key in ("rates", "weights", "deadlines"):
            return [each * self._factor() for each in value]
        if key == "balking":
            power = self._factor()
            return [chance**power for chance in value]
        if key == "probs":
            weights = np.array([p * self._factor() for p in value])
            probs = [rounded(p, 2) for p in weights / weights.sum()]
            probs[weights.argmax()] += 1 - sum(probs)
            return [rounded(p, 12) for p in probs]
        return value
