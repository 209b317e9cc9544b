"""Runs tasks in processes on this machine, and replaces a process that dies."""

import pickle
import re
import sys
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from ...sim import simulate, workers as processes
from ...sim.engines import runs_compiled
from .cells import Outcome, Outcomes, Task, run_task
from .packing import pack

ATTEMPTS = 3  # a cell that kills so many workers has failed


def run_locally(tasks: Sequence[Task], workers: int) -> Outcomes:
    _compile_engines(tasks)
    setup = partial(_task_runner, tasks if processes.START_METHOD == "fork" else _packed(tasks))
    waiting, deaths = deque(range(len(tasks))), Counter[int]()
    idle: list[processes.Worker] = []
    busy: dict[Any, tuple[processes.Worker, int]] = {}  # by the pipe that leads to each
    with processes.WorkerPool() as pool:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker, index = idle.pop() if idle else pool.start(setup), waiting.popleft()
                busy[worker.pipe] = worker, index
                worker.send(index)
            worker, index = busy.pop(wait(list(busy))[0])
            try:
                outcome = worker.receive()
                idle.append(worker)
            except processes.WorkerDiedError:
                status = worker.stop()
                deaths[index] += 1
                if deaths[index] < ATTEMPTS:
                    waiting.append(index)
                    continue
                message = f"its worker died {ATTEMPTS} times, last with status {status}"
                outcome = Outcome(status="failed", message=message)
            yield tasks[index], outcome


def _compile_engines(tasks: Sequence[Task]) -> None:
    """Run each shape of scenario briefly, so that the workers find the engine compiled."""
    ready = set()
    for scenario in (task.scenario for task in tasks):
        shape = re.sub(r"[-+.\de]+", "", repr(scenario))
        if shape not in ready and runs_compiled(scenario):
            with suppress(Exception):  # the cell will report it
                simulate(scenario, ["system.empty"], customers=1000, seed=0, workers=1)
                ready.add(shape)


def _packed(tasks: Sequence[Task]) -> bytes:
    functions = {id(each): each for task in tasks for each in (task.solver, task.scenario.policy)}
    return pack(tasks, functions=functions.values())


def _task_runner(work: Sequence[Task] | bytes) -> Callable[[int], Outcome]:
    sys.stdout = sys.stderr  # what the user's code prints must not get into the JSON
    tasks = pickle.loads(work).open() if isinstance(work, bytes) else work
    return lambda index: run_task(tasks[index])
