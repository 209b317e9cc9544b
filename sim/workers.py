"""The pool of worker processes, for the replications of a run and the cells of a campaign."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from ..model.errors import QueuecheckError

# A fork needs no `__main__` guard and no pickling, but it is safe on Linux only.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"

Setup = Callable[[], Callable[[Any], Any]]  # runs in the worker, and gives what answers a message


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class WorkerDiedError(QueuecheckError):
    """A worker process has ended without an answer."""


class Worker:
    """A process that keeps its state, and answers one message at a time."""

    def __init__(self, setup: Setup) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        self.pipe, far = context.Pipe()
        self._process = context.Process(target=_serve, args=(setup, far))
        # A new interpreter would take a `signal.py` in the current folder for Python's own.
        with ExitStack() as stack:
            if "PYTHONSAFEPATH" not in os.environ:
                os.environ["PYTHONSAFEPATH"] = "1"
                stack.callback(os.environ.pop, "PYTHONSAFEPATH")
            stack.enter_context(
                warnings.catch_warnings(action="ignore", category=DeprecationWarning)
            )
            self._process.start()  # the child takes no lock that another thread could be holding
        far.close()

    def send(self, message: object) -> None:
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

    def start(self, setup: Setup) -> Worker:
        worker = Worker(setup)
        self.callback(worker.stop)
        return worker


def _serve(setup: Setup, pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_die_with_parent, daemon=True).start()
    answer = setup()
    with suppress(EOFError, OSError):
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
