"""Each metric on each finite history alone."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ..jit import kernel
from ..statistics.intervals import value_of
from . import log
from .log import EXITS, STATES, Chunk
from .measures import ALL_EXITS, EXIT_ROWS, TIME, Sample, measure
from .tally import Tally

ORDER_STATISTICS = ("quantile", "max")
UNMEASURED = -1.0  # as WHO, it is no class's


class PerRun:
    """Give it the logs of `count` runs, in which each run is a batch."""

    def __init__(self, scenario: Scenario, metrics: Sequence[Metric], count: int) -> None:
        self._metrics, run = metrics, scenario.run
        # A variance has the field whose largest value a maximum is.
        self._measures = [
            measure(replace(m, statistic="variance") if m.statistic == "max" else m, scenario)
            for m in metrics
        ]
        sums = [term for each in self._measures for term in each.sums]
        self._tally = Tally([ALL_EXITS, *sums])
        self._totals = np.zeros((count + 1, len(self._tally.columns)))
        self._completions = np.zeros((count + 1, len(scenario.classes)))
        self._samples: dict[Metric, list[tuple[NDArray[np.intp], Array]]] = {
            metric: [] for metric in metrics if metric.statistic in ORDER_STATISTICS
        }
        self._done = 0
        self._skipped = run.warm_up if run and run.customers else 0.0
        self._earliest = run.warm_up if run and run.until else 0.0
        self._latest = run.until if run and run.until and run.unfinished == "drop" else np.inf
        self._counts_completions = bool(run) and "throughput" in {m.quantity for m in metrics}
        is_masked = self._skipped or self._earliest or self._latest < np.inf
        rows = [Sample.of(m).row for m in self._samples if m.quantity in EXIT_ROWS]
        rows += [log.DEPARTURE] if is_masked or self._counts_completions else []
        self.detail = self._tally.detail(len(scenario.classes), *rows)

    @property
    def exits(self) -> NDArray[np.float64]:
        """By run, the customers who were measured."""
        return self._totals[:-1, self._tally.columns[ALL_EXITS]]

    def add(self, chunk: Chunk, windows: Array) -> None:
        """Time averages are over the run's row of `windows`. The chunk is changed."""
        first, limits = self._done, (self._skipped, self._earliest, self._latest)
        self._done += len(chunk.boundaries) - 1
        bounds = chunk.boundaries[: len(windows) - first]
        if len(chunk.exits) > log.DEPARTURE:
            _mask_exits(chunk.exits, bounds, windows[first:], limits, self._completions[first:])
        work_row = (
            log.extra_row(log.WORK, self._completions.shape[1]) if self.detail.extended else 0
        )
        _clip_states(chunk.states, bounds, windows[first:], work_row)
        self._tally.add(chunk, self._totals[first:])
        for metric, how in zip(self._metrics, self._measures, strict=True):
            if metric not in self._samples:
                continue
            if metric.quantity in EXIT_ROWS:
                sample = Sample.of(metric)
                which, chosen, values = EXITS, sample.members(chunk), chunk.exits[sample.row]
            else:
                which, values = STATES, chunk.states[how.centre[0].factors[-1].row]
                chosen = chunk.states[log.DURATION, : chunk.boundaries[-1, STATES]] > 0
            entries = np.flatnonzero(chosen)
            runs = first + chunk.boundaries[:, which].searchsorted(entries, "right")
            part = runs, values[entries]
            self._samples[metric].append(_largest(*part) if metric.statistic == "max" else part)

    def values(self) -> Array:
        """By run and metric; NaN where a run gives a metric no value."""
        totals, columns = self._totals[:-1], []
        for metric, how in zip(self._metrics, self._measures, strict=True):
            gathered = how.gather(self._tally, totals)
            if metric.quantity == "throughput" and self._counts_completions:
                ranks = slice(None) if metric.rank is None else [metric.rank]
                gathered[:, 0] = self._completions[:-1, ranks].sum(axis=1)
            is_ordered = metric in self._samples
            column = self._order_statistic(metric) if is_ordered else value_of(gathered)
            if how.bottom == [TIME] and not is_ordered:
                column[gathered[:, 1] < 1e-200] = np.nan
            columns.append(np.where(np.isfinite(column), column.clip(0), np.nan))
        return np.column_stack(columns)

    def _order_statistic(self, metric: Metric) -> Array:
        """A quantile is the least value at which the distribution function reaches it."""
        runs, values = map(np.concatenate, zip(*self._samples[metric], strict=True))
        column = np.full(len(self._totals) - 1, np.nan)
        if metric.statistic == "max":
            runs, values = _largest(runs, values)
            column[runs] = values
            return column
        for run, (begin, end) in enumerate(pairwise(runs.searchsorted(range(len(column) + 1)))):
            if end > begin:
                place = int(np.ceil(metric.argument * (end - begin) - 1e-9)) - 1
                column[run] = np.partition(values[begin:end], max(place, 0))[max(place, 0)]
        return column


def _largest(runs: NDArray[np.intp], values: Array) -> tuple[NDArray[np.intp], Array]:
    firsts = np.flatnonzero(np.diff(runs, prepend=-1))
    return runs[firsts], np.maximum.reduceat(values, firsts) if len(firsts) else values


@kernel()
def _mask_exits(
    exits: Array,
    boundaries: NDArray[np.int64],
    windows: Array,
    limits: tuple[float, float, float],
    completions: Array,
) -> None:
    """Count the services that end within the window, and hide the customers who do not count."""
    skipped, earliest, latest = limits
    early, late = 1 - log.TOLERANCE, 1 + log.TOLERANCE
    for run in range(len(boundaries)):
        for entry in range(boundaries[run - 1, EXITS] if run else 0, boundaries[run, EXITS]):
            who, departure = exits[log.WHO, entry], exits[log.DEPARTURE, entry]
            if who < log.LOST and windows[run, 0] * late < departure <= windows[run, 1] * late:
                completions[run, int(who)] += 1
            warming = exits[log.SERIAL, entry] < skipped or (
                earliest > 0 and exits[log.ARRIVAL, entry] * early <= earliest
            )
            if warming or departure > latest * late:
                exits[log.WHO, entry] = UNMEASURED


@kernel()
def _clip_states(states: Array, boundaries: NDArray[np.int64], windows: Array, work: int) -> None:
    """Cut each stretch to the window. The state at its end still counts for a maximum."""
    for run in range(len(boundaries)):
        opening, closing = windows[run, 0], windows[run, 1]
        for entry in range(boundaries[run - 1, STATES] if run else 0, boundaries[run, STATES]):
            end = states[log.UNTIL, entry]
            begin, rounding = end - states[log.DURATION, entry], end * log.TOLERANCE
            if opening <= begin and end <= closing:
                continue
            within = min(end, closing) - max(begin, opening)
            touches = begin - rounding <= closing and end - rounding > opening
            states[log.DURATION, entry] = (
                (within if within > rounding else 1e-300) if touches else 0.0
            )
            for row in range(
                log.IN_SERVICE, work - log.WORK if work and within > rounding else 0, 3
            ):
                states[work, entry] -= states[row, entry] * max(opening - begin, 0.0) / 2
