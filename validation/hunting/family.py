"""The scenarios that a function claims to cover, and random ones among them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from ...model import Scenario
from ...model.errors import InputError, NoSteadyStateError, suggest
from ...model.matrices import ROUNDING
from ...model.metrics import parse_metric
from ...model.moments import limitation
from ...model.station import MAX_CLASSES
from ...sim import simulate
from ..values import require_stable_rule
from .parameters import ARRIVALS, DISCIPLINES, MODES, SERVICE, Parameters, draw_class, modes_of

Kinds = str | Iterable[str]  # one, several, or several in one text with commas
Span = float | Iterable[float] | str  # one number, the least and the most, or "0.2-0.8"

USUAL_SERVICE = ("exponential", "deterministic", "erlang", "hyperexponential")
SLOTTED_SERVICE = ("geometric", "deterministic")
MAX_DRAWS = 500  # for one scenario
NARROWEST = 0.01  # of a range of loads, which rounded rates must be able to hit
EVENNESS = 3.0  # the concentration of the Dirichlet law that splits the load over the classes
BUSIEST, PILOT_CUSTOMERS = 0.9, 200_000


@dataclass(frozen=True)
class Family:
    """Kinds, from the simplest on, and the least and most classes and nominal load."""

    disciplines: tuple[str, ...]
    interrupted: tuple[str, ...]
    classes: tuple[int, int]
    arrivals: tuple[str, ...]
    service: tuple[str, ...]
    load: tuple[float, float]

    @classmethod
    def of(
        cls,
        disciplines: Kinds,
        interrupted: Kinds,
        classes: Span,
        arrivals: Kinds,
        service: Kinds | None,
        load: Span,
    ) -> Self:
        """From the options of `hunt`. Every kind that they name must be able to turn up."""
        rules = _kinds("disciplines", disciplines, DISCIPLINES)
        streams = _kinds("arrivals", arrivals, ARRIVALS)
        if service is None:
            staged = ["stages"] if {"phase-level", "stage-discretionary"} & {*rules} else []
            service = SLOTTED_SERVICE if "bernoulli" in streams else [*USUAL_SERVICE, *staged]
        fewest, most = _span("classes", classes, "1-3")
        if not (1 <= fewest <= most <= MAX_CLASSES and fewest.is_integer() and most.is_integer()):
            raise InputError(f"classes must be whole numbers from 1 to {MAX_CLASSES}")
        lightest, heaviest = _span("load", load, "0.2-0.8")
        if not 0 < lightest <= heaviest < 1:
            raise InputError("load must lie between 0 and 1")
        family = cls(
            rules,
            _kinds("interrupted", interrupted, MODES),
            (int(fewest), int(most)),
            streams,
            _kinds("service", service, SERVICE),
            (lightest, heaviest),
        )
        family._require_meaning()
        return family

    def __str__(self) -> str:
        def span(ends: tuple[float, float]) -> str:
            return " to ".join(f"{end:g}" for end in dict.fromkeys(ends))

        modes = f" ({', '.join(self.interrupted)})" if any(map(modes_of, self.disciplines)) else ""
        return (
            f"{', '.join(self.disciplines)}{modes}; classes {span(self.classes)};"
            f" arrivals {', '.join(self.arrivals)}; service {', '.join(self.service)};"
            f" load {span(self.load)}"
        )

    def modes(self, discipline: str) -> list[str]:
        return [mode for mode in self.interrupted if mode in modes_of(discipline)] or ["resume"]

    def draw(self, rng: np.random.Generator) -> tuple[Parameters, Scenario]:
        """A random member. Its discipline is drawn once, so that a fussy one gets its share."""
        discipline = str(rng.choice(self.disciplines))
        mode = str(rng.choice(self.modes(discipline)))
        refusals = Counter[str]()
        for _ in range(MAX_DRAWS):
            count = 2 if discipline == "threshold" else rng.integers(*self.classes, endpoint=True)
            loads = rng.uniform(*self.load) * rng.dirichlet(np.full(count, EVENNESS))
            classes = tuple(draw_class(rng, load, self.arrivals, self.service) for load in loads)
            parameters = Parameters(classes, discipline, mode, int(rng.integers(1, 4)))
            if isinstance(member := self.member(parameters), Scenario):
                return parameters, member
            refusals[member] += 1
        [(cause, times)] = refusals.most_common(1)
        rule = f"{discipline} ({mode})" if modes_of(discipline) else discipline
        raise InputError(
            f"{MAX_DRAWS} draws gave no usable scenario for {rule}; try lower loads or other"
            f" kinds of service. {times} were refused because {cause}"
        )

    def member(self, sketch: Parameters) -> Scenario | str:
        """The parameters' scenario if it is in the family and can be judged; else why not."""
        if not self.classes[0] <= len(sketch.classes) <= self.classes[1]:
            return "it has too few classes"
        middle, width = sum(self.load) / 2, max(self.load[1] - self.load[0], NARROWEST)
        try:
            scenario = sketch.scenario()
            if abs(scenario.load - middle) > width / 2 + ROUNDING:
                return "its load is out of range"
            require_stable_rule(scenario)
            slowest = parse_metric(f"{scenario.classes[-1].name}.sojourn.mean", scenario)
            if limit := limitation(scenario, slowest):
                return f"of its mean sojourn ({limit.note})"
            if scenario.interrupted != "resume" and self._overworked(scenario):
                return "repeated work leaves its server next to no idle time"
        except InputError as refusal:
            return refusal.within("scenario")
        except NoSteadyStateError as refusal:
            return str(refusal)
        return scenario

    def _overworked(self, scenario: Scenario) -> bool:
        """No formula gives the load with repeated work in general, so a short run measures it."""
        pilot = simulate(scenario, ["system.empty"], customers=PILOT_CUSTOMERS, seed=0, workers=1)
        return 1 - (pilot["system.empty"].estimate or 0.0) > max(BUSIEST, self.load[1])

    def _require_meaning(self) -> None:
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
    names = [name for text in texts for name in str(text).replace(",", " ").split()]
    for name in names:
        if name not in known:
            raise InputError(f"{option}: a hunt cannot draw {name!r:.60}; {suggest(name, known)}")
    if not names:
        raise InputError(f"{option}: name at least one of {', '.join(known)}")
    return tuple(name for name in known if name in names)


def _span(option: str, given: Span, example: str) -> tuple[float, float]:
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
