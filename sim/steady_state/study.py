"""A replication's part in learning controls: to survey its states, take a lesson, or apply one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.description import Array
from ..measurement import log
from ..measurement.basis import BLOCK, Basis, Singles, merge_surveys, survey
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
    """The `families`, and the basis of each. Without `bases`, their variables are surveyed.

    The `slopes` make a control for each metric: out of the columns `plain` of the run's tally, and
    then the first products. A `lesson` is about the other products.
    """

    families: list[Family]
    bases: list[Basis]
    plain: list[int]
    slopes: Array | None = None
    lesson: Lesson | None = None


class Notes(NamedTuple):
    """The survey of each family; or by small batch, the `sums` of a lesson's tally and `products`.

    `starts` has the work and the number that each batch's first arrival finds.
    """

    surveys: list[Array]
    sums: Array
    products: Singles
    starts: Array


class Study:
    """Runs an engine on an assignment, for the batches that end at `batch_ends`."""

    def __init__(self, assignment: Assignment, batch_ends: Array) -> None:
        self._assignment, self._batch_ends = assignment, batch_ends
        self._families, lesson = assignment.families, assignment.lesson
        widths = [BLOCK * len(basis) for basis in assignment.bases]
        self._columns = np.cumsum([0, *widths]).tolist()
        self._applied = 0
        if assignment.slopes is not None:
            self._applied = len(assignment.slopes) - len(assignment.plain)
        self._cuts = len(lesson.before) if lesson else 1
        rows = len(batch_ends) * self._cuts + 1
        self._products = np.zeros((rows, self._columns[-1]), np.float32)
        self._sums = np.zeros((rows, len(lesson.tally.columns) if lesson else 0))
        self._surveys: list[list[Array]] = [[] for _ in self._families]
        self._starts = np.zeros((rows, 2))
        self._done = self._started = 0

    def run(self, engine: Engine, overrun: float) -> Iterator[Chunk]:
        """The engine's chunks, in which a lesson's small batches do not show."""
        ends = self._batch_ends
        if lesson := self._assignment.lesson:
            ends, overrun = (ends[:, None] - lesson.before).ravel(), min(lesson.overrun, overrun)
        counts = [family.counts for family in self._families]
        rich = lesson is not None or not all(counts)
        for chunk in engine.run(ends, overrun, rich=rich, counts=any(counts)):
            self._note(chunk)
            ended = self._done + np.arange(1, len(chunk.boundaries))
            self._done += len(ended)
            whole = np.append(ended % self._cuts == 0, True)
            yield chunk._replace(boundaries=chunk.boundaries[whole])

    def controls(self, sums: Array) -> Array | None:
        """By batch and metric, given the batch `sums` of the run's tally."""
        if (slopes := self._assignment.slopes) is None:
            return None
        products = self._products[:-1, : self._applied].reshape(len(sums), self._cuts, -1)
        terms = np.hstack([sums[:, self._assignment.plain], products.sum(axis=1, dtype=float)])
        return np.asarray(np.einsum("bt,tm", terms, slopes))  # unlike BLAS, it starts no threads

    def notes(self) -> Notes:
        products = self._products[:-1, self._applied :]
        surveys = [merge_surveys(each) for each in self._surveys if each]
        return Notes(surveys, self._sums[:-1], products, self._starts[:-1])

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
        starts[:, 1] = found[log.NUMBER_OF :: 3].sum(axis=0)
        starts[:, 0] = found[log.ALL_WORK] * (starts[:, 1] > 0)  # else it is only rounding
        self._started += len(starts)
