"""The moves from a state with a long line, as those from one with a short line, shifted."""

import math
from collections.abc import Callable, Sequence
from operator import add, sub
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
    """Gives the `rows` of a state at a tenth of the cost, wherever some lines are long.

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
        self._rows = rows
        self._templates: dict[tuple[State, Counts], list[tuple[int, list[Row]]]] = {}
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
        if self._shared_room < 0 or sum(numbers := state.numbers) > self._shared_room:
            return self._none
        lines = zip(state.waiting, numbers, self._rooms, strict=True)
        return tuple([max(0, w - self._short) if n <= room else 0 for w, n, room in lines])

    def rows(self, state: State, excess: Counts) -> list[Row]:
        """Their notes are those of the state without the `excess`."""
        if excess == self._none:
            return self._rows(state)
        base = state.with_jobs(tuple(map(sub, state.waiting, excess)), state.serving)
        key = base, tuple(map(bool, excess))
        if key not in self._templates:
            self._templates[key] = self._template(*key)
        (_, first), *slopes = self._templates[key]
        for rank, rows in slopes:
            first = [_combined(*pair, excess[rank]) for pair in zip(first, rows, strict=True)]
        return [
            Row(
                weights,
                [to.with_jobs(tuple(map(add, to.waiting, excess)), to.serving) for to in targets],
                frequencies,
                columns,
            )
            for weights, targets, frequencies, columns in first
        ]

    def _template(self, base: State, long: Counts) -> list[tuple[int, list[Row]]]:
        """The rows of `base`; then each class whose line changes a rate, with those changes."""
        template = [(0, rows := self._rows(base))]
        for rank in (rank for rank, is_long in enumerate(long) if is_long):
            longer = base._replace(waiting=put(base.waiting, rank, self._short + 1))
            slopes = [_combined(*pair, -1) for pair in zip(self._rows(longer), rows, strict=True)]
            if any(any(row.weights) or any(row.frequencies) for row in slopes):
                template.append((rank, slopes))
        return template


def _combined(row: Row, other: Row, times: int) -> Row:
    def plus(these: list[float], those: list[float]) -> list[float]:
        return [this + times * that for this, that in zip(these, those, strict=True)]

    weights, frequencies = (
        plus(row.weights, other.weights),
        plus(row.frequencies, other.frequencies),
    )
    return Row(weights, row.targets, frequencies, row.columns)
