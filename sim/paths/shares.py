"""The rate at which each job is served under sharing. The logs hold only the classes' totals."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.description import Array
from ...model.scenario import Scenario
from ..measurement import log
from .visits import Visit

Steps = list[tuple[float, float]]  # the time at which each step ends, and the rate until then
ROUNDING = 1e-9  # relative to the clock


def service_rates(
    scenario: Scenario, visits: Sequence[Visit], states: Array, rank: int
) -> dict[int, Steps]:
    """The steps of each served job of a sharing class, from its arrival, by place in `visits`."""
    ranks, fb = [rank], scenario.orders[rank] == "fb"
    if fb and scenario.one_line:
        ranks = list(range(len(scenario.classes)))
    names = [scenario.classes[k].name for k in ranks]
    stays = {
        place: (visit.arrival, visit.departure or 0.0)
        for place, visit in enumerate(visits)
        if visit.class_name in names and visit.outcome == "served"
    }
    numbers, speeds = (
        states[[log.class_row(field, k) for k in ranks]].sum(axis=0)
        for field in (log.NUMBER, log.IN_SERVICE)
    )
    steps: dict[int, Steps] = {place: [] for place in stays}
    attained: dict[int, float] = {}
    others: list[float] = []  # the attained service of those who came after the `visits`
    begin = 0.0
    for end, number, speed in zip(states[log.UNTIL], numbers, speeds, strict=True):
        middle = (begin + end) / 2
        present = [place for place, (came, left) in stays.items() if came < middle < left]
        if present and end - begin > ROUNDING * end:
            parts = [(end, np.full(len(present), speed / number))]
            if fb:
                # Only those with the least attained service can have left.
                change = round(number) - len(present) - len(others)
                others = others + [0.0] * change if change >= 0 else sorted(others)[-change:]
                levels = np.array([attained.get(place, 0.0) for place in present] + others)
                parts = list(_catch_up(levels, speed, begin, end))
                attained = dict(zip(present, levels, strict=False))
                others = levels[len(present) :].tolist()
            for until, rates in parts:
                for place, rate in zip(present, rates, strict=False):
                    steps[place].append((float(until), float(rate)))
        begin = end
    own = scenario.classes[rank].name
    return {place: steps[place] for place in stays if visits[place].class_name == own}


def _catch_up(levels: Array, speed: float, now: float, end: float) -> Iterator[tuple[float, Array]]:
    """Raise the least `levels` together until `end`. A step ends as they reach another."""
    while now < end:
        served = levels <= levels.min() + ROUNDING * end
        rate = speed / served.sum()
        gap = levels[~served].min(initial=np.inf) - levels.min()
        until = min(now + gap / rate, end) if rate else end
        levels[served] += rate * (until - now)
        now = until
        yield until, served * rate
