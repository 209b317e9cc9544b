"""A replication's part in learning controls: to survey its states, take a lesson, or apply one."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..measurement import log
from ..measurement.basis import BLOCK, Basis, merge_surveys, survey
from ..measurement.families import Family
from ..measurement.log import Chunk, Engine
from ..measurement.tally import Tally


class Lesson(NamedTuple):
    """Each batch is cut into small ones, which end so many arrivals `before` it, or `overrun` on.

    The `tally` has the sums that are to be explained, and the plain controls.
    """

    tally: Tally
    before: Array
    overrun: float


class Assignment(NamedTuple):
    """Without `bases`, the families' variables are surveyed.

    The `slopes` make a control for each metric: out of the columns `plain` of the run's tally, and
    then the products of the bases with their innovations.
    """

    families: list[Family]
    bases: list[Basis] | None = None
    plain: list[int] | None = None
    slopes: Array | None = None
    lesson: Lesson | None = None


class Notes(NamedTuple):
    """The survey of each family; or by small batch, the `sums` of a lesson's tally and `products`.

    `starts` has the work and the number that each batch's first arrival finds.
    """

    surveys: list[Array]
    sums: Array
    products: NDArray[np.float32]
    starts: Array


class Study:
    """Runs an engine on an assignment, for the batches that end at `batch_ends`."""

    def __init__(self, assignment: Assignment, batch_ends: Array) -> None:
        self._assignment, self._batch_ends = assignment, batch_ends
        self._families = list(map(copy, assignment.families))  # some keep their last entry
        lesson, bases = assignment.lesson, assignment.bases or []
        widths = [len(b) * BLOCK * f.blocks for b, f in zip(bases, self._families, strict=False)]
        self._columns = np.cumsum([0, *widths]).tolist()
        self._cuts = len(lesson.before) if lesson else 1
        rows = len(batch_ends) * self._cuts + 1
        self._products = np.zeros((rows, self._columns[-1]))
        self._sums = np.zeros((rows, len(lesson.tally.columns) if lesson else 0))
        self._surveys: list[list[Array]] = [[] for _ in self._families]
        self._starts = np.zeros((rows, 2))
        self._done = self._started = 0

    def run(self, engine: Engine, overrun: float) -> Iterator[Chunk]:
        """The engine's chunks, in which a lesson's small batches do not show."""
        ends = self._batch_ends
        if lesson := self._assignment.lesson:
            ends, overrun = (ends[:, None] - lesson.before).ravel(), min(lesson.overrun, overrun)
        for chunk in engine.run(ends, overrun, rich=True):
            self._note(chunk)
            ended = self._done + np.arange(1, len(chunk.boundaries))
            self._done += len(ended)
            whole = np.append(ended % self._cuts == 0, True)
            yield chunk._replace(boundaries=chunk.boundaries[whole])

    def controls(self, sums: Array) -> Array | None:
        """By batch and metric, given the batch `sums` of the run's tally."""
        if (slopes := self._assignment.slopes) is None:
            return None
        products = self._products[:-1].reshape(len(sums), self._cuts, -1).sum(axis=1)
        terms = np.hstack([sums[:, self._assignment.plain], products])
        return np.asarray(np.einsum("bt,tm", terms, slopes))  # unlike BLAS, it starts no threads

    def notes(self) -> Notes:
        products = self._products[:-1] if self._assignment.lesson else self._products[:0]
        surveys = [merge_surveys(each) for each in self._surveys if each]
        return Notes(surveys, self._sums[:-1], products.astype(np.float32), self._starts[:-1])

    def _note(self, chunk: Chunk) -> None:
        bases, lesson = self._assignment.bases, self._assignment.lesson
        for place, family in enumerate(self._families):
            reading = family.read(chunk)
            if bases:
                bases[place].add(reading, self._products[self._done :], self._columns[place])
            else:
                self._surveys[place].append(survey(family.variables, reading))
        if lesson:
            lesson.tally.add(chunk, self._sums[self._done :])
            self._note_starts(chunk)

    def _note_starts(self, chunk: Chunk) -> None:
        ends = chunk.boundaries[:, log.ARRIVALS]
        arrivals = np.flatnonzero(chunk.arrivals[log.RANK, : ends[-1]] != log.DRAWN)
        begins = np.append(np.zeros(self._done + 1 - self._started, int), ends[:-1])
        firsts = arrivals.searchsorted(begins)
        found = chunk.arrivals[:, arrivals[firsts[firsts < len(arrivals)]]]
        starts = self._starts[self._started :][: found.shape[1]]
        starts[:, 0], starts[:, 1] = found[log.ALL_WORK], found[log.NUMBER_OF :: 3].sum(axis=0)
        self._started += len(starts)
