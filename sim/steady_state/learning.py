"""Controls that are learned on the part of a run that is over, and frozen for the part to come.

Each is a sum of innovations times functions of the state. Its slopes are fixed before the draws
that it adds up are made, so its mean is zero whatever has been learned.
"""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from ...model.description import Array
from ..measurement.basis import BLOCK, COUNT, Basis, Indices, Singles, merge_surveys
from ..measurement.families import Family
from ..measurement.measures import Measure
from ..measurement.tally import Sum, Tally
from ..statistics.selection import Selection
from .replication import Report
from .study import Assignment, Lesson, Notes

# In the basis of one family, and over all families. The first lesson is short, and has half.
MOST_FUNCTIONS, MOST_TERMS = 100, 560
MOST_CHOSEN, MOST_FUTILE = 128, 16  # terms; and those in a row that do not pay, before it stops
SMALL_BATCHES, FEWEST_CUSTOMERS = 1024, 64  # in each replication's lesson, and in each of them
# In autocorrelation times: a small batch's least length, and its wait for an empty moment.
SHORTEST, PATIENCE = 2, 16
HELD_OUT = 2  # replications
# In the time of a customer without them: the cost of a log, and per entry of a family and a term.
LOG_COST, FAMILY_COST, TERM_COST = 0.25, 0.12, 0.003
MOST_TIME = 0.9  # to the same precision, as a share of that without learned controls
TINY = 1e-300  # in place of a divisor of 0

# Runs all replications to some batch ends.
Stretch = Callable[[Array, Assignment | None], list[Report]]


class Learner:
    """Learns one control for each of some metrics, from the `families` and the `plain` controls.

    Higher moments need `cubic` terms. Once the controls pay, the `assignment` applies them,
    `since` this arrival in each replication.
    """

    def __init__(
        self, families: list[Family], plain: list[Sum], tally: Tally, *, cubic: bool
    ) -> None:
        self._families, self._plain, self._cubic = families, plain, cubic
        self._nothing = Assignment([], [], [tally.columns[term] for term in plain])
        self._surveys: list[Array] = []
        self._entries = np.zeros(len(families))  # of each family, per customer
        self.assignment: Assignment | None = None
        self.since: float | None = None

    def take_lesson(
        self,
        stretch: Stretch,
        ends: Array,
        measures: Sequence[Measure],
        memory: float,
        weights: Array | None,
    ) -> list[list[Report]]:
        """Run the batches with these `ends`, and learn from them.

        The queue remembers its state for about `memory` customers. The first lesson spends a batch
        on finding the scales of the variables. The `measures` count with their `weights`, or alike.
        """
        size, stretches = ends[1] - ends[0], []
        if is_first := not self._surveys:
            stretches.append(stretch(ends[:1], self._nothing._replace(families=self._families)))
            self._note_surveys(stretches[0], size)
            ends = ends[1:]
        bases, known = self._bases(0.5 if is_first else 1.0), self.assignment or self._nothing
        shortest = max(SHORTEST * memory, FEWEST_CUSTOMERS)
        cuts = max(int(min(SMALL_BATCHES / len(ends), size / shortest)), 2)
        tally = Tally(chain(self._plain, *(measure.sums for measure in measures)))
        lesson = Lesson(tally, size * np.arange(cuts)[::-1] / cuts, PATIENCE * memory)
        both = known._replace(families=known.families + self._families, bases=known.bases + bases)
        stretches.append(stretch(ends, both._replace(lesson=lesson)))
        notes = [report.notes for report in stretches[-1] if report.notes]
        weights = np.ones(len(measures)) if weights is None else weights
        with threadpool_limits(1):  # threads change the last digits
            self._fit(notes, bases, tally, measures, weights)
        if self.assignment and self.since is None:
            self.since = ends[-1]
        return stretches

    def _note_surveys(self, reports: list[Report], size: float) -> None:
        surveys = zip(*(report.notes.surveys for report in reports if report.notes), strict=True)
        self._surveys = list(map(merge_surveys, surveys))
        self._entries = np.array([found[0, COUNT] for found in self._surveys]) / size / len(reports)

    def _bases(self, share: float) -> list[Basis]:
        terms = sum(family.blocks * family.share for family in self._families)
        usual = share * min(MOST_FUNCTIONS, MOST_TERMS / terms)
        return [
            Basis(
                family.variables,
                found,
                max(int(usual * family.share), 1),
                family.blocks,
                quadratic=self._cubic,
            )
            for family, found in zip(self._families, self._surveys, strict=True)
        ]

    def _fit(
        self,
        notes: list[Notes],
        bases: list[Basis],
        tally: Tally,
        measures: Sequence[Measure],
        weights: Array,
    ) -> None:
        sums = np.array([each.sums for each in notes])
        targets = np.stack([_linearised(each.gather(tally, sums)) for each in measures], axis=-1)
        plain = sums[..., [tally.columns[term] for term in self._plain]]
        units = np.abs(plain).max(axis=(0, 1), initial=TINY)  # their own could overflow
        changes = _changes(np.array([each.starts for each in notes]))
        always = np.concatenate([changes, plain[:, :-1] / units], axis=-1)
        selection = Selection(
            _overlapping(always, [each.products[:-1] for each in notes]),
            (targets[:, :-2] + targets[:, 1:-1]).reshape(-1, len(measures)),
            weights,
            held_out=HELD_OUT * (targets.shape[1] - 2),
            plain=always.shape[-1],
            size=BLOCK,
        )
        owners = np.repeat(range(len(bases)), list(map(len, bases)))
        if not len(terms := self._best_terms(selection, owners)):
            return
        slopes = selection.slopes(terms)[changes.shape[-1] :]
        slopes[: len(units)] /= units[:, None]
        used = np.unique(owners[terms]).tolist()
        self.assignment = self._nothing._replace(
            families=[self._families[k] for k in used],
            bases=[bases[k].only(terms[owners[terms] == k] - owners.searchsorted(k)) for k in used],
            slopes=slopes,
        )

    def _best_terms(self, selection: Selection, owners: Indices) -> Indices:
        """Those that reach a precision soonest, out of the families of one log or of both.

        Each term has the place of its family in `owners`.
        """
        logs = np.array([family.counts for family in self._families])
        best, least = [], MOST_TIME
        for kinds in [[False], [True], [False, True]] if logs.any() and not logs.all() else [logs]:
            terms: list[int] = []
            time, paid = np.inf, 0
            candidates = np.flatnonzero(np.isin(logs[owners], kinds))
            for term, error in selection.path(candidates, MOST_CHOSEN):
                terms.append(term)
                used = np.unique(owners[terms])
                cost = 1 + LOG_COST * len(set(logs[used])) + FAMILY_COST * self._entries[used].sum()
                cost += TERM_COST * self._entries[owners[terms]].sum()
                if cost * error < time:
                    time, paid = cost * error, len(terms)
                elif len(terms) > paid + MOST_FUTILE:
                    break
            if time < least:
                best, least = terms[:paid], time
        return np.sort(np.array(best, np.int64))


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
    starts = (starts - starts.mean(axis=(0, 1))) / starts.std(axis=(0, 1)).clip(TINY)
    work, number = np.moveaxis(starts, -1, 0)
    bent = [x / np.sqrt(4 + x**2) for x in (work, number)]
    functions = [work, number, work**2, number**2, work * number, work**3, number**3]
    functions += [bent[0] ** i * bent[1] ** j for i in range(5) for j in range(5 - i) if i + j]
    return np.diff(np.stack(functions, axis=-1), axis=1)


def _overlapping(first: Array, others: list[Singles]) -> Singles:
    """Both side by side, as sums of neighbours, since a draw late in one batch acts in the next."""
    replications, batches, width = first.shape
    joined = np.empty((replications, batches - 1, width + others[0].shape[1]), np.float32)
    joined[..., :width] = first[:, 1:] + first[:, :-1]
    for rows, products in zip(joined, others, strict=True):
        np.add(products[1:], products[:-1], out=rows[:, width:])
    return joined.reshape(-1, joined.shape[-1])
