"""A steady-state run: independent replications that grow, batch by batch, as long as needed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from ...model.metrics import Metric, natural_size
from ...model.moments import estimator_index, limitation
from ...model.scenario import Scenario
from ...model.stability import require_steady_state
from ..engines import growth_error, start_engine
from ..inputs.streams import Streams
from ..measurement import log
from ..measurement.controls import controls, moment_used
from ..measurement.histogram import Histogram
from ..measurement.measures import Sample, is_undefined, measure, ruled_out
from ..measurement.tally import Tally
from ..options import whole_number
from ..statistics.intervals import Estimator, IntervalEstimate, value_of
from ..statistics.quantiles import COARSE, Pooled
from ..workers import available_cores
from .batch_sums import NUMBER_AT_EXITS, BatchSums
from .overtaking import Overtaking
from .parallel import ParallelReplications
from .replication import Replication
from .run_length import Need, RunLength

REPLICATIONS = 8
BATCHES = 32  # per replication at least, and at most twice as many
PATIENT_BATCHES = 16  # how long a batch may wait for an empty moment, where those are common
FIRST_LOOK = 65_536
OVERRUN = 1.1  # a run of a set length may take this much to end its batches at empty moments
BACKLOG_LIMITS = {False: 100_000, True: 1_000_000}  # by whether the queue is known to be stable

# Called with the customers so far and the number at the next look.
Progress = Callable[[int, int], None]


class Run:
    """Use it as a context manager: `extend` it, `estimate`, and repeat; then `finish`."""

    def __init__(
        self,
        scenario: Scenario,
        metrics: Sequence[Metric],
        *,
        engine: str,
        seed: int,
        workers: int | None = None,
        plain: bool = False,
        progress: Progress | None = None,
        identities: Sequence[int] | None = None,
    ) -> None:
        workers = available_cores() if workers is None else whole_number("workers", workers)
        self.scenario, self.length = scenario, 0
        self._progress = progress or (lambda *_: None)
        self._stable = require_steady_state(scenario)
        self._measures = {metric: measure(metric, scenario) for metric in metrics}
        ranks = {None, *(metric.rank for metric in metrics)}
        self._lengths = {rank: RunLength(scenario, rank) for rank in ranks}
        self._controls = {
            cubic: [] if plain else controls(scenario, cubic=cubic)
            for cubic in {metric.order > 1 for metric in metrics}
        }
        measured = [term for each in self._measures.values() for term in each.sums]
        self._overtaking = Overtaking(scenario, metrics)
        measured += self._overtaking.sums
        self._tally = tally = Tally([*measured, *chain(*self._controls.values()), *NUMBER_AT_EXITS])
        quantiles = [
            self._histogram(metric) for metric in metrics if metric.statistic == "quantile"
        ]
        self._histograms = list(dict.fromkeys(quantiles))
        self._batches, self._batch_size = BatchSums(tally), 0.0
        self._batches.empties_often = self._stable and sum(c.load for c in scenario.classes) < 1
        detail = tally.detail(len(scenario.classes), *(h.sample.row for h in self._histograms))

        def replication(number: int) -> Replication:
            innovations, limit = tally.needs(log.ARRIVALS), BACKLOG_LIMITS[self._stable]
            streams = Streams(
                scenario, seed, number, innovations=innovations, identities=identities
            )
            started = start_engine(engine, streams, detail)
            return Replication(scenario, started, tally, self._histograms, limit)

        replications = list(map(replication, range(REPLICATIONS)))
        self._replications = ParallelReplications(replications, workers, forked=engine == "simpy")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._replications.close()

    def extend(self, customers: float, budget: float = math.inf) -> bool:
        """Grow to about `customers` in all, but never past `budget`. Tell whether it could grow.

        A batch may run on for its own length to reach an empty moment; the budget allows for that.
        """
        share, most = customers / REPLICATIONS, budget / REPLICATIONS
        size, merge = self._batch_size or min(share / BATCHES, most / (BATCHES + 1)), 1
        while min(share, most - 2 * size * merge) > 2 * BATCHES * size * merge:
            merge *= 2
        wanted, allowed = share / (size * merge) - 1e-9, most / (size * merge) - 1 + 1e-9
        count = int(min(math.ceil(wanted), allowed, 2 * BATCHES))
        done = self._batches.count
        ends = np.arange(done // merge + 1, count + 1) * merge  # in batches of the old size
        if not len(ends):
            return False
        target = int(ends[-1] * size * REPLICATIONS)
        self._batch_size = size * merge
        overrun = self._batch_size
        if self._batches.empties_often:
            overrun = min(PATIENT_BATCHES * overrun, most - count * overrun)
        self._reports = self._replications.extend(
            ends.astype(float) * size, overrun, lambda now: self._progress(now, target)
        )
        self.length = sum(sum(report.arrived) for report in self._reports)
        self._batches.append(self._reports, np.append(np.arange(done), ends - 1) // merge)
        self._estimators: dict[tuple[bool, int], Estimator] = {}
        if not self._stable and self.length >= self._lengths[None].least().customers:
            self._refuse_growth(backlog=2000)
        return True

    @property
    def warm_up(self) -> int:
        """The customers who left in the batches that are dropped, over all replications."""
        return self._batches.warm_up

    @property
    def has_settled(self) -> bool:
        return self._batches.settled

    def need(self, metric: Metric) -> Need:
        """The shortest run that the inputs allow to be trusted."""
        return self._lengths[metric.rank].least(metric)

    def finish(self) -> bool:
        """Raise NoSteadyStateError if the queue has kept growing for all of a run that is over."""
        if not self._stable:
            self._refuse_growth(backlog=50)
        return False

    def estimate(self, metric: Metric) -> IntervalEstimate:
        scenario = self.scenario
        limit = limitation(scenario, metric)
        gathered = self._measures[metric].gather(self._tally, self._batches.kept)
        totals = gathered.sum(axis=(0, 1))
        if not totals[1] and metric.rank is not None and not scenario.classes[metric.rank].load:
            return IntervalEstimate(None, note="the class has no customers")
        if not totals[1] and is_undefined(scenario, metric):
            return IntervalEstimate(None, note="no customer can meet its condition")
        if (not totals[0] or metric.statistic == "quantile") and ruled_out(scenario, metric):
            return IntervalEstimate(0.0, lambda _: (0.0, 0.0))
        if limit and (limit.infinite or not totals[1]):
            return IntervalEstimate(None, note=limit.note)
        length = self._lengths[metric.rank]
        widen = partial(length.allow_for_bias, metric, self.length)
        if metric.statistic == "quantile":
            estimated = self._quantile(metric, widen)
        elif limit:
            estimated = IntervalEstimate(float(value_of(totals)))
        else:
            counted = self._measures[metric].bottom[0].log != log.STATES
            index = estimator_index(scenario, metric)
            unit, share = natural_size(scenario, metric), metric.is_probability
            estimator = self._estimator(metric)
            estimated = widen(estimator.ratio(gathered, unit, index, share=share, counted=counted))
        if limit:
            return IntervalEstimate(estimated.estimate, note=limit.note)
        highest = 1.0 if metric.is_probability else math.inf
        estimated = estimated.mapped(lambda value: min(max(value, 0.0), highest))
        need = self.need(metric)
        if self.length < need.customers and need.budget >= estimated.least_length:
            return need.withhold_trust(estimated)
        if fault := self._overtaking.fault(metric, estimated, self._tally, self._batches.kept):
            return replace(estimated, failed_diagnostic=fault)
        if not self._batches.settled and not estimated.least_length:
            return replace(
                estimated, failed_diagnostic="the queue remembers its state for longer than a batch"
            )
        return estimated

    def _estimator(self, metric: Metric) -> Estimator:
        cubic, moments = metric.order > 1, self._lengths[metric.rank].moments_seen(self.length)
        if (cubic, moments) not in self._estimators:
            usable = [term for term in self._controls[cubic] if moment_used(term) <= moments]
            sums = self._batches.kept[..., [self._tally.columns[term] for term in usable]]
            self._estimators[cubic, moments] = Estimator(
                sums, self._batches.autocorrelation_time, cubic=cubic
            )
        return self._estimators[cubic, moments]

    def _quantile(
        self, metric: Metric, widen: Callable[[IntervalEstimate], IntervalEstimate]
    ) -> IntervalEstimate:
        place = self._histograms.index(self._histogram(metric))
        first = len(self._tally.columns) + COARSE * place
        coarse = self._batches.kept[..., first : first + COARSE]
        pooled = Pooled.merge([report.histograms[place] for report in self._reports])
        return self._estimator(metric).quantile(metric.argument, coarse, pooled, widen)

    def _histogram(self, metric: Metric) -> Histogram:
        return Histogram(Sample.of(metric), natural_size(self.scenario, metric))

    def _refuse_growth(self, backlog: int) -> None:
        """Raise if the queue has grown throughout, in most replications past `backlog`."""
        unbounded = [not self.scenario.is_bounded(k) for k in range(len(self.scenario.classes))]
        backlogs = [np.dot(report.numbers, unbounded) for report in self._reports]
        typical = np.median(backlogs)
        # Those who leave count the number present, so it says nothing if hardly anybody does.
        growing = self._batches.number_has_doubled or typical > self.length / REPLICATIONS / 2
        if typical > backlog and growing and self._batches.never_empties:
            worst = self._reports[int(np.argmax(backlogs))]
            raise growth_error(self.scenario, worst.numbers, worst.arrived)
