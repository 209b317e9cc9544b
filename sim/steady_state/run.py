"""A steady-state run: independent replications that grow, batch by batch, as long as needed."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ...model.stability import require_steady_state
from ..engines import growth_error, start_engine
from ..inputs.streams import Streams
from ..measurement import log
from ..options import whole_number
from ..statistics.intervals import IntervalEstimate
from ..workers import available_cores
from . import schedule
from .estimation import Estimation
from .learning import Learner
from .parallel import ParallelReplications
from .replication import Replication, Report
from .run_length import Need
from .study import Assignment

REPLICATIONS = 8
BATCHES = 32  # per replication at least, and at most twice as many
PATIENT_BATCHES = 16  # how long a batch may wait for an empty moment, where those are common
FIRST_LOOK = 65_536
OVERRUN = 1.1  # a run of a set length may take this much to end its batches at empty moments
BACKLOG_LIMITS = {False: 100_000, True: 1_000_000}  # by whether the queue is known to be stable

# Called with the customers so far and the number at the next look.
Progress = Callable[[int, int], None]


class Run:
    """Use it as a context manager: `extend` it, `estimate`, and repeat; then `finish`.

    A `plain` run has no controls. Unless it may `learn`, it has only those that every run has.
    """

    def __init__(
        self,
        scenario: Scenario,
        metrics: Sequence[Metric],
        *,
        engine: str,
        seed: int,
        workers: int | None = None,
        plain: bool = False,
        learn: bool = True,
        progress: Progress | None = None,
        identities: Sequence[int] | None = None,
    ) -> None:
        workers = available_cores() if workers is None else whole_number("workers", workers)
        self.scenario, self.length = scenario, 0
        self._progress = progress or (lambda *_: None)
        self._stable = require_steady_state(scenario)
        self._estimation = estimation = Estimation(scenario, metrics, plain=plain)
        tally, histograms = estimation.tally, estimation.histograms
        self._may_learn = learn and not plain
        self._learner: Learner | None = None
        self._lessons = 0
        self._batches, self._batch_size = estimation.batches, 0.0
        self._batches.empties_often = self._stable and sum(c.load for c in scenario.classes) < 1
        detail = tally.detail(len(scenario.classes), *(h.sample.row for h in histograms))

        def replication(number: int) -> Replication:
            innovations, limit = tally.needs(log.ARRIVALS), BACKLOG_LIMITS[self._stable]
            streams = Streams(
                scenario, seed, number, innovations=innovations, identities=identities
            )
            started = start_engine(engine, streams, detail)
            return Replication(scenario, started, tally, histograms, limit, len(set(metrics)))

        replications = list(map(replication, range(REPLICATIONS)))
        self._replications = ParallelReplications(replications, workers, forked=engine == "simpy")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._replications.close()

    def extend(self, customers: float, budget: float = math.inf, goal: float = 0) -> bool:
        """Grow to about `customers` in all, but never past `budget`. Tell whether it could grow.

        A run that is heading for a distant `goal` takes a lesson. After its first extension, it
        then stops short, for another look.
        """
        goal, is_first = min(max(customers, goal), budget), not self.length
        if is_first and goal >= schedule.LEARNING_PAYS and self._can_learn(goal):
            self._grow(schedule.first_length(goal), budget, goal)
        if self._learner and self._estimation.lesson_is_idle:
            self._learner.assignment = None
        while self._lesson_is_due(goal):
            step = schedule.GROWTH * self._nominal_length
            weights = None if is_first else self._estimation.relative_variances()
            grown = self._grow(
                step, budget, goal if is_first else step, lesson=True, weights=weights
            )
            if not (grown and is_first):
                return grown or is_first
        if self._estimation.lesson_is_recent and not is_first:
            customers = min(customers, schedule.GROWTH * self._nominal_length)
        return self._grow(customers, budget) or (is_first and self.length > 0)

    @property
    def _nominal_length(self) -> float:
        return self._batches.count * self._batch_size * REPLICATIONS

    def _lesson_is_due(self, goal: float) -> bool:
        due = schedule.lesson_is_due(self._nominal_length, goal, self._lessons)
        return due and self._can_learn(goal)

    def _can_learn(self, goal: float) -> bool:
        if not (self._may_learn and self._estimation.can_use_lessons(goal)):
            return False
        self._learner = self._learner or self._estimation.learner()
        return self._learner is not None

    def _grow(
        self,
        customers: float,
        budget: float,
        goal: float = 0,
        *,
        lesson: bool = False,
        weights: Array | None = None,
    ) -> bool:
        """On the way to a `goal`, and perhaps with a `lesson` first, which `weights` the metrics.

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
        target = int(max(ends[-1] * size * REPLICATIONS, goal))
        self._batch_size = size * merge
        overrun = self._batch_size
        if self._batches.empties_often:
            overrun = min(PATIENT_BATCHES * overrun, most - count * overrun)

        def stretch(some_ends: Array, assignment: Assignment | None) -> list[Report]:
            return self._replications.extend(
                some_ends, overrun, assignment, lambda now: self._progress(now, target)
            )

        ahead, stretches, taught = ends.astype(float) * size, [], count // schedule.GROWTH
        if lesson and self._learner and len(ends) > taught > 2:
            memory = self._batches.autocorrelation_time * self.length
            stretches = self._learner.take_lesson(
                stretch, ahead[:taught], self._estimation.targets(), memory, weights
            )
            self._lessons += 1
            ahead = ahead[taught:]
        stretches.append(stretch(ahead, self._learner.assignment if self._learner else None))
        self._reports: list[Report] = list(map(Report.joined, zip(*stretches, strict=True)))
        self.length = sum(sum(report.arrived) for report in self._reports)
        self._batches.append(self._reports, np.append(np.arange(done), ends - 1) // merge)
        since = self._learner and self._learner.since
        later = count - math.ceil(since / self._batch_size - 1e-9) if since else 0
        self._estimation.update(self._reports, later)
        # A run of a set length is not judged at its pauses.
        if not self._stable and self.length >= max(goal, self._estimation.need(None).customers):
            self._refuse_growth(backlog=2000)
        return True

    @property
    def warm_up(self) -> int:
        """The customers who left in the batches that are dropped, over all replications."""
        return self._estimation.warm_up

    @property
    def has_settled(self) -> bool:
        return self._batches.settled

    def need(self, metric: Metric) -> Need:
        """The shortest run that the inputs allow to be trusted."""
        return self._estimation.need(metric)

    def finish(self) -> bool:
        """Raise NoSteadyStateError if the queue has kept growing for all of a run that is over."""
        if not self._stable:
            self._refuse_growth(backlog=50)
        return False

    def estimate(self, metric: Metric) -> IntervalEstimate:
        return self._estimation.estimate(metric)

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
