"""The chain of one tagged customer, from its arrival to its departure.

It starts from the states that admitted arrivals leave behind. Its times are then of phase type
(Neuts, 1981): the wait ends at the first state in which the customer has been served.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...model.description import Array
from ..solver import SolverError
from ..toolbox.qbd import QBDSolution
from .absorption import Absorption
from .chain import Chain
from .rule import Mode, Phase

MAX_STATES = 300_000
MANY = 2  # low jobs; it stands for any number that the tagged customer does not feel

State = tuple[int, int, Phase]  # its place in its class, from 1; the low number; the phase


class Tagged:
    """A customer of the low class if `low`, else of the high one.

    The low numbers that have the probability `epsilon` together are left out.
    """

    def __init__(self, chain: Chain, low: bool, epsilon: float) -> None:
        from scipy import sparse

        self.chain, self.rule, self.low = chain, chain.rule, low
        self._own = Mode.LOW if low else Mode.HIGH
        # Only a high job that waits out a vacation can see a low one begin.
        self._overtaken = not (low or self.rule.high.service[1]) and self.rule.low.service[1] > 0
        self._levels = list(self._low_numbers(epsilon))
        self._steps = cache(self._find_steps)
        entering = self._entering()
        states = list(entering)
        index = {state: number for number, state in enumerate(states)}
        moves, exits = [], []
        for number, state in enumerate(states):  # the list grows
            exits.append(0.0)
            for rate, reached in self._moves(state):
                if not reached[0]:
                    exits[-1] += rate
                elif reached != state:
                    if reached not in index:
                        index[reached] = len(states)
                        states.append(reached)
                    moves.append((rate, number, index[reached]))
            _require_few(len(states))
        rates, rows, columns = np.reshape(moves, (-1, 3)).T
        places = rows.astype(int), columns.astype(int)
        self._rates = sparse.csr_array((rates, places), (len(states), len(states)))
        self._exits = np.array(exits)
        self._start = np.array([entering.get(state, 0.0) for state in states])
        self._start /= self._start.sum()
        begun = Mode.LOW | Mode.INTERRUPTED if low else Mode.HIGH
        self._begun = np.array([place == 1 and bool(p.mode & begun) for place, _, p in states])
        self.time = cache(self._time)

    def _time(self, quantity: str) -> Absorption:
        rates, begun, slotted = self._rates, self._begun, self.rule.slotted
        if quantity == "sojourn":
            return Absorption(self._start, rates, self._exits, slotted)
        beginning = rates[~begun][:, begun]
        if quantity == "wait":
            exits = beginning.sum(axis=1)
            return Absorption(self._start[~begun], rates[~begun][:, ~begun], exits, slotted)
        start = self._start[begun] + self.time("wait").occupancy() @ beginning
        return Absorption(start, rates[begun][:, begun], self._exits[begun], slotted)

    def _low_numbers(self, epsilon: float) -> Iterator[Array]:
        """The stationary probabilities of the levels 0, 1, …, by phase."""
        law = self.chain.law
        yield law.level(0)
        if not (self.low or self._overtaken):
            yield from (law.level(1), law.above(1))
        elif isinstance(law, QBDSolution):
            row, count = law.one, 0
            onward = np.linalg.solve(np.eye(len(row)) - law.R, np.ones(len(row)))
            while count < MANY or row @ onward > epsilon:
                yield row
                row, count = row @ law.R, count + 1
                _require_few(count * len(row))
        else:
            yield from law.rows

    def _entering(self) -> dict[State, float]:
        """The rate of the arrivals that are admitted, by the state just after."""
        rates: dict[State, float] = defaultdict(float)
        room = self.rule.low.capacity if self.low else self.chain.cap
        for level, shares in enumerate(self._levels):
            for phase, share in zip(self.chain.phases[level > 0], shares.tolist(), strict=True):
                for rate, ended, arrived, rise, after in self._steps(min(level, MANY), phase):
                    place = (level if self.low else phase.high) - (ended is self._own) + 1
                    if arrived is self._own and place <= room and share > 0:
                        rates[self._state(place, level + rise, after)] += share * rate
        return rates

    def _moves(self, state: State) -> Iterator[tuple[float, State]]:
        place, level, phase = state
        for rate, ended, _, rise, after in self._steps(min(level, MANY), phase):
            yield rate, self._state(place - (ended is self._own), level + rise, after)

    def _state(self, place: int, level: int, phase: Phase) -> State:
        """Without what cannot affect the customer, such as more than N high jobs behind it."""
        if self.low:
            return place, MANY, phase
        behind = self.rule.upper if self.rule.upper < math.inf else 0
        phase = phase._replace(high=int(min(phase.high, place + behind)))
        felt = self._overtaken and phase.vacation
        return place, min(level, len(self._levels) - 1) if felt else MANY, phase

    def _find_steps(self, level: int, phase: Phase) -> list[tuple[float, Mode, Mode, int, Phase]]:
        """The rate, whose job ends, whose arrives, the change of the level, and the next phase."""
        steps = []
        for rate, ended, arrived, returned in self.rule.events(phase):
            if rate > 0:
                low, after, _ = self.rule.step(
                    level, phase, self.chain.cap, ended, arrived, returned
                )
                steps.append((rate, ended, arrived, low - level, after))
        return steps


def _require_few(states: int) -> None:
    if states > MAX_STATES:
        raise SolverError(f"a tagged customer's chain is past the limit of {MAX_STATES:,} states")
