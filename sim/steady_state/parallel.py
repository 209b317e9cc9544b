"""Runs the replications on several cores, in slices short enough for progress and Ctrl-C."""

import multiprocessing
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor

from ...model.description import Array
from .. import workers as processes
from .replication import Replication, Report
from .study import Assignment

SLICE = 0.2  # seconds

# The batch ends, overrun and assignment to start on, or None to go on.
Task = tuple[Array, float, Assignment | None] | None
Status = tuple[int, list[Report]]  # arrivals so far, and the reports that are ready


class ReplicationGroup:
    """The replications of one worker, which it runs one after another."""

    def __init__(self, replications: list[Replication]) -> None:
        self._replications = replications
        self._running: list[Generator[None, None, Report]] = []

    def work(self, task: Task) -> Status:
        if task:
            self._running = [replication.extend(*task) for replication in self._replications]
        reports, deadline = [], time.monotonic() + SLICE
        while self._running and time.monotonic() < deadline:
            try:
                next(self._running[0])
            except StopIteration as finished:
                reports.append(finished.value)
                del self._running[0]
        return sum(sum(replication.engine.arrived) for replication in self._replications), reports


class ParallelReplications(processes.WorkerPool):
    """Threads for the compiled engine, which releases the GIL, and processes for SimPy.

    A running SimPy model cannot be pickled, so it gets several cores only where forking is safe.
    """

    def __init__(self, replications: list[Replication], workers: int, *, forked: bool) -> None:
        super().__init__()
        can_fork = processes.can_fork() and not multiprocessing.current_process().daemon
        self._count = len(replications)
        workers = min(workers, self._count) if can_fork or not forked else 1
        groups = [ReplicationGroup(replications[first::workers]) for first in range(workers)]
        self._workers = [self._fork(g) if forked and workers > 1 else g.work for g in groups]
        self._threads = self.enter_context(ThreadPoolExecutor(workers))

    def extend(
        self,
        batch_ends: Array,
        overrun: float,
        assignment: Assignment | None,
        progress: Callable[[int], None],
    ) -> list[Report]:
        """A report from each replication, in order."""
        first, *others = self._workers
        reports: list[list[Report]] = [[] for _ in self._workers]
        task: Task = batch_ends, overrun, assignment
        while sum(map(len, reports)) < self._count:
            pending = [self._threads.submit(worker, task) for worker in others]
            statuses = [first(task), *(future.result() for future in pending)]
            for collected, (_, ready) in zip(reports, statuses, strict=True):
                collected += ready
            progress(sum(arrivals for arrivals, _ in statuses))
            task = None
        return [reports[k % len(reports)][k // len(reports)] for k in range(self._count)]

    def _fork(self, group: ReplicationGroup) -> Callable[[Task], Status]:
        return self.start(lambda: group.work).ask
