"""Runs tasks on a Dask cluster."""

import logging
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

from ...model import InputError, QueuecheckError
from ...model.user_code.functions import describe_failure
from .cells import Outcome, Outcomes, Task, run_task
from .fingerprints import our_code
from .packing import pack

CONNECT_SECONDS = 5
IN_FLIGHT = 2000  # cells at the scheduler at a time


def run_on_cluster(tasks: Sequence[Task], address: str) -> Outcomes:
    """The scheduler gives the cells of a dead worker to the others."""
    client = _connect(address)
    from distributed import KilledWorker, as_completed

    sent: dict[Any, Task] = {}

    def submit() -> Iterator[Any]:
        packed: dict[int, bytes] = {}  # the tasks share one solver, and a base's tasks one policy
        for task in tasks:
            if id(policy := task.scenario.policy) not in packed:
                packed[id(policy)] = pack((task.solver, policy), functions=[task.solver, policy])
            bare = replace(task, solver=None, scenario=task.scenario.replace(policy=None))
            future = client.submit(
                _run, pickle.dumps(bare), packed[id(policy)], our_code(), pure=False
            )
            sent[future] = task
            yield future

    with client:
        if not client.nthreads():
            logging.getLogger("queuecheck").warning("Waiting for a worker to join %s.", address)
        futures = submit()
        finishing = as_completed(islice(futures, IN_FLIGHT), loop=client.loop)
        for future in finishing:
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(status="failed", message="each worker that took it died")
            except (CancelledError, OSError):
                cause = "the scheduler has gone; the finished cells are kept"
                raise QueuecheckError(f"{address}: {cause}") from None
            except Exception as error:
                known = isinstance(error, QueuecheckError)
                cause = str(error) if known else describe_failure(error)
                raise QueuecheckError(f"{address}: a worker cannot run cells: {cause}") from error
            yield sent.pop(future), outcome
            finishing.update(islice(futures, 1))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: in a clone, pip install '.[cluster]'") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not an address like tcp://host:8786: {error}") from None
    except OSError:
        raise InputError(f"{address}: no scheduler answered in {CONNECT_SECONDS} s") from None


_unpack = lru_cache(maxsize=8)(pickle.loads)  # the same function again is not compiled again


def _run(packed_task: bytes, packed_code: bytes, expected: str) -> Outcome:
    if our_code() != expected:
        raise QueuecheckError("its queuecheck, NumPy or SciPy is not the same as here")
    task, (solver, policy) = pickle.loads(packed_task), _unpack(packed_code).open()
    return run_task(replace(task, solver=solver, scenario=task.scenario.replace(policy=policy)))
