"""Runs jobs in processes on this machine, and replaces a process that dies."""

import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
import warnings
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ...sim import simulate
from ...sim.engines import runs_compiled
from .jobs import Job, Outcome, Outcomes, run_job
from .packing import pack

ATTEMPTS = 3  # a cell that kills so many workers has failed

# A fork needs no `__main__` guard and no pickling, but it is safe on Linux only.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def run_locally(jobs: Sequence[Job], workers: int) -> Outcomes:
    _compile_engines(jobs)
    work = jobs if _CONTEXT.get_start_method() == "fork" else _packed(jobs)
    waiting, deaths = deque(range(len(jobs))), Counter[int]()
    processes: dict[Any, multiprocessing.Process] = {}  # by the pipe that leads to each
    busy: dict[Any, int] = {}
    pipe: Any
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                pipe = next(iter(processes.keys() - busy.keys()), None) or _start(work, processes)
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # a death shows below
                    pipe.send(busy[pipe])
            pipe = wait(list(busy))[0]
            index = busy.pop(pipe)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                status = _stop(pipe, processes.pop(pipe))
                deaths[index] += 1
                if deaths[index] < ATTEMPTS:
                    waiting.append(index)
                    continue
                message = f"its worker died {ATTEMPTS} times, last with status {status}"
                outcome = Outcome(status="failed", message=message)
            yield jobs[index], outcome
    finally:
        for pipe, process in processes.items():
            _stop(pipe, process)


def _compile_engines(jobs: Sequence[Job]) -> None:
    """Run each shape of scenario briefly, so that the workers find the engine compiled."""
    ready = set()
    for scenario in (job.scenario for job in jobs):
        shape = re.sub(r"[-+.\de]+", "", repr(scenario))
        if shape not in ready and runs_compiled(scenario):
            with suppress(Exception):  # the cell will report it
                simulate(scenario, ["system.empty"], customers=1000, seed=0, workers=1)
                ready.add(shape)


def _packed(jobs: Sequence[Job]) -> bytes:
    functions = {id(each): each for job in jobs for each in (job.solver, job.scenario.policy)}
    return pack(jobs, functions=functions.values())


@contextmanager
def _safe_path() -> Iterator[None]:
    """A new interpreter would take a `signal.py` in the current folder for Python's own."""
    if "PYTHONSAFEPATH" in os.environ:
        yield
        return
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        del os.environ["PYTHONSAFEPATH"]


def _start(work: Sequence[Job] | bytes, processes: dict[Any, multiprocessing.Process]) -> Any:
    near, far = _CONTEXT.Pipe()
    process = _CONTEXT.Process(target=_serve, args=(work, far))
    with _safe_path(), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()  # a notebook has threads, but the child takes none of their locks
    processes[near] = process
    far.close()
    return near


def _stop(pipe: "Connection[Any, Any]", process: multiprocessing.Process) -> int | None:
    process.kill()
    process.join()
    pipe.close()
    return process.exitcode


def _serve(work: Sequence[Job] | bytes, pipe: "Connection[Any, Any]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    sys.stdout = sys.stderr  # what the user's code prints must not get into the JSON
    threading.Thread(target=_die_with_parent, daemon=True).start()
    jobs = pickle.loads(work).open() if isinstance(work, bytes) else work
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_job(jobs[pipe.recv()]))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
