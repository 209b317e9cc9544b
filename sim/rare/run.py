"""A run for one small probability: its batches, its interval and its diagnostics."""

import math
from collections.abc import Callable

import numpy as np

from ...model.metrics import Metric
from ...model.scenario import Scenario
from ..inputs.variates import source
from ..statistics.batch_means import BatchStatistics
from ..statistics.intervals import Interval, IntervalEstimate
from . import excursions
from .excursions import BLOCK, LINE, PLAIN, TILTED
from .layout import lay_out
from .scope import OutOfScopeError, target_of
from .tilt import Tilting

FIRST_LOOK = 200_000  # customers' work
WARM_UP, PILOT = 4_000, 30_000
TILTED_WORK = 3  # times that of the plain run, at most
FIRST_BATCH, MOST_BATCHES = 16, 128  # in arrivals of the plain run
STREAM = 1_000_003  # a key that no replication of a plain simulation has
# What a trusted run must have seen.
LEAST_REACHED = 200  # excursions that reach the event
LEAST_ENTRIES = 200  # into each phase that a cycle can start in
LEAST_TOTAL = 30  # the sum of the weights, in bounds on one weight
LUCK = 3  # what a count may have fallen short by
HOPELESS = 10_000_000  # customers; what they have never shown, the run does not wait for


class RareRun:
    """The weights of the excursions' events, over the plain run's customers or time.

    The `length` counts the arrivals of both. Batches of the plain run give the interval of this
    ratio. Its upper end is raised by log(2/α) bounds on a weight, which is the most that a way to
    the event can hold if no excursion has taken it (the Poisson limit for a count of 0).
    """

    def __init__(
        self,
        scenario: Scenario,
        metric: Metric,
        seed: int,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        self.scenario, self._target = scenario, target_of(scenario, metric)
        self._tilt, self._progress = Tilting(self._target).best(), progress
        self._rng = source(seed, STREAM)()
        self._arrays = lay_out(self._target, self._tilt, self._rng)
        self._state, self._question = self._arrays.state[0], self._arrays.question[0]
        self._batches: list[tuple[float, float]] = []  # the weights, and what they are divided by
        self._batch_size, self._batch_end = FIRST_BATCH, 0

    @property
    def length(self) -> int:
        return int(self._state["work"])

    def extend(self, customers: float, budget: float, _goal: float = 0) -> bool:
        """Grow to about `customers`, but never past `budget`. Tell whether it could grow."""
        before, budget = self.length, int(budget)
        if not before:
            self._pilot(budget)
        while self.length < min(customers, budget) and self._advance(self._batch_end, budget):
            self._close_batch()
            if self._progress:
                self._progress(self.length, int(min(customers, budget)))
        return self.length > before

    def finish(self) -> bool:
        return False

    def refine(self, precision: float, alpha: float, budget: int) -> None:
        """Grow until the interval is trusted and has this relative half-width, if it can."""
        wanted = float(FIRST_LOOK)
        while self.extend(wanted, budget):
            found = self.estimate()
            growth = self.shortfall(precision, alpha)
            if found.least_length > budget or (found.trusted and growth <= 1):
                return
            growth = min(max(1.1 * growth, 1.25 if found.trusted else 2), 8)
            wanted = max(growth * self.length, found.least_length)

    def shortfall(self, precision: float, alpha: float) -> float:
        """The factor by which the run must grow for this precision; 0 if that is not known."""
        found = self.estimate()
        if not (found.interval and found.estimate):
            return 0.0
        low, high = found.interval(alpha)
        return found.growth((high - low) / (2 * precision * found.estimate))

    def estimate(self, _: Metric | None = None) -> IntervalEstimate:
        weights, amounts = np.reshape(self._batches[1:], (-1, 2)).T
        failed, least_length = self._unseen(weights.sum())
        if np.count_nonzero(weights) < 3 or not amounts.any():
            failed = failed or "the run has too few batches"
            return IntervalEstimate(None, failed_diagnostic=failed, least_length=least_length)
        ratio = weights.sum() / amounts.sum()
        batches = BatchStatistics.of((ratio + (weights - ratio * amounts) / amounts.mean())[None])
        unit = math.exp(self._tilt.log_bound) / self._question["chance"]

        def interval(alpha: float) -> Interval:
            down, up = batches.half_width(alpha)
            up += math.log(2 / alpha) / amounts.sum()
            return float(max(ratio - down, 0) * unit), float(min((ratio + up) * unit, 1))

        if len(self._batches) < MOST_BATCHES // 2:
            failed = failed or "the run has too few batches"
        failed = failed or batches.failed_diagnostic
        estimate = float(np.clip(ratio * unit, 0, 1))
        return IntervalEstimate(estimate, interval, failed, least_length=least_length)

    def _unseen(self, total: float) -> tuple[str | None, float]:
        """What the run has seen too little of, and the least length that may mend it."""
        nodes, first_service = self._arrays.nodes[PLAIN], self._arrays.classes["entry"][PLAIN, 0]
        entered = np.unique(self._arrays.moves["node"])[:-1]  # the last node is the stay's
        if self._target.servers == 1:  # no service is under way at a start
            entered = entered[entered < first_service]
        counts = {
            "the servers are too seldom all busy": (self._state["starts"], LEAST_REACHED),
            "a class or a phase is too rare": (nodes["entries"][entered].min(), LEAST_ENTRIES),
            "too few excursions reach the event": (self._state["reached"], LEAST_REACHED),
            "the weights are too far below their bound": (total, LEAST_TOTAL),
        }
        lacks = {why: need / (seen + LUCK) for why, (seen, need) in counts.items() if seen < need}
        if self.length > HOPELESS and not all(seen for seen, _ in counts.values()):
            return next(iter(lacks)), math.inf
        return next(iter(lacks), None), self.length * max(lacks.values(), default=0.0)

    def _pilot(self, budget: int) -> None:
        """Warm up, and set the share of the cycles that get an excursion."""
        state = self._state
        self._advance(WARM_UP, budget)
        self._question["chance"] = 1.0
        self._advance(WARM_UP + PILOT, min(WARM_UP + PILOT, budget))
        plain, tilted = state["arrivals"] - WARM_UP, state["work"] - state["arrivals"]
        self._question["chance"] = min(1, TILTED_WORK * max(plain, PILOT / 100) / max(tilted, 1))
        state["side"], state["reached"] = PLAIN, 0
        self._batch_end = int(state["arrivals"])

    def _advance(self, arrivals: int, work: int) -> bool:
        """Tell whether the plain run has got to so many `arrivals` within the `work`."""
        while True:
            match excursions.advance_tilted(self._arrays, arrivals, work):
                case excursions.SHORT_OF_DRAWS:
                    self._draw()
                case excursions.OUT_OF_ROOM:
                    reason = f"a line grew beyond {LINE:,} customers"
                    raise OutOfScopeError(self._target.metric, reason)
                case status:
                    return status == excursions.DONE

    def _draw(self) -> None:
        arrays, enough = self._arrays, BLOCK - excursions.RESERVE
        if self._state["uniform"] > enough:
            self._rng.random(out=arrays.uniforms)
            self._state["uniform"] = 0
        for pool, walk in enumerate(self._tilt.walks):
            for side in (PLAIN, TILTED):
                if walk.samplers and arrays.used[side, pool] > enough:
                    arrays.draws[side, pool] = walk.samplers[side](self._rng, BLOCK)
                    arrays.used[side, pool] = 0
        self._state["short"] = False

    def _close_batch(self) -> None:
        state = self._state
        ticks = state["time"] / self._question["spacing"]
        by_time = self._target.event == "number"
        self._batches.append((float(state["total"]), float(ticks if by_time else state["watched"])))
        state["total"] = state["time"] = state["watched"] = 0
        if len(self._batches) == MOST_BATCHES:
            pairs = zip(self._batches[::2], self._batches[1::2], strict=True)
            self._batches = [(a[0] + b[0], a[1] + b[1]) for a, b in pairs]
            self._batch_size *= 2
        self._batch_end += self._batch_size
