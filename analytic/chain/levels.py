"""A class whose number is the level of a quasi-birth-and-death chain, and so needs no cap."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.description import Array
from ...model.disciplines import Threshold
from ...model.scenario import Scenario
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.qbd import solve_qbd
from .admission import irregular_part, most_present
from .arrivals import Event
from .exploration import Graph
from .limits import Budget
from .linear import stationary_law
from .state import State, put
from .station import keeps_line

MAX_WIDTH = 8
NEGLIGIBLE = 1e-40  # small enough for a twentieth moment
MAX_TAIL_ENTRIES = 2e7
MARGIN = 10


class NoLevels(SolverError):
    """The levels do not repeat, or are too large; a truncation may still do."""


class Levels(NamedTuple):
    """From `first` customers of the class `rank` on, each `width` more of them are one level."""

    rank: int
    first: int
    width: int

    @property
    def cap(self) -> int:
        """Enough to find every phase of the first three levels."""
        return self.first + 4 * self.width + 1


class Tail(NamedTuple):
    """`rows[:, j]` is the law of the `states` with j + 1 more levels, within a relative `error`."""

    levels: Levels
    states: Numbers
    rows: Array
    error: float


def find_levels(scenario: Scenario, events: list[Event]) -> Levels | None:
    """The lowest class without a bound whose number, once large, changes no rate and no choice."""
    gated = getattr(scenario.discipline, "visit", None) == "gated"
    at_random = scenario.discipline.kind == "random" and len(scenario.classes) > 1
    if scenario.policy or gated or at_random or keeps_line(scenario):
        return None
    for rank, customers in reversed(list(enumerate(scenario.classes))):
        sizes = [len(sizes) for event in events for r, sizes in event.batches if r == rank]
        width = max([*sizes, scenario.server.places if scenario.time == "slotted" else 1])
        if (
            most_present(scenario, rank) == math.inf
            and not customers.patience
            and (not customers.retrial or customers.retrial.constant)
            and scenario.orders[rank] != "ps"
            and not (isinstance(scenario.discipline, Threshold) and rank == 0)
            and width <= MAX_WIDTH
        ):
            return Levels(rank, irregular_part(scenario) + width + 1, width)
    return None


def matrix_geometric(graph: Graph, levels: Levels, budget: Budget) -> tuple[Array, Tail]:
    """The law up to the second repeating level, and beyond it x_(n+1) = x_n R (Neuts, 1981).

    The former is that of the chain censored to those levels, in which a step up from the last
    comes back at the rates R·down. Neither is normalised.
    """
    level = np.array(
        [(s.numbers[levels.rank] - levels.first) // levels.width for s in graph.states]
    )
    below, last, above = _matched(graph, levels, level)
    if len(last) > budget.phases:
        raise NoLevels(f"a level has more than {budget.phases:,} phases")
    down, local, up = (graph.rates[last][:, to].toarray() for to in (below, last, above))
    outflow = graph.rates[last].sum(axis=1)
    if not np.allclose((down + local + up).sum(axis=1), outflow, rtol=1e-13, atol=0):
        raise NoLevels("a move passes over a level")
    try:
        qbd = solve_qbd(down, local - np.diag(outflow), up)
    except SolverError as refusal:
        raise NoLevels(str(refusal)) from None
    returns = sparse.coo_array((qbd.R @ down) * (1 - np.eye(len(last))))
    places = last[returns.row], last[returns.col]
    censored = graph.rates + sparse.csr_array((returns.data, places), shape=graph.rates.shape)
    kept = np.flatnonzero(np.repeat(level <= 1, graph.phases))
    law = np.zeros((2, graph.rates.shape[0]))
    law[:, kept] = stationary_law(censored[kept][:, kept], budget)
    rows, power = (law[:, last] @ qbd.R)[:, None], qbd.R
    while rows[0, -1].sum() > NEGLIGIBLE * law[0].sum():
        if rows.size > MAX_TAIL_ENTRIES:
            raise SolverError("the queue is too close to instability")
        rows, power = np.concatenate([rows, rows @ power], axis=1), power @ power
    # The error of R is relative for the mean level, and grows in proportion beyond it.
    steps, mass = np.arange(1, rows.shape[1] + 1), rows[0].sum(axis=1)
    mean = steps @ mass / mass.sum() if mass.any() else 1.0
    rows[1] += MARGIN * qbd.error * (1 + steps / mean)[:, None] * rows[0]
    law[1] += MARGIN * qbd.error * law[0]
    return law, Tail(levels, last, rows, qbd.error)


def _matched(graph: Graph, levels: Levels, level: Array) -> list[Numbers]:
    """The chain's states in the first three repeating levels, each in the same order of phases."""
    found: list[dict[State, int]] = [{}, {}, {}]
    for number in np.flatnonzero((level >= 0) & (level < len(found))):
        state, height = graph.states[number], int(level[number])
        fewer = state.waiting[levels.rank] - height * levels.width
        found[height][state._replace(waiting=put(state.waiting, levels.rank, fewer))] = int(number)
    if not found[1] or not found[0].keys() == found[1].keys() == found[2].keys():
        raise NoLevels("the levels do not repeat")
    numbers = [np.array([each[phase] for phase in found[1]]) for each in found]
    return [(each[:, None] * graph.phases + np.arange(graph.phases)).ravel() for each in numbers]
