"""The pool of worker processes, for the replications of a run and the cells of a campaign."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from types import ModuleType
from typing import Any

import numba

from ..model.errors import QueuecheckError

# A fork starts at once and needs no pickling, but it is safe on Linux only.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"

Setup = Callable[[], Callable[[Any], Any]]  # runs in the worker, and gives what answers a message


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class WorkerDiedError(QueuecheckError):
    """A worker process has ended without an answer."""


def can_fork() -> bool:
    """Not once a parallel function of Numba's has run on OpenMP, which ends any forked child."""
    with suppress(ValueError):  # none has run
        if numba.threading_layer() == "omp":
            return False
    return START_METHOD == "fork"


class Worker:
    """A process that keeps its state, and answers one message at a time.

    Unless it is `forked`, it knows nothing of the user's script, and `setup` must be ours.
    """

    def __init__(self, setup: Setup, *, forked: bool) -> None:
        context: Any = multiprocessing.get_context("fork" if forked else "spawn")
        self.pipe, far = context.Pipe()
        self._process = context.Process(target=_serve, args=(setup, far))
        self._ready = False
        with (
            nullcontext() if forked else _apart_from_the_script(),
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ):
            self._process.start()  # the child takes no lock that another thread could be holding
        far.close()

    def send(self, message: object) -> None:
        """The first message waits until the process has started."""
        if not self._ready:
            try:
                self._ready = self.receive()
            except WorkerDiedError:
                cause = f"it ended with status {self.stop()}"
                raise QueuecheckError(f"a worker process could not start: {cause}") from None
        with suppress(OSError):  # a death shows in `receive`
            self.pipe.send(message)

    def receive(self) -> Any:
        """The answer to the last message. What the worker raised is raised here."""
        try:
            answer = self.pipe.recv()
        except (EOFError, OSError):
            raise WorkerDiedError("a worker process died; is memory short?") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def ask(self, message: object) -> Any:
        self.send(message)
        return self.receive()

    def stop(self) -> int | None:
        """End the process, and give its exit status."""
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode  # type: ignore[no-any-return]


class WorkerPool(ExitStack):
    """Stops its workers when it is closed."""

    def start(self, setup: Setup, *, forked: bool = True) -> Worker:
        worker = Worker(setup, forked=forked)
        self.callback(worker.stop)
        return worker


@contextmanager
def _apart_from_the_script() -> Iterator[None]:
    """A new interpreter would run the user's script again, unless that has a `__main__` guard.

    It would also take a `signal.py` in the current folder for Python's own.
    """
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    was_safe = "PYTHONSAFEPATH" in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        sys.modules["__main__"] = script
        if not was_safe:
            del os.environ["PYTHONSAFEPATH"]


def _serve(setup: Setup, pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_die_with_parent, daemon=True).start()
    answer = setup()
    with suppress(EOFError, OSError):
        pipe.send(True)
        while True:
            message = pipe.recv()
            try:
                pipe.send(answer(message))
            except Exception as error:
                error.add_note(traceback.format_exc())  # a pickle keeps no traceback
                pipe.send(error)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
