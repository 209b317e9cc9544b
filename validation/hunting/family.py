"""The scenarios that a function claims to cover, and random ones among them."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ...model import Scenario
from ...model.errors import InputError, NoSteadyStateError, suggest
from ...model.matrices import ROUNDING
from ...model.metrics import parse_metric
from ...model.moments import limitation
from ...model.stability import require_steady_state
from ...model.station import MAX_CLASSES, MAX_SERVERS
from ...sim import simulate
from ..values import require_stable_rule
from .features import ABSENT, COUNTS, FEATURES, NEEDS, Feature
from .kinds import ARRIVALS, DISCIPLINES, MODES, SERVICE, SHAPES, modes_of
from .parameters import Parameters, draw_class
from .simplifying import within, without_features

Kinds = str | Iterable[str]  # one, several, or several in one text with commas
Span = float | Iterable[float] | str  # one number, the least and the most, or "0.2-0.8"

USUAL_SERVICE = ("exponential", "deterministic", "erlang", "hyperexponential")
SLOTTED_SERVICE = ("geometric", "deterministic")
MAX_DRAWS = 500  # for one scenario
NARROWEST = 0.01  # of a range of loads, which rounded rates must be able to hit
EVENNESS = 3.0  # the concentration of the Dirichlet law that splits the load over the classes
BUSIEST, PILOT_CUSTOMERS = 0.9, 200_000
USUAL_SOURCES = (2, 10)
WIDE = 20  # from a wider range of counts, each order of magnitude is drawn as often


class Sketch(Protocol):
    """What a scenario is drawn and simplified as."""

    def scenario(self) -> Scenario: ...


class Step(NamedTuple):
    """To a simpler sketch, which may lack a feature that all of the family have."""

    sketch: Sketch
    leaves_family: bool = False


@dataclass(frozen=True)
class Family:
    """Kinds, from the simplest on, and the least and most classes and nominal load.

    `kinds` and `counts` have the further options of `hunt` that were given.
    """

    disciplines: tuple[str, ...]
    interrupted: tuple[str, ...]
    classes: tuple[int, int]
    arrivals: tuple[str, ...]
    service: tuple[str, ...]
    load: tuple[float, float]
    kinds: dict[str, tuple[str, ...]] = field(default_factory=dict)
    counts: dict[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        disciplines: Kinds,
        interrupted: Kinds,
        classes: Span,
        arrivals: Kinds,
        service: Kinds | None,
        load: Span,
        options: Mapping[str, Any] = {},
    ) -> Self:
        """From the options of `hunt`. Every kind that they name must be able to turn up."""
        rules = _kinds("disciplines", disciplines, DISCIPLINES)
        streams = _kinds("arrivals", arrivals, ARRIVALS)
        given = {option: value for option, value in options.items() if value is not None}
        known = {"interarrival": tuple(SERVICE), **FEATURES}
        kinds = {key: _kinds(key, given[key], known[key]) for key in known if key in given}
        counts = {key: _counts(key, given[key]) for key in COUNTS if key in given}
        for option, kind in (("interarrival", "renewal"), ("sources", "finite")):
            if option in given and kind not in streams:
                if streams != ("poisson",):
                    raise InputError(f"{option} needs {kind!r} among the arrivals")
                streams = (kind,)
        if "finite" in streams:
            counts.setdefault("sources", USUAL_SOURCES)
        if service is None:
            staged = ["stages"] if {"phase-level", "stage-discretionary"} & {*rules} else []
            service = SLOTTED_SERVICE if "bernoulli" in streams else [*USUAL_SERVICE, *staged]
        fewest, most = span_of("classes", classes, "1-3")
        if not (1 <= fewest <= most <= MAX_CLASSES and fewest.is_integer() and most.is_integer()):
            raise InputError(f"classes must be whole numbers from 1 to {MAX_CLASSES}")
        family = cls(
            rules,
            _kinds("interrupted", interrupted, MODES),
            (int(fewest), int(most)),
            streams,
            _kinds("service", service, SERVICE),
            span_of("load", load, "0.2-0.8"),
            kinds,
            counts,
        )
        family._require_meaning()
        return family

    def __str__(self) -> str:
        def span(ends: tuple[float, float]) -> str:
            return " to ".join(f"{end:g}" for end in dict.fromkeys(ends))

        modes = f" ({', '.join(self.interrupted)})" if any(map(modes_of, self.disciplines)) else ""
        more = {key: span(ends) for key, ends in self.counts.items()}
        more |= {key: ", ".join(kinds) for key, kinds in self.kinds.items()}
        return (
            f"{', '.join(self.disciplines)}{modes}; classes {span(self.classes)};"
            f" arrivals {', '.join(self.arrivals)}; service {', '.join(self.service)};"
            f" load {span(self.load)}"
        ) + "".join(f"; {key.replace('_', ' ')} {text}" for key, text in more.items())

    def modes(self, discipline: str) -> list[str]:
        return [mode for mode in self.interrupted if mode in modes_of(discipline)] or ["resume"]

    def draw(self, rng: np.random.Generator) -> tuple[Sketch, Scenario]:
        """A random member."""
        refusals = Counter[str]()
        for sketch in islice(self.sketches(rng), MAX_DRAWS):
            if isinstance(member := self.member(sketch), Scenario):
                return sketch, member
            refusals[member] += 1
        [(cause, times)] = refusals.most_common(1)
        rule = getattr(sketch, "discipline", self.disciplines[0])
        rule += (
            f" ({getattr(sketch, 'interrupted', self.interrupted[0])})" if modes_of(rule) else ""
        )
        raise InputError(
            f"{MAX_DRAWS} draws gave no usable scenario for {rule}; try lower loads or other"
            f" kinds. {times} were refused because {cause}"
        )

    def sketches(self, rng: np.random.Generator) -> Iterator[Sketch]:
        """Endlessly. Their discipline is drawn once, so that a fussy one gets its share."""
        discipline = str(rng.choice(self.disciplines))
        mode = str(rng.choice(self.modes(discipline)))
        while True:
            counts = {option: _draw_count(rng, *ends) for option, ends in self.counts.items()}
            servers = counts.get("servers", 1)
            count = 2 if discipline == "threshold" else rng.integers(*self.classes, endpoint=True)
            loads = rng.uniform(*self.load) * rng.dirichlet(np.full(count, EVENNESS))
            loads *= servers if servers < math.inf else 1
            classes = [draw_class(rng, load, self.arrivals, self.service) for load in loads]
            if gaps := self.kinds.get("interarrival"):
                classes = [each._replace(interarrival=str(rng.choice(gaps))) for each in classes]
            features = tuple(
                Feature(option, str(rng.choice(kinds)), _draw_size(rng), int(rng.choice(SHAPES)))
                for option, kinds in self.kinds.items()
                if option in FEATURES
            )
            yield Parameters(tuple(classes), discipline, mode, _draw_size(rng), counts, features)

    def simpler(self, sketch: Any) -> Iterator[Step]:
        """The sketches one step away, the boldest steps first."""
        yield from (Step(each, leaves_family=True) for each in without_features(self, sketch))
        yield from map(Step, within(self, sketch))

    def member(self, sketch: Sketch) -> Scenario | str:
        """The sketch's scenario if it is in the family and can be judged; else why not."""
        middle, width = sum(self.load) / 2, max(self.load[1] - self.load[0], NARROWEST)
        try:
            scenario = sketch.scenario()
            if len(scenario.classes) < self.classes[0]:
                return "it has too few classes"
            is_finite = scenario.server.count != "infinite"
            if is_finite and abs(scenario.load - middle) > width / 2 + ROUNDING:
                return "its load is out of range"
            require_stable_rule(scenario)
            slowest = parse_metric(f"{scenario.classes[-1].name}.sojourn.mean", scenario)
            if limit := limitation(scenario, slowest):
                return f"of its mean sojourn ({limit.note})"
            return self._near_saturation(scenario) or scenario
        except InputError as refusal:
            return refusal.within("scenario")
        except NoSteadyStateError as refusal:
            return str(refusal)

    def _near_saturation(self, scenario: Scenario) -> str | None:
        """No formula gives the load with lost work or time in general, so a short run is made."""

        def pilot(metric: str) -> Any:
            return simulate(scenario, [metric], customers=PILOT_CUSTOMERS, seed=0, workers=1)[
                metric
            ]

        if scenario.interrupted != "resume" and not (self.kinds.keys() & FEATURES or self.counts):
            is_busy = 1 - (pilot("system.empty").estimate or 0.0) > max(BUSIEST, self.load[1])
            return "repeated work leaves its server next to no idle time" if is_busy else None
        if require_steady_state(scenario) or pilot("system.number.mean").trusted:
            return None
        return "a short run does not show that it is stable"

    def _require_meaning(self) -> None:
        limits = {"waiting_room", "class_capacity", "sources", "patience", "balking"}
        is_bounded = limits & {*self.counts, *self.kinds} or math.inf in self.counts.get(
            "servers", ()
        )
        if not 0 < self.load[0] <= self.load[1] < (MAX_SERVERS if is_bounded else 1):
            raise InputError("load must lie between 0 and 1, or be above 0 with a limited queue")
        for option, needed in NEEDS.items():
            if option in self.kinds and self.kinds.get(needed, (ABSENT,)) == (ABSENT,):
                raise InputError(f"{option} needs {needed}")
        for option, discipline in (("visits", "polling"), ("weights", "ps")):
            if option in self.kinds and discipline not in self.disciplines:
                raise InputError(f"{option} needs {discipline!r} among the disciplines")
        slotted = "bernoulli" in self.arrivals or "geometric" in self.service
        if slotted and (self.arrivals != ("bernoulli",) or {*self.service} - {*SLOTTED_SERVICE}):
            raise InputError(
                "a hunt in slotted time takes 'bernoulli' arrivals only, with 'geometric' or"
                " 'deterministic' service"
            )
        if "threshold" in self.disciplines and not self.classes[0] <= 2 <= self.classes[1]:
            raise InputError("the 'threshold' discipline needs two classes")
        for mode in self.interrupted:
            if not any(mode in self.modes(discipline) for discipline in self.disciplines):
                raise InputError(f"interrupted: none of the disciplines has the mode {mode!r}")
        for discipline in self.disciplines:
            if modes_of(discipline) and {*self.interrupted}.isdisjoint(modes_of(discipline)):
                raise InputError(f"interrupted: {discipline!r} has none of these modes")


def _kinds(option: str, given: Kinds, known: Collection[str]) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    names = [name for text in texts for name in str(text).lower().replace(",", " ").split()]
    for name in names:
        if name not in known:
            raise InputError(f"{option}: a hunt cannot draw {name!r:.60}; {suggest(name, known)}")
    if not names:
        raise InputError(f"{option}: name at least one of {', '.join(known)}")
    return tuple(name for name in known if name in names)


def _counts(option: str, given: Span) -> tuple[float, float]:
    if option == "servers" and given in ("infinite", math.inf):
        return math.inf, math.inf
    fewest, most = span_of(option, given, "1-5")
    is_whole = fewest.is_integer() and most.is_integer()
    if not (is_whole and COUNTS[option] <= fewest <= most <= MAX_SERVERS):
        raise InputError(f"{option} must be whole numbers from {COUNTS[option]} to {MAX_SERVERS:,}")
    return int(fewest), int(most)


def _draw_count(rng: np.random.Generator, fewest: float, most: float) -> float:
    if fewest == most:
        return fewest
    if most - fewest <= WIDE:
        return int(rng.integers(int(fewest), int(most), endpoint=True))
    return int((fewest + 1) * ((most + 2) / (fewest + 1)) ** rng.random()) - 1


def _draw_size(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 4))


def span_of(option: str, given: Span, example: str) -> tuple[float, float]:
    ends: Any = [given] if isinstance(given, Real) else given
    try:
        if isinstance(given, str):
            ends = re.split(r"(?<![eE])-|\.\.|,", given)
        numbers = [float(end) for end in ends]
        return float(np.min(numbers)), float(np.max(numbers))
    except (TypeError, ValueError):
        raise InputError(
            f"{option} must be a number or a range, such as {example}, not {given!r:.60}"
        ) from None
