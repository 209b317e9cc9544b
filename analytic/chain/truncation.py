"""Caps on the numbers of customers, which grow until they no longer matter."""

import math
from typing import NamedTuple

from ...model.errors import NoSteadyStateError
from ...model.scenario import Scenario
from ..solver import SolverError
from .admission import irregular_part, most_present
from .arrivals import arrival_events
from .levels import NoLevels, find_levels
from .limits import Budget
from .steady import Steady

FIRST_SPILL = 1e-11
GAIN = 10  # the least factor by which the finer of two chains must spill less
AIM = 10  # and the further factor that a step aims at
MAX_GROWTH = 4
FIRST_CAP = 7
SMALL_BOUND, SMALL_BOX = 16, 2_000  # buffers that are taken whole from the start
FLAT_CAP, SETTLED_SPILL = 500, 1e-3  # from either on, a law falls as it will further out


class Cut(NamedTuple):
    """A solved chain; and by class, what lies beyond its cap and the ratio at which that falls."""

    steady: Steady
    spills: list[float]
    decays: list[float]

    @property
    def spill(self) -> float:
        return sum(self.spills)


class Truncation:
    """A `coarse` and a `fine` chain, whose difference bounds what the fine one's caps cost.

    They are one chain if nothing is cut off. With `by_levels`, one class may need no cap.
    """

    def __init__(self, scenario: Scenario, budget: Budget, *, by_levels: bool) -> None:
        self.scenario, self.budget = scenario, budget
        self.arrivals = arrival_events(scenario, budget)
        self.levels = find_levels(scenario, self.arrivals[0]) if by_levels else None
        self.bounds = [most_present(scenario, rank) for rank in range(len(scenario.classes))]
        self.least = irregular_part(scenario) + getattr(scenario.discipline, "upper", 0) + FIRST_CAP
        box = math.prod(bound + 1 for bound in self.bounds if bound < math.inf)
        whole = SMALL_BOX if box <= SMALL_BOX else max(SMALL_BOUND, self.least)
        self.first_caps = [int(b) if b <= whole else self.least for b in self.bounds]
        self.coarse = self.fine = self._grown(self._solve(self.first_caps), FIRST_SPILL)
        self.refine()

    def refine(self) -> None:
        if self.fine.spill:
            finer = self._grown(self.fine, self.fine.spill / GAIN, every_class=True)
            self.coarse, self.fine = self.fine, finer
        if not self.fine.spill:
            self.coarse = self.fine

    def _grown(self, cut: Cut, target: float, *, every_class: bool = False) -> Cut:
        """With `every_class`, each cap gains on its own: a metric may depend on one alone."""
        while cut.spill > target:
            share = target / sum(map(bool, cut.spills))
            aims = [min(share, s / GAIN) if every_class else share for s in cut.spills]
            steps = [self._next_cap(cut, rank, aim) for rank, aim in enumerate(aims)]
            pairs = zip(steps, cut.steady.caps, strict=True)
            growth = math.prod((foreseen + 1) / (old + 1) for (_, foreseen), old in pairs)
            if not self.levels:
                self.budget.require_states(cut.steady.law.shape[1] * growth / 1.2)
            cut, every_class = self._solve([cap for cap, _ in steps]), False
        return cut

    def _next_cap(self, cut: Cut, rank: int, aim: float) -> tuple[int, float]:
        """The class's next cap, and the one that it is sure enough to need in the end."""
        cap, spill, decay = cut.steady.caps[rank], cut.spills[rank], cut.decays[rank]
        if spill <= aim:
            return cap, cap
        customers, bound = self.scenario.classes[rank], self.bounds[rank]
        steepens = bool(customers.patience) or self.scenario.is_bounded(rank)
        if decay >= 1 and not steepens and cap > FLAT_CAP + self.least:
            raise SolverError(
                f"the number of {customers.name!r} does not fall off by {cap:,} customers;"
                " the queue may be unstable"
            )
        needed = 2.0 * cap
        if decay < 1:
            needed = cap + 1 + math.log(aim / AIM / spill) / math.log(max(decay, 1e-3))
        step = min(math.ceil(needed), (2 if steepens else MAX_GROWTH) * cap)
        step = int(bound) if bound <= 1.25 * step else step
        settled = not steepens and (spill < SETTLED_SPILL or cap > FLAT_CAP + self.least)
        return step, max(step, needed) if settled else step

    def _solve(self, caps: list[int]) -> Cut:
        if levels := self.levels:
            caps = [levels.cap if rank == levels.rank else cap for rank, cap in enumerate(caps)]
        try:
            steady = Steady(self.scenario, self.arrivals, caps, levels, self.budget)
        except NoLevels:
            self.levels = None
            return self._solve(caps)
        except NoSteadyStateError as drift:
            assert levels
            name = self.scenario.classes[levels.rank].name
            if any(cap < self.bounds[r] for r, cap in enumerate(caps) if r != levels.rank):
                raise SolverError(f"class {name!r} seems to be unstable: {drift}") from None
            raise NoSteadyStateError(f"class {name!r}: {drift}", class_name=name) from None
        spills, decays = zip(*(self._spill(steady, rank) for rank in range(len(caps))), strict=True)
        return Cut(steady, list(spills), list(decays))

    def _spill(self, steady: Steady, rank: int) -> tuple[float, float]:
        """The share of time at the cap, or of arrivals cut, continued as a geometric series."""
        cap = steady.caps[rank]
        if cap >= self.bounds[rank] or (self.levels and rank == self.levels.rank):
            return 0.0, 0.0
        law = steady.count_law(steady.numbers, [rank])[0]
        cut = steady.arrival_rate([rank], "cut")[0] / steady.arrival_rate([rank])[0]
        window = max(1, cap // 5)
        nearer, further = (law[cap - k * window : cap - (k - 1) * window].sum() for k in (3, 2))
        edge = max(cut, law[cap:].sum())
        if not edge:
            return 0.0, 0.0
        if further >= nearer or edge > 0.3:
            # Far out, this is the noise of an iteration and not a growing queue.
            return (edge * cap, 0.5) if edge < 1e-14 else (1.0, 1.0)
        decay = float(further / nearer) ** (1 / window)
        return min(1.0, edge / (1 - decay)), decay
