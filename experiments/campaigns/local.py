"""Runs tasks in processes on this machine, and replaces a process that dies."""

import re
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from ...sim import simulate, workers as processes
from ...sim.engines import runs_compiled
from .cells import Outcome, Outcomes, Task, run_task
from .shipping import Shipment, Shipper, run_shipment
from .silence import wait_aloud

ATTEMPTS = 3  # a cell that kills so many workers has failed


def run_locally(tasks: Sequence[Task], workers: int) -> Outcomes:
    _compile_engines(tasks)
    forked = processes.can_fork()
    setup = partial(_forked_runner, tasks) if forked else _spawned_runner
    waiting, deaths = deque(range(len(tasks))), Counter[int]()
    busy: dict[Any, tuple[processes.Worker, int]] = {}  # by the pipe that leads to each
    shipper, delivered = Shipper(), defaultdict[processes.Worker, set[str]](set)

    def order(worker: processes.Worker, index: int) -> object:
        if forked:
            return index
        shipment = shipper.ship(tasks[index])
        new = set(shipment.parts) - delivered[worker]
        delivered[worker] |= new
        return shipment, {name: shipper.parts[name] for name in new}

    def at_work() -> str:
        return f"{len(busy):,} still running, and {len(waiting):,} to come"

    with processes.WorkerPool() as pool:
        idle = [pool.start(setup, forked=forked) for _ in range(min(workers, len(tasks)))]
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = idle.pop() if idle else pool.start(setup, forked=forked)
                index = waiting.popleft()
                busy[worker.pipe] = worker, index
                worker.send(order(worker, index))
            answered = wait_aloud(lambda seconds: wait(list(busy), seconds) or None, at_work)
            worker, index = busy.pop(answered[0])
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


def _forked_runner(tasks: Sequence[Task]) -> Callable[[int], Outcome]:
    sys.stdout = sys.stderr  # what the user's code prints must not get into the JSON
    return lambda index: run_task(tasks[index])


def _spawned_runner() -> Callable[[tuple[Shipment, dict[str, bytes]]], Outcome]:
    sys.stdout = sys.stderr
    parts: dict[str, bytes] = {}

    def run(order: tuple[Shipment, dict[str, bytes]]) -> Outcome:
        shipment, new = order
        parts.update(new)
        return run_shipment(shipment, parts)

    return run
