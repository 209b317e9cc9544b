"""Independent runs of one finite scenario, as many as needed. It is used as a steady `Run` is."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from ...model.description import Array
from ...model.errors import InputError
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ..compiled.repeats import RepeatedEngine, TooManyPresentError
from ..inputs.runs import can_draw_runs, draw_runs
from ..inputs.streams import Streams
from ..measurement.per_run import PerRun
from ..models.repeats import repeat_in_simpy
from ..options import whole_number
from ..paths.replay import is_one_history, replay
from ..statistics.intervals import IntervalEstimate
from ..steady_state.run import Progress
from ..steady_state.run_length import Need
from ..workers import available_cores
from .estimates import FEWEST_RUNS, estimate_over_runs, runs_needed

MOST_CUSTOMERS = 10_000_000  # in one run, all of whom are drawn beforehand
BLOCK = 1 << 17  # customers drawn at a time
MOST_RUNS, MOST_SINGLE_RUNS = 10_000_000, 50_000  # if drawn in blocks, and one by one
OVERHEAD = 20  # what a run costs besides its customers, in customers


class Repetitions:
    """`values` has a row for each run, and a column for each metric. `length` counts customers."""

    warm_up = 0

    def __init__(
        self,
        scenario: Scenario,
        metrics: Sequence[Metric],
        *,
        engine: str,
        seed: int,
        workers: int | None = None,
        plain: bool = False,  # neither matters, as there are no controls
        learn: bool = True,
        progress: Progress | None = None,
        identities: Sequence[int] | None = None,
    ) -> None:
        self._workers = available_cores() if workers is None else whole_number("workers", workers)
        self.scenario, self._metrics = scenario, list(dict.fromkeys(metrics))
        self._engine, self._seed, self._identities = engine, seed, identities
        self._progress = progress or (lambda *_: None)
        self.is_one_history = is_one_history(scenario, engine)
        self._in_blocks = can_draw_runs(scenario) and not self.is_one_history
        self.size = _customers_in_a_run(scenario)
        self.values, self.length, self._blocks = np.empty((0, len(self._metrics))), 0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def __len__(self) -> int:
        return len(self.values)

    def extend(self, customers: float, budget: float = math.inf, _goal: float = 0) -> bool:
        """Grow to about `customers` in all, but never past `budget`. Tell whether it could grow."""
        size = self.length / len(self) if self.length else self.size
        wanted = max(math.ceil(customers / size - 1e-9), FEWEST_RUNS)
        if not self._in_blocks and not len(self):  # a first look should not take long
            wanted = min(wanted, 10 * FEWEST_RUNS)
        return self.extend_to(wanted, budget)

    def extend_to(self, runs: int, budget: float) -> bool:
        most = 1 if self.is_one_history else MOST_RUNS if self._in_blocks else MOST_SINGLE_RUNS
        runs = int(max(1, min(runs, most, budget / self.size)))
        if (missing := runs - len(self)) <= 0:
            return False
        block = max(1, int(BLOCK / (self.size + OVERHEAD))) if self._in_blocks else 1
        counts = [min(block, missing - done) for done in range(0, missing, block)]
        numbers, parts = range(self._blocks, self._blocks + len(counts)), [self.values]
        self._blocks += len(counts)
        for customers, values in self._made(numbers, counts):
            self.length += customers
            parts.append(values)
            self._progress(self.length, int(runs * self.size))
        self.values = np.vstack(parts)
        return True

    def finish(self) -> bool:
        return False

    def column(self, metric: Metric) -> Array:
        return self.values[:, self._metrics.index(metric)]

    def need(self, metric: Metric) -> Need:
        runs, cause = runs_needed(self.scenario, metric, self.size)
        return Need(runs * self.size, cause)

    def estimate(self, metric: Metric) -> IntervalEstimate:
        values = self.column(metric)
        if self.is_one_history:
            if np.isnan(value := float(values[0])):
                return IntervalEstimate(None, note="no customer was served")
            return IntervalEstimate(value, lambda _: (value, value))
        estimated, need = estimate_over_runs(self.scenario, metric, values), self.need(metric)
        is_short = estimated.interval and len(self) * self.size < need.customers
        return need.withhold_trust(estimated) if is_short else estimated

    def _made(self, numbers: range, counts: list[int]) -> Iterator[tuple[int, Array]]:
        """The blocks in order. The first may compile, which Ctrl-C stops on this thread only."""
        is_parallel = self._in_blocks and self._engine == "compiled" and self._workers > 1
        alone = int(numbers[0] == 0) if is_parallel else len(counts)
        yield from map(self._block, numbers[:alone], counts)
        with ThreadPoolExecutor(self._workers) as pool:
            yield from pool.map(self._block, numbers[alone:], counts[alone:])

    def _block(self, number: int, count: int, jobs: int = 0) -> tuple[int, Array]:
        """The customers of `count` more runs, and their values."""
        streams = Streams(self.scenario, self._seed, number, identities=self._identities)
        if not self._in_blocks:
            customers, values = replay(streams, self._metrics, self._engine)
            return customers, values[None]
        runs, measured = draw_runs(streams, count), PerRun(self.scenario, self._metrics, count)
        if self._engine == "simpy":
            chunks = repeat_in_simpy(streams, measured.detail, runs)
        else:
            chunks = RepeatedEngine(streams, measured.detail, jobs).repeat(runs)
        try:
            for chunk in chunks:
                measured.add(chunk, runs.windows)
        except TooManyPresentError:
            return self._block(number, count, 4 * max(jobs, 512))
        is_known = "finite" not in self.scenario.features
        return int(
            (runs.ends - runs.begins).sum() if is_known else count * self.size
        ), measured.values()


def _customers_in_a_run(scenario: Scenario) -> float:
    """On average, or for finite sources at most."""
    if not (run := scenario.run):
        return max(1, sum(c.trace_length or 0 for c in scenario.classes))
    size = run.customers or (run.until or 0) * sum(c.rate for c in scenario.classes)
    if size > MOST_CUSTOMERS:
        raise InputError(
            f"run: one run has {size:.3g} customers, and the limit is {MOST_CUSTOMERS:,};"
            " for the steady state, leave [run] out"
        )
    return max(size, 1.0)
