"""What a run sums up for its metrics, and the estimates that its batches give."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric, natural_size
from ...model.moments import estimator_index, limitation
from ...model.scenario import Scenario
from ...model.stability import is_shielded
from ..measurement import log
from ..measurement.controls import controls, has_light_tails, moment_used
from ..measurement.families import families
from ..measurement.histogram import Histogram
from ..measurement.measures import Measure, Sample, is_undefined, measure, ruled_out
from ..measurement.tally import Tally
from ..statistics.intervals import Estimator, IntervalEstimate, value_of
from ..statistics.quantiles import COARSE, MOST, Pooled
from .batch_sums import NUMBER_AT_EXITS, BatchSums
from .learning import Learner
from .overtaking import Overtaking
from .replication import Report
from .run_length import Need, RunLength

FEWEST_LATER_BATCHES = 12  # in each replication, for an estimate with the learned controls
NARROWER = 0.9  # how much narrower than the usual interval that estimate's must be
FAIR_TRIAL = 0.7  # the share of a run after which that estimate can hold its own


class Estimation:
    """The `tally` and `histograms` that the replications keep, and the `batches` that they fill."""

    def __init__(self, scenario: Scenario, metrics: Sequence[Metric], *, plain: bool) -> None:
        self._scenario = scenario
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
        self.tally = Tally([*measured, *chain(*self._controls.values()), *NUMBER_AT_EXITS])
        quantiles = [
            self._histogram(metric) for metric in metrics if metric.statistic == "quantile"
        ]
        self.histograms = list(dict.fromkeys(quantiles))
        self.batches = BatchSums(self.tally)
        self._reports: list[Report] = []
        self._estimators: dict[tuple[bool, int], Estimator] = {}
        self._length = self._later = self.warm_up = 0
        self._uses_lesson = False

    def update(self, reports: list[Report], later: int) -> None:
        """The batches have grown. Each replication's last `later` have the learned controls."""
        self._reports, self._length = reports, sum(sum(report.arrived) for report in reports)
        self._later, self.warm_up = min(later, self.batches.kept.shape[1]), self.batches.warm_up
        self._estimators.clear()
        self._uses_lesson = False

    @property
    def lesson_is_recent(self) -> bool:
        """Whether too little of the run has the learned controls to tell how long it must be."""
        return 0 < self._later < FAIR_TRIAL * self.batches.count

    @property
    def lesson_is_idle(self) -> bool:
        """Whether no estimate since the last update has used them, though they have had time."""
        return bool(self._later) and not (self._uses_lesson or self.lesson_is_recent)

    def need(self, metric: Metric | None) -> Need:
        return self._lengths[metric.rank if metric else None].least(metric)

    def can_use_lessons(self, customers: float) -> bool:
        """Not if the inputs alone ask for a run of half this length."""
        longest = max(self.need(metric).customers for metric in self._measures)
        return customers / 2 >= longest and self._lengths[None].moments_seen(customers / 2) == 2

    def learner(self) -> Learner | None:
        """It leaves out the classes that cannot affect the metrics.

        A moment that outgrows the terms gets none: its error would hide in rare long queues.
        """
        order = max(metric.order for metric in self._measures)
        if order > (2 if has_light_tails(self._scenario, cubic=True) else 1):
            return None
        ranks = [metric.rank for metric in self._measures]
        shielded = [k for k in ranks if k is not None and is_shielded(self._scenario, k)]
        last = max(shielded) if len(shielded) == len(ranks) else len(self._scenario.classes) - 1
        if not (found := families(self._scenario, last)):
            return None
        plain = list(dict.fromkeys(chain(*self._controls.values())))
        return Learner(found, plain, self.tally, cubic=order > 1)

    def relative_variances(self) -> Array | None:
        """Up to a factor. The metrics with the largest are likely to set the run's length."""
        found = map(self.estimate, self._measures)
        widths = [
            each.width / each.estimate if each.interval and each.estimate else 0 for each in found
        ]
        squares = np.nan_to_num(np.square(widths), posinf=0)
        return squares if squares.any() else None

    def targets(self) -> list[Measure]:
        """What the learned controls are to explain. For a quantile, that is the tail beyond it."""
        targets = dict(self._measures)
        for metric in targets:
            if metric.statistic == "quantile" and len((pooled := self._pooled(metric)).bins):
                value = pooled.contents[pooled.locate(metric.argument)[0], MOST]
                tail = replace(metric, statistic="tail", arguments=(float(value),))
                targets[metric] = measure(tail, self._scenario)
        return list(targets.values())

    def estimate(self, metric: Metric) -> IntervalEstimate:
        scenario = self._scenario
        limit = limitation(scenario, metric)
        gathered = self._measures[metric].gather(self.tally, self.batches.kept)
        totals = gathered.sum(axis=(0, 1))
        if not totals[1] and metric.rank is not None and not scenario.classes[metric.rank].load:
            return IntervalEstimate(None, note="the class has no customers")
        if not totals[1] and is_undefined(scenario, metric):
            return IntervalEstimate(None, note="no customer can meet its condition")
        if (not totals[0] or metric.statistic == "quantile") and ruled_out(scenario, metric):
            return IntervalEstimate(0.0, lambda _: (0.0, 0.0))
        if limit and (limit.infinite or not totals[1]):
            return IntervalEstimate(None, note=limit.note)
        if limit and metric.statistic != "quantile":
            return IntervalEstimate(float(value_of(totals)), note=limit.note)
        estimated = self._from(metric, self.batches.kept, self._estimator(metric), self._length)
        if limit:
            return IntervalEstimate(estimated.estimate, note=limit.note)
        estimated = self._with_learned_control(metric, estimated) or estimated
        highest = 1.0 if metric.is_probability else math.inf
        estimated = estimated.mapped(lambda value: min(max(value, 0.0), highest))
        need = self.need(metric)
        if self._length < need.customers and need.budget >= estimated.least_length:
            return need.withhold_trust(estimated)
        if fault := self._overtaking.fault(metric, estimated, self.tally, self.batches.kept):
            return replace(estimated, failed_diagnostic=fault)
        if not self.batches.settled and not estimated.least_length:
            return replace(
                estimated, failed_diagnostic="the queue remembers its state for longer than a batch"
            )
        return estimated

    def _from(
        self, metric: Metric, batches: Array, estimator: Estimator, customers: float
    ) -> IntervalEstimate:
        """The estimate from some of the batches, which hold about so many `customers`."""
        widen = partial(self._lengths[metric.rank].allow_for_bias, metric, customers)
        if metric.statistic == "quantile":
            place = self.histograms.index(self._histogram(metric))
            first = len(self.tally.columns) + COARSE * place
            coarse = batches[..., first : first + COARSE]
            return estimator.quantile(metric.argument, coarse, self._pooled(metric), widen)
        measured = self._measures[metric]
        gathered, counted = (
            measured.gather(self.tally, batches),
            measured.bottom[0].log != log.STATES,
        )
        unit, index = natural_size(self._scenario, metric), estimator_index(self._scenario, metric)
        return widen(
            estimator.ratio(gathered, unit, index, share=metric.is_probability, counted=counted)
        )

    def _with_learned_control(
        self, metric: Metric, usual: IntervalEstimate
    ) -> IntervalEstimate | None:
        """The estimate from the batches since the first lesson, if it is trusted and better."""
        count, share = self._later, self._later / self.batches.count
        customers = share * self._length
        if (
            count < FEWEST_LATER_BATCHES
            or customers < self.need(metric).customers
            or self._lengths[None].moments_seen(customers) < 2
        ):
            return None
        batches = self.batches.kept[:, -count:]
        cubic, memory = metric.order > 1, self.batches.autocorrelation_time / share

        def using(columns: list[int], *, cubic: bool) -> IntervalEstimate:
            estimator = Estimator(batches[..., columns], memory, cubic=cubic, learned=True)
            return self._from(metric, batches, estimator, customers)

        own = [list(self._measures).index(metric) - len(self._measures)]
        others = [self.tally.columns[term] for term in self._controls[cubic]]
        # These batches must not win just because they happen to have met no long queue.
        best, width = None, min(usual.width, using(others, cubic=cubic).width * math.sqrt(share))
        # In heavy traffic the usual controls add to it: small batches leave their slopes off.
        for found in using(own, cubic=False), using(others + own, cubic=cubic):
            if found.trusted and found.width < NARROWER * width:
                best, width = found, found.width
        if best is None:
            return None
        self.warm_up, self._uses_lesson = self.batches.dropped_for(count), True
        return replace(best, share_used=share)

    def _estimator(self, metric: Metric) -> Estimator:
        cubic, moments = metric.order > 1, self._lengths[metric.rank].moments_seen(self._length)
        if (cubic, moments) not in self._estimators:
            usable = [term for term in self._controls[cubic] if moment_used(term) <= moments]
            sums = self.batches.kept[..., [self.tally.columns[term] for term in usable]]
            self._estimators[cubic, moments] = Estimator(
                sums, self.batches.autocorrelation_time, cubic=cubic
            )
        return self._estimators[cubic, moments]

    def _pooled(self, metric: Metric) -> Pooled:
        place = self.histograms.index(self._histogram(metric))
        return Pooled.merge([report.histograms[place] for report in self._reports])

    def _histogram(self, metric: Metric) -> Histogram:
        return Histogram(Sample.of(metric), natural_size(self._scenario, metric))
