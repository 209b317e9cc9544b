"""Controls that are learned on the part of a run that is over, and frozen for the part to come.

Each is a sum of innovations times functions of the state. Its slopes are fixed before the draws
that it adds up are made, so its mean is zero whatever has been learned.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ...model.description import Array
from ..measurement.basis import BLOCK, Basis, merge_surveys
from ..measurement.families import Family
from ..measurement.measures import Measure
from ..measurement.tally import Sum, Tally
from ..statistics import ridge
from .replication import Report
from .study import Assignment, Lesson

MOST_FUNCTIONS, MOST_PRODUCTS = 70, 1600  # in the basis of one family, and over all families
SMALL_BATCHES = 1024  # in each replication's lesson, at most
# In autocorrelation times: a small batch's least length, and its wait for an empty moment.
SHORTEST, PATIENCE = 2, 16
HELD_OUT = 2  # replications
LEAST_GAIN = 1.8  # the products about double the cost of a customer
MOST_FAILURES = 2  # lessons that fall short of that
TINY = 1e-300  # in place of a divisor of 0

# Runs all replications to some batch ends.
Stretch = Callable[[Array, Assignment | None], list[Report]]


class Learner:
    """Learns one control for each of some metrics, from the `families` and the `plain` controls.

    `since` is the arrival, in each replication, from which on the controls are in use.
    """

    def __init__(self, families: list[Family], plain: list[Sum], tally: Tally) -> None:
        self._plain = plain
        self._assignment = Assignment(families, plain=[tally.columns[term] for term in plain])
        self._products: list[ridge.Products] = []  # to train on, and held out
        self._units = np.ones(len(plain))
        self._typical = np.zeros(2), np.ones(2)  # the mean and spread of the work and the number
        self._failures = 0
        self.since: float | None = None

    @property
    def has_given_up(self) -> bool:
        return self._failures >= MOST_FAILURES

    @property
    def assignment(self) -> Assignment | None:
        """What applies the controls, if they are in use."""
        return None if self.since is None else self._assignment

    def take_lesson(
        self,
        stretch: Stretch,
        ends: Array,
        measures: Sequence[Measure],
        memory: float,
        decisive: int | None,
    ) -> list[list[Report]]:
        """Run the batches with these `ends`, and learn from them and from all earlier lessons.

        The queue remembers its state for about `memory` customers. The first lesson spends a batch
        on finding the scales of the variables. The controls come into use if they pay for the
        `decisive` one of the `measures`, or without one, for any.
        """
        size, stretches = ends[1] - ends[0], []
        if not self._assignment.bases:
            stretches.append(stretch(ends[:1], self._assignment))
            self._assignment = self._assignment._replace(bases=self._bases(stretches[0]))
            ends = ends[1:]
        cuts = max(int(min(SMALL_BATCHES / len(ends), size / (SHORTEST * memory))), 2)
        tally = Tally(chain(self._plain, *(measure.sums for measure in measures)))
        lesson = Lesson(tally, size * np.arange(cuts)[::-1] / cuts, PATIENCE * memory)
        stretches.append(stretch(ends, self._assignment._replace(lesson=lesson)))
        with threadpool_limits(1):  # threads change the last digits
            fitted = self._fit(stretches[-1], tally, measures)
        gain = fitted.gains.max() if decisive is None else fitted.gains[decisive]
        if self.since is None and gain > LEAST_GAIN:
            self.since = ends[-1]
        if self.since is None:
            self._failures += 1
        else:
            self._assignment = self._assignment._replace(slopes=fitted.slopes)
        return stretches

    def _bases(self, reports: list[Report]) -> list[Basis]:
        families = self._assignment.families
        surveys = zip(*(report.notes.surveys for report in reports if report.notes), strict=True)
        products = BLOCK * sum(family.blocks * family.share for family in families)
        usual = min(MOST_FUNCTIONS, MOST_PRODUCTS / products)
        return [
            Basis(family.variables, merge_surveys(found), max(int(usual * family.share), 1))
            for family, found in zip(families, surveys, strict=True)
        ]

    def _fit(self, reports: list[Report], tally: Tally, measures: Sequence[Measure]) -> ridge.Fit:
        notes = [report.notes for report in reports if report.notes]
        sums = np.array([each.sums for each in notes])
        targets = np.stack([_linearised(each.gather(tally, sums)) for each in measures], axis=-1)
        plain = sums[..., [tally.columns[term] for term in self._plain]]
        starts = np.array([each.starts for each in notes])
        if not self._products:  # their own units could overflow single precision
            self._units = np.abs(plain).max(axis=(0, 1), initial=TINY)
            self._typical = starts.mean(axis=(0, 1)), starts.std(axis=(0, 1)).clip(TINY)
        changes = _changes((starts - self._typical[0]) / self._typical[1])
        parts = changes, plain[:, :-1] / self._units, [each.products[:-1] for each in notes]
        controls, targets = np.concatenate(parts, axis=-1, dtype=np.float32), targets[:, :-1]
        training, held_out = (
            ridge.Products.of(_overlapping(controls[part]), _overlapping(targets[part]))
            for part in (slice(HELD_OUT, None), slice(HELD_OUT))
        )
        if self._products:
            training, held_out = training.plus(self._products[0]), held_out.plus(self._products[1])
        self._products = [training, held_out]
        fitted = ridge.fit(training, held_out, changes.shape[-1] + len(self._plain))
        fitted = fitted._replace(slopes=fitted.slopes[changes.shape[-1] :])
        fitted.slopes[: len(self._plain)] /= self._units[:, None]
        return fitted


def _linearised(gathered: Array) -> Array:
    """What each batch adds to the error of top / bottom - (centre / bottom)², times the bottom."""
    top, bottom, centre = np.moveaxis(gathered, -1, 0)
    total = bottom.sum() or 1.0
    ratio, mean = top.sum() / total, centre.sum() / total
    return np.asarray(top - ratio * bottom - 2 * mean * (centre - mean * bottom))


def _changes(starts: Array) -> Array:
    """How some functions of the standardised work and number change over each batch but the last.

    A batch that does not end empty hands a part of its error on to the next. These explain that
    part while the slopes are fitted. They cancel over a run, and so are no part of the control.
    """
    work, number = np.moveaxis(starts, -1, 0)
    bent = [x / np.sqrt(4 + x**2) for x in (work, number)]
    functions = [work, number, work**2, number**2, work * number, work**3, number**3]
    functions += [bent[0] ** i * bent[1] ** j for i in range(5) for j in range(5 - i) if i + j]
    return np.diff(np.stack(functions, axis=-1), axis=1)


def _overlapping(batches: NDArray[Any]) -> NDArray[Any]:
    """The sums of neighbours, since a draw late in one batch acts in the next."""
    return np.asarray(batches[:, 1:] + batches[:, :-1]).reshape(-1, batches.shape[-1])
