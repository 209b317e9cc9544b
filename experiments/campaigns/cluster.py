"""Runs tasks on a Dask cluster."""

import asyncio
import logging
import queue
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from importlib.metadata import version
from itertools import islice
from typing import Any

from ...model import InputError, QueuecheckError
from ...model.user_code.functions import describe_failure
from .cells import Outcome, Outcomes, Task
from .fingerprints import our_code
from .shipping import Shipment, Shipper, run_shipment
from .silence import wait_aloud

ANSWER_SECONDS = 10
IN_FLIGHT = 2000  # cells at the scheduler at a time
SMALL_PART = 10_000  # bytes; it goes with each cell, which leaves the scheduler free to place them
GONE = "the scheduler has gone; the finished cells are kept"


def run_on_cluster(tasks: Sequence[Task], address: str) -> Outcomes:
    """The scheduler gives the cells of a dead worker to the others."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sent: dict[Any, Task] = {}

    def take(seconds: float) -> Any:
        try:
            return finished.get(timeout=seconds)
        except queue.Empty:
            return None

    with _connect(address) as client:
        try:
            if _threads(client) == 0:
                message = "Waiting for a worker to join %s."
                logging.getLogger("queuecheck").warning(message, address)
            submissions = zip(_submit(client, tasks), tasks, strict=True)
            for _ in tasks:
                for future, task in islice(submissions, IN_FLIGHT - len(sent)):
                    sent[future] = task
                    future.add_done_callback(finished.put)
                future = wait_aloud(take, lambda: _state(client, address))
                yield sent.pop(future), _outcome(future, address)
        except Exception:
            if client.status != "running":
                raise QueuecheckError(f"{address}: {GONE}") from None
            raise


def _submit(client: Any, tasks: Sequence[Task]) -> Iterator[Any]:
    """A large part is a task's result: scattered data would be lost with the worker that has it."""
    shipper, at_hand = Shipper(), dict[str, Any]()
    ours = _installation()
    for task in tasks:
        shipment = shipper.ship(task)
        for name in set(shipment.parts).difference(at_hand):
            at_hand[name] = part = shipper.parts[name]
            if len(part) > SMALL_PART:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    at_hand[name] = client.submit(bytes, part, pure=False)
        parts = [at_hand[name] for name in shipment.parts]
        yield client.submit(_run, list(shipment), parts, ours, pure=False)


def _outcome(future: Any, address: str) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker as error:
        message = f"each of the {error.allowed_failures + 1} workers that took it died"
        return Outcome(status="failed", message=message)
    except (CancelledError, OSError):
        raise QueuecheckError(f"{address}: {GONE}") from None
    except Exception as error:
        cause = str(error) if isinstance(error, QueuecheckError) else describe_failure(error)
        raise QueuecheckError(f"{address}: a worker cannot run cells: {cause}") from error
    return outcome


def _threads(client: Any) -> int | None:
    """Those of all workers; None if the scheduler does not answer."""
    try:
        return int(sum(client.nthreads(callback_timeout=ANSWER_SECONDS).values()))
    except OSError:
        return None


def _state(client: Any, address: str) -> str:
    match _threads(client):
        case None:
            return f"{address} does not answer"
        case 0:
            return f"{address} has no workers; the run goes on when one joins"
        case threads:
            return f"{address} answers, and its workers can run {threads:,} at a time"


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: in a clone, pip install '.[cluster]'") from None
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
            role = thread.submit(asyncio.run, _role_of(address)).result()
        if role == "Scheduler":
            return Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not an address like tcp://host:8786: {error}") from None
    except (OSError, MemoryError):  # Dask reads another protocol's greeting as a length
        raise InputError(
            f"{address}: no scheduler answered in {ANSWER_SECONDS} s; its port is usually 8786,"
            " and 8787 is its dashboard's"
        ) from None
    raise InputError(f"{address}: is a {role.lower()}; give the scheduler's address")


async def _role_of(address: str) -> str:
    """A client would wait for ever for a port that is open and says nothing."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with asyncio.timeout(ANSWER_SECONDS), rpc(address, connection_args=arguments) as far:
        return str((await far.identity())["type"])


def _installation() -> dict[str, str]:
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    versions = {name: version(name) for name in ("queuecheck", "NumPy", "SciPy")}
    return versions | {"queuecheck's sources": our_code()[:12], "Python": python}


def _run(fields: list[Any], parts: list[bytes], expected: dict[str, str]) -> Outcome:
    """Another Python would crash on the user's code, which travels as bytecode."""
    shipment = Shipment(*fields)
    for name, found in _installation().items():
        if found != expected[name] and (shipment.code or name != "Python"):
            raise QueuecheckError(f"it has {name} {found}, and this command {expected[name]}")
    return run_shipment(shipment, dict(zip(shipment.parts, parts, strict=True)))
