"""The moves from a state with a long line, as those from one with a short line, shifted."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import sub
from typing import NamedTuple

from ...model.scenario import Scenario
from .admission import irregular_part, most_present
from .arrivals import Event
from .state import Counts, State, put
from .station import keeps_line

# With these, a choice or a rate depends on the length of a line in another way.
NOT_AFFINE = frozenset({"policy", "ps", "infinite", "random", "gated"})


class Row(NamedTuple):
    """The moves from one state at one event; and what is noted in them, by column."""

    weights: list[float]
    targets: list[State]
    frequencies: list[float]
    columns: list[int]


class Translation:
    """Finds the `rows` of many states at once, wherever some lines are long.

    Between the few customers that the rules can tell apart and the last batch that fits, one more
    in line changes no choice. It adds a constant to each rate: 0, or a rate of abandonment or of
    retrial, or less one source. So two states give the moves of all the others.
    """

    def __init__(
        self,
        scenario: Scenario,
        caps: Sequence[float],
        events: list[Event],
        rows: Callable[[State], list[Row]],
    ) -> None:
        self._rows, self._longest_lines = rows, lru_cache(1 << 14)(self._find_longest_lines)
        batch = max(sum(len(sizes) for _, sizes in event.batches) for event in events)
        self._short = irregular_part(scenario) + getattr(scenario.discipline, "upper", 0) + 1
        self._shared_room = (scenario.capacity or math.inf) - batch
        self._rooms = [min(cap, most_present(scenario, r)) - batch for r, cap in enumerate(caps)]
        self._none = (0,) * len(caps)
        visit = getattr(scenario.discipline, "visit", "")
        if keeps_line(scenario) or not NOT_AFFINE.isdisjoint({*scenario.features, visit}):
            self._shared_room = -1

    def excess(self, state: State) -> Counts:
        """By class, the customers in line who make no difference to the choices."""
        if self._shared_room < 0:
            return self._none
        longest, in_all = self._longest_lines(state.serving, state.held)
        if sum(state.waiting) > in_all:
            return self._none
        short, lines = self._short, zip(state.waiting, longest, strict=True)
        return tuple([line - short if short < line <= most else 0 for line, most in lines])

    def _find_longest_lines(self, *jobs: tuple[Counts, ...]) -> tuple[list[float], float]:
        """By class and in all, the most that leave room for a batch beside these `jobs`."""
        begun = [sum(map(len, own)) for own in zip(*jobs, strict=True)]
        return list(map(sub, self._rooms, begun)), self._shared_room - sum(begun)

    def template(self, state: State, excess: Counts) -> tuple[list[Row], dict[int, list[Row]]]:
        """The rows of the state without its `excess`, and by class what one more customer adds.

        The notes are those of that shorter state, and its targets lack the same customers.
        """
        if not any(excess):
            return self._rows(state), {}
        base = state.with_jobs(tuple(map(sub, state.waiting, excess)), state.serving)
        rows, slopes = self._rows(base), {}
        for rank in (rank for rank, count in enumerate(excess) if count):
            longer = base._replace(waiting=put(base.waiting, rank, self._short + 1))
            pairs = zip(self._rows(longer), rows, strict=True)
            slopes[rank] = [_difference(*pair) for pair in pairs]
        return rows, slopes


def _difference(row: Row, other: Row) -> Row:
    def minus(these: list[float], those: list[float]) -> list[float]:
        return [this - that for this, that in zip(these, those, strict=True)]

    weights = minus(row.weights, other.weights)
    return Row(weights, row.targets, minus(row.frequencies, other.frequencies), row.columns)
