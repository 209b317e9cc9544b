"""Runs the replications on several cores, in slices short enough for progress and Ctrl-C."""

import multiprocessing
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any

from ...model.description import Array
from ...model.errors import QueuecheckError
from .replication import Replication, Report

SLICE = 0.2  # seconds

Order = tuple[Array, float] | None  # batch_ends and overrun to start on, or None to go on
Status = tuple[int, list[Report]]  # arrivals so far, and the reports that are ready


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Team:
    """The replications of one worker, which it runs one after another."""

    def __init__(self, replications: list[Replication]) -> None:
        self._replications = replications
        self._tasks: list[Generator[None, None, Report]] = []

    def work(self, order: Order) -> Status:
        if order:
            self._tasks = [replication.extend(*order) for replication in self._replications]
        reports, deadline = [], time.monotonic() + SLICE
        while self._tasks and time.monotonic() < deadline:
            try:
                next(self._tasks[0])
            except StopIteration as finished:
                reports.append(finished.value)
                del self._tasks[0]
        return sum(sum(replication.engine.arrived) for replication in self._replications), reports


class ParallelReplications(ExitStack):
    """Threads for the compiled engine, which releases the GIL, and processes for SimPy.

    A running SimPy model cannot be pickled, so it gets several cores only where forking is safe.
    """

    def __init__(self, replications: list[Replication], workers: int, *, processes: bool) -> None:
        super().__init__()
        if processes and (sys.platform != "linux" or multiprocessing.current_process().daemon):
            workers = 1
        self._count, workers = len(replications), min(workers, len(replications))
        teams = [Team(replications[first::workers]) for first in range(workers)]
        self._workers: list[Callable[[Order], Status]] = [
            self._fork(team) if processes and workers > 1 else team.work for team in teams
        ]
        self._threads = self.enter_context(ThreadPoolExecutor(workers))

    def extend(
        self, batch_ends: Array, overrun: float, progress: Callable[[int], None]
    ) -> list[Report]:
        """A report from each replication, in order."""
        first, *others = self._workers
        reports: list[list[Report]] = [[] for _ in self._workers]
        order: Order = batch_ends, overrun
        while sum(map(len, reports)) < self._count:
            pending = [self._threads.submit(worker, order) for worker in others]
            statuses = [first(order), *(future.result() for future in pending)]
            for collected, (_, ready) in zip(reports, statuses, strict=True):
                collected += ready
            progress(sum(arrivals for arrivals, _ in statuses))
            order = None
        return [reports[k % len(reports)][k // len(reports)] for k in range(self._count)]

    def _fork(self, team: Team) -> Callable[[Order], Status]:
        near, far = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        process = context.Process(target=_serve, args=(team, near, far), daemon=True)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process.start()  # the child takes no lock that another thread could be holding
        far.close()
        self.callback(process.join)
        self.callback(process.kill)

        def work(order: Order) -> Status:
            try:
                near.send(order)
                answer: Status | Exception = near.recv()
            except (EOFError, OSError):
                raise QueuecheckError("a worker process died; is memory short?") from None
            if isinstance(answer, Exception):
                raise answer
            return answer

        return work


def _serve(team: Team, parents_end: "Connection[Any, Any]", pipe: "Connection[Any, Any]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parents_end.close()  # so that the pipe breaks if the parent dies
    with suppress(EOFError, OSError):
        while True:
            order = pipe.recv()
            try:
                pipe.send(team.work(order))
            except Exception as error:
                error.add_note(traceback.format_exc())  # a pickle keeps no traceback
                pipe.send(error)
