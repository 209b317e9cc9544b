"""The moves of the queue: by the (N, n) rule, in continuous time or in slots, or as printed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Flag, auto
from itertools import product
from typing import NamedTuple, Self

from ...model import Bernoulli, CustomerClass, Scenario, Threshold
from ...model.distributions import Distribution, Geometric
from ...model.matrices import ROUNDING
from ...model.stability import can_be_preempted


class Mode(Flag):
    """Whom the server serves, and whether a low job waits that has been interrupted."""

    IDLE = 0
    HIGH = auto()
    LOW = auto()
    INTERRUPTED = auto()


class Phase(NamedTuple):
    """A state, but for the low number, which is the level."""

    high: int
    vacation: bool
    mode: Mode


class Rates(NamedTuple):
    """Of one class; in slots they are probabilities. `service` is indexed by "in a vacation"."""

    arrival: float = 0.0
    service: tuple[float, float] = (1.0, 0.0)
    capacity: float = math.inf

    @classmethod
    def of(cls, customers: CustomerClass) -> Self:
        service = _rate(customers.service), _rate(customers.vacation_service)
        return cls(customers.arrivals.mean_rate, service, customers.capacity or math.inf)


@dataclass(frozen=True)
class Rule:
    """A single class counts as the low one. `return_rate` ends a vacation; it is 0 without any."""

    high: Rates
    low: Rates
    return_rate: float
    upper: float
    lower: int
    slotted: bool
    printed: bool

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        discipline = scenario.discipline
        high, low = [Rates(), *map(Rates.of, scenario.classes)][-2:]
        upper, lower = 1 if discipline.kind == "preemptive" else math.inf, 0
        if isinstance(discipline, Threshold):
            upper, lower = discipline.upper, discipline.lower
        printed = isinstance(discipline, Threshold) and discipline.chain == "as-printed"
        slotted = scenario.time == "slotted"
        return cls(high, low, _rate(scenario.server.vacation), upper, lower, slotted, printed)

    @property
    def empty(self) -> Phase:
        return Phase(0, self.return_rate > 0, Mode.IDLE)

    def completions(self, phase: Phase) -> tuple[float, float]:
        """The rates at which a high job and a low job end."""
        high, low = self.high.service[phase.vacation], self.low.service[phase.vacation]
        return high * (Mode.HIGH in phase.mode), low * (Mode.LOW in phase.mode)

    def moves(self, level: int, phase: Phase, cap: int) -> Iterator[tuple[float, int, Phase, bool]]:
        """The rate, the next level and phase, and whether a low job is preempted."""
        for rate, ended, arrived, returned in self.events(phase):
            if rate > 0:
                yield rate, *self.step(level, phase, cap, ended, arrived, returned)

    def step(
        self, level: int, phase: Phase, cap: int, ended: Mode, arrived: Mode, returned: bool
    ) -> tuple[int, Phase, bool]:
        """The level and phase after one of the `events`, and whether a low job is preempted."""
        high = min(phase.high - (ended is Mode.HIGH) + (arrived is Mode.HIGH), cap)
        low = level - (ended is Mode.LOW) + (arrived is Mode.LOW)
        if not high and not low:
            return 0, self.empty, False
        vacation, kept = phase.vacation and not returned, phase.mode & ~ended
        mode = self._assign(kept, high, low, vacation)
        return low, Phase(high, vacation, mode), kept is Mode.LOW and Mode.INTERRUPTED in mode

    def events(self, phase: Phase) -> Iterator[tuple[float, Mode, Mode, bool]]:
        """The rate, whose job ends, whose job arrives, and whether the vacation ends."""
        nobody, classes = Mode.IDLE, (Mode.HIGH, Mode.LOW)
        ends = dict(zip(classes, self.completions(phase), strict=True))
        arrivals = dict(zip(classes, (self.high.arrival, self.low.arrival), strict=True))
        returning = self.return_rate * phase.vacation
        if not self.slotted:
            yield from ((rate, who, nobody, False) for who, rate in ends.items())
            yield from ((rate, nobody, who, False) for who, rate in arrivals.items())
            yield returning, nobody, nobody, True
            return
        for chances in (ends, arrivals):
            chances[nobody] = max(0.0, 1 - sum(chances.values()))
        returns = {True: returning, False: 1 - returning}
        for ended, arrived, returned in product(ends, arrivals, returns):
            yield ends[ended] * arrivals[arrived] * returns[returned], ended, arrived, returned

    def _assign(self, kept: Mode, high: int, low: int, vacation: bool) -> Mode:
        """The next mode, from what the events have left of the last, and the new numbers."""
        high_ready = high > 0 and self.high.service[vacation] > 0
        low_ready = low > 0 and self.low.service[vacation] > 0
        if self.printed:  # no memory, and between the thresholds both classes are served
            mode = Mode.HIGH if high_ready and (not low or high > self.lower) else Mode.IDLE
            return mode | Mode.LOW if low_ready and high < self.upper else mode
        preempting = Mode.HIGH | Mode.INTERRUPTED
        if Mode.INTERRUPTED in kept:
            return preempting if high > self.lower else Mode.LOW
        if kept is Mode.LOW:
            return preempting if high_ready and high >= self.upper else Mode.LOW
        return Mode.HIGH if high_ready else Mode.LOW if low_ready else Mode.IDLE


def misfit(scenario: Scenario) -> str | None:
    classes, kind = scenario.classes, scenario.discipline.kind
    if len(classes) > 2:
        return "needs one or two classes"
    if len(classes) == 2 and kind not in ("threshold", "preemptive", "non-preemptive"):
        return "needs threshold, preemptive or non-preemptive priority"
    services = [time for c in classes for time in (c.service, c.vacation_service)]
    times = [scenario.server.vacation, *services]
    if not all(map(_is_steady, classes)) or any(math.isnan(_rate(time)) for time in times):
        return "needs Poisson or Bernoulli arrivals, and exponential or geometric times"
    if scenario.interrupted == "repeat-identical" and can_be_preempted(scenario, len(classes) - 1):
        return "does not cover repeat-identical"
    rule = Rule.of(scenario)
    shared = rule.printed and rule.lower + 1 < min(rule.upper, rule.high.capacity + 1)
    together = max(map(sum, zip(rule.high.service, rule.low.service, strict=True)))
    if shared and together > 1 + ROUNDING:
        return "needs, for the printed chain, service probabilities that add up to at most 1"
    return None


def _is_steady(customers: CustomerClass) -> bool:
    """Whether the arrivals have one constant rate."""
    matrices = customers.arrivals.markovian()
    return len(matrices[0]) == 1 if matrices else isinstance(customers.arrivals, Bernoulli)


def _rate(time: Distribution | None) -> float:
    """The rate at which a memoryless time ends: 0 if there is none, NaN if it has a memory."""
    if time is None:
        return 0.0
    if isinstance(time, Geometric):
        return time.p
    form = time.phase_type()
    return float(-form[1].item()) if form and len(form[0]) == 1 else math.nan
